package main

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

func TestAnOrderShowsAtOnceAndLeavesProductsCached(t *testing.T) {
	db, err := openShop(t.Context(), t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	handler := newHandler(db)
	for _, step := range []struct {
		method, target string
		status         int
		body           string
	}{
		{"GET", "/products/3", http.StatusOK, `{"id":3,"name":"product 3"}`},
		{"GET", "/bestsellers", http.StatusOK, `[{"id":`},
		{"GET", "/bestsellers", http.StatusOK, `[{"id":`},
		{"POST", "/orders?product=3&quantity=500", http.StatusOK, `{"order":20001}`},
		{"GET", "/bestsellers", http.StatusOK, `[{"id":3,`},
		{"GET", "/products/3", http.StatusOK, `{"id":3,`},
		{"GET", "/stats", http.StatusOK, `{"hits":2,"misses":3,`},
		{"GET", "/products/999", http.StatusNotFound, "no such product"},
		{"POST", "/orders?product=999&quantity=1", http.StatusNotFound, "no such product"},
		{"POST", "/orders?product=3&quantity=0", http.StatusBadRequest, "an order needs"},
	} {
		response := httptest.NewRecorder()
		handler.ServeHTTP(response, httptest.NewRequest(step.method, step.target, nil))
		if response.Code != step.status || !strings.HasPrefix(response.Body.String(), step.body) {
			t.Errorf("%s %s: got %d %s", step.method, step.target, response.Code, response.Body)
		}
	}
}

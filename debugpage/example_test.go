package debugpage_test

import (
	"database/sql"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"

	"github.com/cachingsql/cachingsql/debugpage"
	_ "github.com/cachingsql/cachingsql/driver/cachingsqlite"
)

func ExampleHandler() {
	db, err := sql.Open("cachingsqlite", ":memory:")
	if err != nil {
		log.Fatal(err)
	}
	defer db.Close()
	mux := http.NewServeMux()

	page, err := debugpage.Handler(db)
	if err != nil {
		log.Fatal(err)
	}
	mux.Handle("/debug/cachingsql", page)

	response := httptest.NewRecorder()
	mux.ServeHTTP(response, httptest.NewRequest("GET", "/debug/cachingsql?format=json", nil))
	fmt.Println(response.Code, response.Header().Get("Content-Type"))
	// Output: 200 application/json
}

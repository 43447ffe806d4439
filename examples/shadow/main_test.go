package main

import (
	"bufio"
	"context"
	"encoding/json"
	"io"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/cachingsql/cachingsql/internal/test/dbtest"
)

// page is what a user would read on it.
type page struct {
	html    string
	Results struct{ Verified, Mismatches uint64 }
	Levels  []struct {
		HitRate float64 `json:"hit_rate"`
	}
	Writes []struct {
		Text       string
		Everything bool
	}
	Advice []struct {
		Kind, Text string
		Fixes      []struct{ Code string }
	}
}

func (p page) hitRate() float64 { return p.Levels[0].HitRate }

func (p page) adviceKinds() string {
	var kinds []string
	for _, a := range p.Advice {
		kinds = append(kinds, a.Kind)
	}
	return strings.Join(kinds, " ")
}

func (p page) wantText(t *testing.T, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(p.html, part) {
			t.Errorf("no %q in:\n%s", part, p.html)
		}
	}
}

func fetch(t *testing.T, url string) []byte {
	t.Helper()
	response, err := http.Get(url)
	dbtest.Check(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	dbtest.Check(t, err)
	dbtest.Equal(t, "status of "+url, response.StatusCode, http.StatusOK)
	return body
}

// visit runs the program, and reads the pages whose addresses it prints.
func visit(t *testing.T) (pages []page) {
	ctx, interrupt := context.WithCancel(t.Context())
	reader, writer := io.Pipe()
	done := make(chan error, 1)
	go func() {
		done <- run(ctx, 0, writer)
		_ = writer.Close()
	}()
	defer func() {
		interrupt()
		_ = reader.Close()
		dbtest.Check(t, <-done)
	}()
	address := regexp.MustCompile(`http://127\.0\.0\.1:\S+`)
	for lines := bufio.NewScanner(reader); lines.Scan() && !strings.HasPrefix(lines.Text(), "Press"); {
		if url := address.FindString(lines.Text()); url != "" {
			p := page{html: string(fetch(t, url))}
			dbtest.Check(t, json.Unmarshal(fetch(t, url+"?format=json"), &p))
			pages = append(pages, p)
		}
	}
	return pages
}

func TestFollowingThePagesAdviceRaisesTheHits(t *testing.T) {
	pages := visit(t)
	if len(pages) != 3 || len(pages[0].Advice) == 0 || len(pages[0].Writes) == 0 || len(pages[1].Advice) == 0 {
		t.Fatalf("got %+v", pages)
	}
	shadow, declared, serving := pages[0], pages[1], pages[2]

	shadow.wantText(t, "would have been served", "so declare its writes", "the function receipt_code may write")
	dbtest.Equal(t, "the costliest write", shadow.Writes[0].Text, plainOrder)
	dbtest.Equal(t, "it invalidates everything", shadow.Writes[0].Everything, true)
	dbtest.Equal(t, "the first advice", shadow.adviceKinds(), "undeclared_write")
	dbtest.Equal(t, "the advice, with the trigger's table filled in",
		strings.Replace(shadow.Advice[0].Fixes[0].Code, "table1,table2", "receipts", 1)+" "+shadow.Advice[0].Text, steps[1].order)

	if shadow.hitRate() > 0.3 || declared.hitRate() < 0.8 {
		t.Errorf("the hit rate went from %.2f to %.2f", shadow.hitRate(), declared.hitRate())
	}
	if declared.Results.Verified < requests/2 || declared.Results.Mismatches > 0 {
		t.Errorf("the declaration is not proven right: %+v", declared.Results)
	}
	dbtest.Equal(t, "the second advice", declared.adviceKinds(), "leave_shadow")
	dbtest.Equal(t, "its options", declared.Advice[0].Fixes[0].Code, steps[2].options)

	serving.wantText(t, "queries were served", "none mismatched")
	dbtest.Equal(t, "advice that is left", serving.adviceKinds(), "")
	dbtest.Equal(t, "the hit rate, as shadow mode foretold it", serving.hitRate(), declared.hitRate())
}

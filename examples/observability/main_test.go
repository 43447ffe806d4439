package main

import (
	"bufio"
	"context"
	"io"
	"net"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/cachingsql/cachingsql/internal/test/dbtest"
)

func fetch(t *testing.T, url string) string {
	t.Helper()
	response, err := http.Get(url)
	dbtest.Check(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	dbtest.Check(t, err)
	dbtest.Equal(t, "status of "+url, response.StatusCode, http.StatusOK)
	return string(body)
}

func wantMatches(t *testing.T, text string, patterns ...string) {
	t.Helper()
	for _, pattern := range patterns {
		if !regexp.MustCompile(pattern).MatchString(text) {
			t.Errorf("no %s in:\n%s", pattern, text)
		}
	}
}

func TestItPrintsSpansAndServesMetricsAndThePageOnLoopback(t *testing.T) {
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	reader, writer := io.Pipe()
	done := make(chan error, 1)
	go func() {
		done <- run(ctx, 0, false, writer)
		_ = writer.Close()
	}()
	var printed string
	for lines := bufio.NewScanner(reader); lines.Scan() && !strings.HasPrefix(lines.Text(), "Press"); {
		printed += lines.Text() + "\n"
	}
	urls := regexp.MustCompile(`http://127\.0\.0\.1:\S+`).FindAllString(printed, -1)
	if len(urls) != 2 {
		interrupt()
		t.Fatalf("%v after:\n%s", <-done, printed)
	}

	dbtest.Equal(t, "spans", strings.Count(printed, `span "`), 6)
	wantMatches(t, printed,
		`(?s)result.status = miss.*result.status = hit.*event cachingsql.invalidate.*reason = invalidated.*reason = volatile_function`,
		`span "UPDATE products"`, `db.query.text = SELECT price FROM products WHERE name = \?`)
	wantMatches(t, fetch(t, urls[0]),
		`db_client_operation_duration_seconds_bucket\{cachingsql_result_status="hit",.*db_system_name="sqlite",.*le="2.5e-06"\}`,
		`cachingsql_statement_hits_total\{db_namespace="shop.db".*\} [1-9]`,
		`cachingsql_result_hits_total\{.*\} [1-9]`,
		`cachingsql_result_bypasses_total\{cachingsql_result_reason="volatile_function".*\} [1-9]`,
		`cachingsql_shape_result_hits_total\{cachingsql_shape_id="other".*\} \d`,
		`cachingsql_result_bytes\{.*\} [1-9]`, `cachingsql_shape_entries\{.*\} [1-9]`,
		`cachingsql_interner_bytes\{.*\} [1-9]`, `cachingsql_page_hits_total\{.*\} [1-9]`)
	wantMatches(t, fetch(t, urls[1]), `SELECT name, price FROM products WHERE id = \?`, `volatile_function`)

	interrupt()
	dbtest.Check(t, <-done)
}

func TestATakenPortIsAClearError(t *testing.T) {
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	dbtest.Check(t, err)
	defer taken.Close()
	if err := run(t.Context(), taken.Addr().(*net.TCPAddr).Port, false, io.Discard); err == nil || !strings.Contains(err.Error(), "-port") {
		t.Errorf("got %v", err)
	}
}

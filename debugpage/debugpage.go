// Package debugpage serves a page that says whether a pool's caches work and help, and what
// to change: the health of the watcher, Redis and the loader, the database time saved, why each
// read missed, the writes that cost the most hits, the results that differed from the
// database's, and advice drawn from these.
//
// The page is read-only, runs no script and loads nothing else. It shows no
// values, but does show the names of tables and columns, and it checks no
// credentials: mount it where pprof would go.
//
// # Advice
//
// Each advice has a kind in the JSON. The first three kinds come first, and the rest are ranked by
// the time that they would save. Each is given only on this much evidence in about the last five minutes:
//
//   - stale_results: one mismatch.
//   - part_down: the watcher, Redis or the loader is down now.
//   - unmatched_names: a name in cache_include, cache_exclude or cache_exact_columns matches no table used so far.
//   - unwatched_tables: PostgreSQL's watcher does not cover the tables of 20 queries, and 1% of all.
//   - undeclared_write: a write whose code cannot be followed has cost 20 hits, and 1% of cacheable reads.
//   - replica_identity: writes of whose old rows the stream had only the keys have cost as much, for one table.
//   - stamped_column: updates of columns that a read only returns have cost it 20 hits, and 1% of all queries.
//   - catalog_unavailable: 100 queries, and a tenth of all, found the schema unread, and no write is to be declared.
//   - short_memory: 100 reads, and 2% of cacheable ones, found their result evicted.
//   - connection_churn: SetMaxIdleConns has closed 20 connections, and one for each 200 calls;
//     or a limit on their age or idle time has closed 100, and one for each 20 calls; or the limit
//     on their age has closed 100, after less than a minute each.
//   - reads_in_transactions: 100 queries, and 5% of all, were reads in a transaction.
//   - invalidated_before_use: the cache has stood aside for 20 calls of one read, and 1% of all queries.
//   - leave_shadow: since the pool's opening, 1,000 queries, and a tenth of all, agreed with the cache and
//     none differed; and no other advice is given, but of kinds that may need no fix.
package debugpage

import (
	"bytes"
	"database/sql"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"

	"github.com/cachingsql/cachingsql/driver"
)

const defaultTop = 20

// Handler returns the page of db, to be mounted at any path. It answers with JSON
// to ?format=json and to Accept: application/json, and ?top=N gives each list N
// rows in place of 20. Requests do not use the database.
//
// The handler samples the pool's counters once a minute, for the recent figures that its
// advice goes by, so make it once. It needs no closing: the sampling ends when it is collected.
//
// The error is [driver.ErrNotWrapped] if db does not use a caching driver. If
// another wrapper stands in front of that driver, Handler needs a connection.
func Handler(db *sql.DB) (http.Handler, error) {
	pool, err := driver.PoolOf(db)
	if err != nil {
		return nil, err
	}
	return handler{newHistory(db, pool, samplePause)}, nil
}

type handler struct{ history *history }

type format struct {
	contentType string
	write       func(io.Writer, *report) error
}

var formats = map[string]format{
	"html": {"text/html; charset=utf-8", writeHTML},
	"json": {"application/json", writeJSON},
}

func (h handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if r.Method != http.MethodGet && r.Method != http.MethodHead {
		w.Header().Set("Allow", "GET, HEAD")
		http.Error(w, "cachingsql: the page is read-only", http.StatusMethodNotAllowed)
		return
	}
	format, top, err := parseRequest(r)
	if err != nil {
		http.Error(w, "cachingsql: "+err.Error(), http.StatusBadRequest)
		return
	}
	report := newReport(h.history.recent(), top)
	report.Results.Switched = h.history.hasSwitched.Load()
	var body bytes.Buffer
	if err := format.write(&body, report); err != nil {
		http.Error(w, "cachingsql: "+err.Error(), http.StatusInternalServerError)
		return
	}
	header := w.Header()
	header.Set("Content-Type", format.contentType)
	header.Set("Content-Length", strconv.Itoa(body.Len()))
	header.Set("Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'; img-src data:")
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Cache-Control", "no-store")
	if r.Method == http.MethodGet {
		_, _ = body.WriteTo(w) // it fails only if the client has gone
	}
}

func parseRequest(r *http.Request) (f format, top int, err error) {
	query := r.URL.Query()
	name := "html"
	if query.Has("format") {
		name = query.Get("format")
	} else if strings.HasPrefix(r.Header.Get("Accept"), "application/json") {
		name = "json"
	}
	f, known := formats[name]
	if !known {
		return f, 0, fmt.Errorf("format must be html or json, not %q", name)
	}
	if !query.Has("top") {
		return f, defaultTop, nil
	}
	if top, err = strconv.Atoi(query.Get("top")); err != nil || top < 0 {
		return f, 0, fmt.Errorf("top must be a whole number from 0 up, not %q", query.Get("top"))
	}
	return f, top, nil
}

func writeJSON(w io.Writer, r *report) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(r)
}

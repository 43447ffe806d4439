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

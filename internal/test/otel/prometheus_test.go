package otel_test

import (
	"database/sql"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	otelprometheus "go.opentelemetry.io/otel/exporters/prometheus"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"

	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
	"github.com/cachingsql/cachingsql/otel"
)

// target is a pool behind the real exporter.
type target struct {
	t       *testing.T
	handler http.Handler
}

func export(t *testing.T, db *sql.DB, options ...otel.Option) target {
	registry := prometheus.NewRegistry()
	exporter, err := otelprometheus.New(otelprometheus.WithRegisterer(registry))
	dbtest.Check(t, err)
	meters := sdkmetric.NewMeterProvider(sdkmetric.WithReader(exporter))
	detach, err := otel.Attach(db, append(options, otel.WithMeterProvider(meters), otel.WithCountersOnly())...)
	dbtest.Check(t, err)
	t.Cleanup(detach)
	return target{t, promhttp.HandlerFor(registry, promhttp.HandlerOpts{})}
}

// scrape has the value of each series, by its name and labels.
type scrape map[string]float64

func (g target) scrape() scrape {
	g.t.Helper()
	response := httptest.NewRecorder()
	g.handler.ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	if response.Code != http.StatusOK {
		g.t.Fatal(response.Body)
	}
	values := scrape{}
	for line := range strings.Lines(response.Body.String()) {
		if strings.HasPrefix(line, "cachingsql_") {
			space := strings.LastIndexByte(line, ' ')
			value, err := strconv.ParseFloat(strings.TrimSpace(line[space:]), 64)
			dbtest.Check(g.t, err)
			values[line[:space]] = value
		}
	}
	return values
}

// history has a scrape for each minute. The rules wait for longer than a test can, so it stretches real scrapes out.
type history []scrape

// stay has the pool remain as it is.
func (g target) stay(minutes int) (h history) {
	g.t.Helper()
	for s := g.scrape(); len(h) < minutes; {
		h = append(h, s)
	}
	return h
}

// keepDoing repeats work for a moment, and has the time saved go on at the pace of that moment.
func (g target) keepDoing(minutes int, work func()) (h history) {
	g.t.Helper()
	before, began := g.scrape(), time.Now()
	for time.Since(began) < 300*time.Millisecond {
		work()
	}
	took, after := time.Since(began), g.scrape()
	for minute := range minutes {
		s := maps.Clone(after)
		for series := range s {
			if strings.HasPrefix(series, "cachingsql_result_saved_microseconds{") {
				s[series] += (after[series] - before[series]) / took.Minutes() * float64(minute)
			}
		}
		h = append(h, s)
	}
	return h
}

// wantAlerts has promtool evaluate the shipped rules, and demands that just these fire in the last minute.
func wantAlerts(t *testing.T, when string, h history, alerts ...string) {
	t.Helper()
	type object = map[string]any
	all := scrape{}
	for _, s := range h {
		maps.Copy(all, s)
	}
	var input, want []object
	for series := range all {
		values := make([]string, len(h))
		for minute, s := range h {
			values[minute] = "_"
			if value, found := s[series]; found {
				values[minute] = strconv.FormatFloat(value, 'f', 0, 64)
			}
		}
		input = append(input, object{"series": series, "values": strings.Join(values, " ")})
	}
	for _, alert := range alerts {
		want = append(want, object{"labels": fmt.Sprintf("{alertname=%q}", alert), "value": 1})
	}
	rules, err := filepath.Abs("../../../examples/observability/alerts.yml")
	dbtest.Check(t, err)
	_, err = os.Stat(rules) // promtool only warns of a missing file, and go test's cache must see this one
	dbtest.Check(t, err)
	test, err := json.Marshal(object{"rule_files": []string{rules}, "tests": []object{{
		"interval": "1m", "input_series": input,
		"promql_expr_test": []object{{
			"expr": `count by (alertname) (ALERTS{alertstate="firing"})`, "eval_time": fmt.Sprint(len(h)-1, "m"), "exp_samples": want,
		}},
	}}})
	dbtest.Check(t, err)
	file := filepath.Join(t.TempDir(), "test.yml") // JSON is YAML too
	dbtest.Check(t, os.WriteFile(file, test, 0o600))
	if out, err := exec.CommandContext(t.Context(), "promtool", "test", "rules", file).CombinedOutput(); err != nil {
		t.Errorf("%s: %v\n%s", when, err, out)
	}
}

func needPromtool(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("this needs promtool, and -short runs no other program")
	}
	if _, err := exec.LookPath("promtool"); err != nil {
		testserver.Require(t, &testserver.NotInstalledError{Binary: "promtool", Install: "sudo apt-get install prometheus"})
	}
}

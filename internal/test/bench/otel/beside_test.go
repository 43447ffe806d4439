package otel

import (
	"database/sql"
	"fmt"
	"maps"
	"testing"

	"github.com/XSAM/otelsql"
	global "go.opentelemetry.io/otel"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"

	"github.com/cachingsql/cachingsql/driver"
	_ "github.com/cachingsql/cachingsql/driver/cachingsqlite"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
)

// telemetry is a pair of providers that export to memory.
type telemetry struct {
	tracers *sdktrace.TracerProvider
	spans   *tracetest.SpanRecorder
	meters  *sdkmetric.MeterProvider
	reader  *sdkmetric.ManualReader
}

func newTelemetry(sampler sdktrace.Sampler) *telemetry {
	spans, reader := tracetest.NewSpanRecorder(), sdkmetric.NewManualReader()
	return &telemetry{
		spans: spans, tracers: sdktrace.NewTracerProvider(sdktrace.WithSampler(sampler), sdktrace.WithSpanProcessor(spans)),
		reader: reader, meters: sdkmetric.NewMeterProvider(sdkmetric.WithReader(reader)),
	}
}

// useGlobally stands for an application's start-up.
func useGlobally() *telemetry {
	seen := newTelemetry(sdktrace.AlwaysSample())
	global.SetTracerProvider(seen.tracers)
	global.SetMeterProvider(seen.meters)
	return seen
}

// total adds up a counter, or a histogram's counts, over all scopes.
func (m *telemetry) total(tb testing.TB, name string) (total uint64) {
	var collected metricdata.ResourceMetrics
	dbtest.Check(tb, m.reader.Collect(tb.Context(), &collected))
	for _, scope := range collected.ScopeMetrics {
		for _, metric := range scope.Metrics {
			if metric.Name != name {
				continue
			}
			switch data := metric.Data.(type) {
			case metricdata.Histogram[float64]:
				for _, point := range data.DataPoints {
					total += point.Count
				}
			case metricdata.Sum[int64]:
				for _, point := range data.DataPoints {
					total += uint64(point.Value)
				}
			}
		}
	}
	return total
}

func (m *telemetry) timedCalls(tb testing.TB) uint64 {
	return m.total(tb, "db.client.operation.duration")
}

func (m *telemetry) spanNames() map[string]int {
	names := map[string]int{}
	for _, span := range m.spans.Ended() {
		names[span.Name()]++
	}
	return names
}

func openWithOtelsqlAlone(dsn string) (*sql.DB, func(), error) {
	db, err := otelsql.Open("cachingsqlite", dsn)
	return db, func() {}, err
}

// exercise makes 11 calls of every kind.
func exercise(t *testing.T, open func(string) (*sql.DB, func(), error)) *telemetry {
	seen := useGlobally()
	db, detach, err := open(":memory:")
	dbtest.Check(t, err)
	t.Cleanup(detach)
	createUsers(t, dbtest.Single(t, db))
	for range 5 {
		dbtest.Equal(t, "rows", dbtest.Text(t, db, "SELECT id FROM users"), "1")
	}
	statement, err := db.Prepare("UPDATE users SET id = ?")
	dbtest.Check(t, err)
	_, err = statement.Exec(2)
	dbtest.Check(t, err)
	dbtest.Check(t, statement.Close())
	tx := dbtest.Begin(t, db)
	dbtest.Exec(t, tx, "DELETE FROM users")
	dbtest.Check(t, tx.Commit())
	return seen
}

func TestCachingsqlCanReportTheCallsAndOtelsqlTheConnections(t *testing.T) {
	seen := exercise(t, openWithCachingsqlSpans)
	want := map[string]int{
		"sql.connector.connect": 1,
		"CREATE":                1, "INSERT users": 1, "SELECT users": 5, "UPDATE users": 1, "BEGIN": 1, "DELETE users": 1, "COMMIT": 1,
	}
	if got := seen.spanNames(); !maps.Equal(got, want) {
		t.Errorf("got  %v\nwant %v", got, want)
	}
	dbtest.Equal(t, "calls timed", seen.timedCalls(t), 11)
	dbtest.Equal(t, "statement hits", seen.total(t, "cachingsql.statement.hits"), 3)
}

func TestOtelsqlCanKeepItsSpansAndGainTheCounters(t *testing.T) {
	alone, beside := exercise(t, openWithOtelsqlAlone), exercise(t, openWithOtelsqlSpans)
	want := alone.spanNames()
	dbtest.Equal(t, "otelsql's query spans", want["sql.conn.query"], 5)
	// Attach borrows a connection to find the pool, so that is reset once more.
	want["sql.conn.reset_session"]++
	if got := beside.spanNames(); !maps.Equal(got, want) {
		t.Errorf("got  %v\nwant %v", got, want)
	}
	dbtest.Equal(t, "calls timed", beside.timedCalls(t), alone.timedCalls(t)+1)
	dbtest.Equal(t, "statement hits", beside.total(t, "cachingsql.statement.hits"), 3)
}

func TestPoolOfExplainAndTheCommandsWorkThroughOtelsql(t *testing.T) {
	db, err := otelsql.Open("cachingsqlite", ":memory:?cache_results=all")
	dbtest.Check(t, err)
	createUsers(t, dbtest.Single(t, db))
	pool, err := driver.PoolOf(db)
	dbtest.Check(t, err)
	for range 3 {
		dbtest.Text(t, db, "SELECT id FROM users")
	}
	dbtest.Equal(t, "result hits", pool.Stats().ResultHits, 2)

	explanation, err := driver.Explain(t.Context(), db, "SELECT id FROM users")
	dbtest.Check(t, err)
	dbtest.Equal(t, "tables", fmt.Sprint(explanation.Tables), "[users]")
	var name, id string
	dbtest.Check(t, db.QueryRow("EXPLAIN CACHE SELECT id FROM users").Scan(&name, &id))
	dbtest.Equal(t, name, id, pool.Statements()[0].ShapeID)
}

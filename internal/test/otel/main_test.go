package otel_test

import (
	"database/sql"
	"path/filepath"
	"testing"
	"time"

	"go.opentelemetry.io/otel/attribute"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"

	_ "github.com/cachingsql/cachingsql/cache/rediscache"
	_ "github.com/cachingsql/cachingsql/driver/cachingmysql"
	_ "github.com/cachingsql/cachingsql/driver/cachingpg"
	_ "github.com/cachingsql/cachingsql/driver/cachingsqlite"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
	"github.com/cachingsql/cachingsql/otel"
)

func TestMain(m *testing.M) { testserver.Main(m) }

// engine opens a database with a table of three users. options extends its DSN.
type engine func(t *testing.T, options string) *sql.DB

var engines = map[string]engine{"sqlite": openSQLite, "postgresql": openPostgres, "mysql": openMySQL}

func openSQLite(t *testing.T, options string) *sql.DB {
	return withUsers(t, dbtest.Open(t, "cachingsqlite", filepath.Join(t.TempDir(), "shop.db")+"?_txlock=deferred"+options))
}

func openPostgres(t *testing.T, options string) *sql.DB {
	return withUsers(t, dbtest.Open(t, "cachingpg", testserver.PostgresDSN(t)+options))
}

func openMySQL(t *testing.T, options string) *sql.DB {
	return withUsers(t, dbtest.Open(t, "cachingmysql", testserver.MySQLDSN(t)+options))
}

func withUsers(t *testing.T, db *sql.DB) *sql.DB {
	dbtest.Exec(t, db, "CREATE TABLE users (id INTEGER PRIMARY KEY, name VARCHAR(40) UNIQUE)")
	dbtest.Exec(t, db, "INSERT INTO users VALUES (1, 'ann'), (2, 'bob'), (3, 'cy')")
	return db
}

// telemetry is a pair of providers that export to memory.
type telemetry struct {
	t        *testing.T
	tracers  *sdktrace.TracerProvider
	exporter *tracetest.InMemoryExporter
	meters   *sdkmetric.MeterProvider
	reader   *sdkmetric.ManualReader
}

func newTelemetry(t *testing.T, options ...sdktrace.TracerProviderOption) *telemetry {
	exporter, reader := tracetest.NewInMemoryExporter(), sdkmetric.NewManualReader()
	return &telemetry{
		t: t, exporter: exporter, reader: reader,
		tracers: sdktrace.NewTracerProvider(append(options, sdktrace.WithSyncer(exporter))...),
		meters:  sdkmetric.NewMeterProvider(sdkmetric.WithReader(reader)),
	}
}

func observe(t *testing.T, db *sql.DB, options ...otel.Option) *telemetry {
	seen := newTelemetry(t)
	seen.attach(db, options...)
	return seen
}

func (m *telemetry) attach(db *sql.DB, options ...otel.Option) (detach func()) {
	m.t.Helper()
	detach, err := otel.Attach(db, append(options, otel.WithTracerProvider(m.tracers), otel.WithMeterProvider(m.meters))...)
	dbtest.Check(m.t, err)
	m.t.Cleanup(detach)
	return detach
}

// takeSpans returns the spans that ended since it was last called, which must be want.
func (m *telemetry) takeSpans(want int) tracetest.SpanStubs {
	m.t.Helper()
	spans := m.exporter.GetSpans()
	m.exporter.Reset()
	if len(spans) != want {
		m.t.Fatalf("got %d spans, want %d", len(spans), want)
	}
	return spans
}

func (m *telemetry) metrics() map[string]metricdata.Metrics {
	m.t.Helper()
	var collected metricdata.ResourceMetrics
	dbtest.Check(m.t, m.reader.Collect(m.t.Context(), &collected))
	byName := map[string]metricdata.Metrics{}
	for _, scope := range collected.ScopeMetrics {
		for _, metric := range scope.Metrics {
			byName[metric.Name] = metric
		}
	}
	return byName
}

func (m *telemetry) durations() []metricdata.HistogramDataPoint[float64] {
	histogram, _ := m.metrics()["db.client.operation.duration"].Data.(metricdata.Histogram[float64])
	return histogram.DataPoints
}

func (m *telemetry) timedCalls() (calls uint64) {
	for _, point := range m.durations() {
		calls += point.Count
	}
	return calls
}

func points(metric metricdata.Metrics) []metricdata.DataPoint[int64] {
	if gauge, ok := metric.Data.(metricdata.Gauge[int64]); ok {
		return gauge.DataPoints
	}
	sum, _ := metric.Data.(metricdata.Sum[int64])
	return sum.DataPoints
}

func total(metric metricdata.Metrics) (sum int64) {
	for _, point := range points(metric) {
		sum += point.Value
	}
	return sum
}

// byAttribute returns a metric's values by those of one attribute.
func byAttribute(metric metricdata.Metrics, key string) map[string]int64 {
	values := map[string]int64{}
	for _, point := range points(metric) {
		values[asMap(point.Attributes.ToSlice())[key]] += point.Value
	}
	return values
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func asMap(attributes []attribute.KeyValue) map[string]string {
	byKey := map[string]string{}
	for _, attribute := range attributes {
		byKey[string(attribute.Key)] = attribute.Value.String()
	}
	return byKey
}

// wantAttributes takes an empty value to mean that the key must be absent.
func wantAttributes(t *testing.T, attributes []attribute.KeyValue, want map[string]string) {
	t.Helper()
	got := asMap(attributes)
	for key, value := range want {
		if found, present := got[key]; found != value || present == (value == "") {
			t.Errorf("%s: want %q among %v", key, value, got)
		}
	}
}

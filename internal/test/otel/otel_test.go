package otel_test

import (
	"errors"
	"testing"

	global "go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/metric"
	metricnoop "go.opentelemetry.io/otel/metric/noop"
	tracenoop "go.opentelemetry.io/otel/trace/noop"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/otel"
)

func TestAttachUsesTheGlobalProviders(t *testing.T) {
	db, seen := openSQLite(t, ""), newTelemetry(t)
	global.SetTracerProvider(seen.tracers)
	global.SetMeterProvider(seen.meters)
	t.Cleanup(func() {
		global.SetTracerProvider(tracenoop.NewTracerProvider())
		global.SetMeterProvider(metricnoop.NewMeterProvider())
	})
	detach, err := otel.Attach(db, otel.WithTracerProvider(nil))
	dbtest.Check(t, err)
	defer detach()

	dbtest.Text(t, db, "SELECT 1")
	seen.takeSpans(1)
	dbtest.Equal(t, "calls timed", seen.timedCalls(), 1)
}

func TestAttachRefusesABarePool(t *testing.T) {
	if _, err := otel.Attach(dbtest.Open(t, "sqlite", ":memory:")); !errors.Is(err, driver.ErrNotWrapped) {
		t.Errorf("got %v", err)
	}
}

var errFull = errors.New("too many instruments")

// fullProvider makes histograms, but no counters.
type fullProvider struct{ metricnoop.MeterProvider }

func (fullProvider) Meter(string, ...metric.MeterOption) metric.Meter { return fullMeter{} }

type fullMeter struct{ metricnoop.Meter }

func (fullMeter) Int64ObservableCounter(string, ...metric.Int64ObservableCounterOption) (metric.Int64ObservableCounter, error) {
	return nil, errFull
}

func TestAFailedAttachLeavesNothingAttached(t *testing.T) {
	db, seen := openSQLite(t, ""), newTelemetry(t)
	if _, err := otel.Attach(db, otel.WithTracerProvider(seen.tracers), otel.WithMeterProvider(fullProvider{})); !errors.Is(err, errFull) {
		t.Errorf("got %v", err)
	}
	dbtest.Text(t, db, "SELECT 1")
	seen.takeSpans(0)
}

func TestDetachEndsSpansAndMetrics(t *testing.T) {
	db, seen := openSQLite(t, ""), newTelemetry(t)
	detach := seen.attach(db)
	dbtest.Text(t, db, "SELECT 1")
	dbtest.Equal(t, "series while attached", len(points(seen.metrics()["cachingsql.statement.hits"])), 1)
	detach()
	detach()
	dbtest.Text(t, db, "SELECT 1")
	seen.takeSpans(1)
	dbtest.Equal(t, "calls timed", seen.timedCalls(), 1)
	dbtest.Equal(t, "series afterwards", len(points(seen.metrics()["cachingsql.statement.hits"])), 0)
}

func TestAClosedPoolCanStillBeCollected(t *testing.T) {
	db := openSQLite(t, "&cache_results=all")
	seen := observe(t, db)
	dbtest.Text(t, db, "SELECT name FROM users")
	dbtest.Text(t, db, "SELECT name FROM users")
	dbtest.Check(t, db.Close())
	metrics := seen.metrics()
	dbtest.Equal(t, "result hits", total(metrics["cachingsql.result.hits"]), 1)
	dbtest.Equal(t, "statements", total(metrics["cachingsql.statement.entries"]), 0)
}

func TestCountersOnlyReportsNoCalls(t *testing.T) {
	db := openSQLite(t, "")
	seen := observe(t, db, otel.WithCountersOnly())
	dbtest.Warm(t, db, db, "SELECT name FROM users WHERE id = %d")
	seen.takeSpans(0)
	dbtest.Equal(t, "calls timed", seen.timedCalls(), 0)
	dbtest.Equal(t, "hits", total(seen.metrics()["cachingsql.statement.hits"]), int64(dbtest.Stats(t, db).StatementHits))
}

package otel

import (
	"context"
	sqldriver "database/sql/driver"
	"fmt"
	"net"
	"testing"
	"time"

	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
)

func TestErrorsAreNamedByWhatTheyWrap(t *testing.T) {
	for want, err := range map[string]error{
		"context.Canceled":         context.Canceled,
		"context.DeadlineExceeded": context.DeadlineExceeded,
		"driver.ErrBadConn":        sqldriver.ErrBadConn,
		"*net.OpError":             &net.OpError{Op: "read", Err: net.ErrClosed},
	} {
		dbtest.Equal(t, "type", errorType(fmt.Errorf("with a value: %w", err)), want)
	}
}

// A real plan fallback depends on timing, so the event is made up.
func TestEventsLieWithinTheirSpanInTheOrderTheyHappened(t *testing.T) {
	exporter := tracetest.NewInMemoryExporter()
	start := time.Now().Add(-time.Hour)
	event := driver.Event{Start: start, Duration: time.Second, Prepared: true, Retried: true, PlanFallback: true, Invalidated: true}
	newSpans(sdktrace.NewTracerProvider(sdktrace.WithSyncer(exporter)), nil).record(t.Context(), &event, &callClass{})

	var got string
	for _, e := range exporter.GetSpans()[0].Events {
		got += fmt.Sprintf("%s %v; ", e.Name, e.Time.Sub(start))
	}
	dbtest.Equal(t, "events", got, "cachingsql.prepare 0s; cachingsql.retry 0s; cachingsql.plan_fallback 1s; cachingsql.invalidate 1s; ")
}

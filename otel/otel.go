package otel

import (
	"cmp"
	"context"
	"database/sql"
	"fmt"
	"slices"
	"sync"

	global "go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
	"go.opentelemetry.io/otel/trace"

	"github.com/cachingsql/cachingsql/driver"
)

const scope = "github.com/cachingsql/cachingsql/otel"

// Option changes what [Attach] reports, or where.
type Option func(*config)

type config struct {
	tracers      trace.TracerProvider
	meters       metric.MeterProvider
	attributes   []attribute.KeyValue
	filter       func(context.Context, driver.Event) bool
	countersOnly bool
	shapes       int
}

// WithTracerProvider sends spans to provider, in place of the global one.
func WithTracerProvider(provider trace.TracerProvider) Option {
	return func(c *config) { c.tracers = provider }
}

// WithMeterProvider sends metrics to provider, in place of the global one.
func WithMeterProvider(provider metric.MeterProvider) Option {
	return func(c *config) { c.meters = provider }
}

// WithAttributes adds attributes to the pool's spans and metrics, such as
// server.address or a name for the pool. They override db.system.name and
// db.namespace.
func WithAttributes(attributes ...attribute.KeyValue) Option {
	return func(c *config) { c.attributes = append(c.attributes, attributes...) }
}

// WithSpanFilter makes spans only of the calls for which keep returns true.
// Metrics still count every call. keep runs as a [driver.Observer] does: it must
// be quick and safe for concurrent use.
func WithSpanFilter(keep func(ctx context.Context, event driver.Event) bool) Option {
	return func(c *config) { c.filter = keep }
}

// WithCountersOnly leaves out the spans and db.client.operation.duration, for a
// pool whose calls another wrapper reports. Calls then cost nothing extra.
func WithCountersOnly() Option {
	return func(c *config) { c.countersOnly = true }
}

// WithShapeMetrics adds the result cache's hits, misses, bypasses and time saved for each of the
// busiest shapes, up to limit of them, and sums the rest under the shape ID "other". The series
// hold no values, and have the same attributes in every process. They are read at each
// collection, and cost a call nothing. A limit below 1 leaves them off.
//
// The choice is renewed every ten minutes, and at most ten times limit shapes ever have a series.
// Pools with equal attributes share one choice, and the limit of the first to be attached.
func WithShapeMetrics(limit int) Option {
	return func(c *config) { c.shapes = limit }
}

// Attach reports db until detach is called, which also lets a closed pool be
// collected. Attach a pool once, or its calls are reported twice.
//
// The error is [driver.ErrNotWrapped] if db does not use a caching driver. If
// another wrapper stands in front of that driver, Attach needs a connection.
func Attach(db *sql.DB, options ...Option) (detach func(), err error) {
	pool, err := driver.PoolOf(db)
	if err != nil {
		return nil, err
	}
	c := newConfig(pool, options)
	meter := c.meters.Meter(scope, metric.WithSchemaURL(schemaURL))
	var observer driver.Observer
	if !c.countersOnly {
		if observer, err = newObserver(c, meter); err != nil {
			return nil, fmt.Errorf("cachingsql: creating the duration metric: %w", err)
		}
	}
	unregister, err := registerMetrics(c, meter, pool)
	if err != nil {
		return nil, fmt.Errorf("cachingsql: creating the cache metrics: %w", err)
	}
	stop := func() {}
	if observer != nil {
		stop = pool.Observe(observer)
	}
	return sync.OnceFunc(func() {
		stop()
		unregister()
	}), nil
}

// registerMetrics registers all that is read at a collection, or nothing.
func registerMetrics(c config, meter metric.Meter, pool *driver.Pool) (unregister func(), err error) {
	kinds := []func(config, metric.Meter, *driver.Pool) (func() error, error){registerCounters, registerHealth}
	if c.shapes > 0 {
		kinds = append(kinds, registerShapes)
	}
	var undos []func() error
	unregister = func() {
		for _, undo := range undos {
			if err := undo(); err != nil {
				global.Handle(err)
			}
		}
	}
	for _, register := range kinds {
		undo, err := register(c, meter, pool)
		if err != nil {
			unregister()
			return nil, err
		}
		undos = append(undos, undo)
	}
	return unregister, nil
}

func newConfig(pool *driver.Pool, options []Option) config {
	c := config{attributes: []attribute.KeyValue{systemKey.String(pool.Dialect().String())}}
	if name := pool.Database(); name != "" {
		c.attributes = append(c.attributes, namespaceKey.String(exportable(name)))
	}
	for _, option := range options {
		option(&c)
	}
	// A set keeps the last value of each key.
	set := attribute.NewSet(c.attributes...)
	c.attributes = slices.Clip(set.ToSlice())
	c.tracers, c.meters = cmp.Or(c.tracers, global.GetTracerProvider()), cmp.Or(c.meters, global.GetMeterProvider())
	return c
}

func newObserver(c config, meter metric.Meter) (driver.Observer, error) {
	durations, err := newDurations(meter, c.attributes)
	if err != nil {
		return nil, err
	}
	spans := newSpans(c.tracers, c.attributes)
	return func(ctx context.Context, event driver.Event) {
		class := classify(&event)
		if c.filter == nil || c.filter(ctx, event) {
			ctx = spans.record(ctx, &event, &class) // so that exemplars point to the span
		}
		durations.record(ctx, event.Duration, class)
	}, nil
}

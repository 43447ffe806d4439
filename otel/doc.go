// Package otel reports a caching pool to OpenTelemetry: one client span and one
// duration for each call, the counters of every cache, and the pool's health.
// [WithShapeMetrics] adds counters for the busiest shapes.
//
// Statements are reported without their literals and comments, and errors by
// their code or type alone. No argument and no error message is ever recorded.
//
// docs/observability.md lists the attributes, events, metrics and alerts.
//
// # Beside otelsql
//
// Both would report each call, so let only one of them. [WithCountersOnly] keeps otelsql's spans
// and durations. To have this package's spans, and only those for new connections from otelsql:
//
//	onlyConnects := func(_ context.Context, method otelsql.Method, _ string, _ []sqldriver.NamedValue) bool {
//		return method == otelsql.MethodConnectorConnect
//	}
//	db, err := otelsql.Open("cachingsqlite", dsn,
//		otelsql.WithSpanOptions(otelsql.SpanOptions{SpanFilter: onlyConnects}),
//		otelsql.WithMeterProvider(noop.NewMeterProvider()))
package otel

package otel_test

import (
	"context"
	"database/sql"
	"fmt"
	"log"
	"time"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"

	"github.com/cachingsql/cachingsql/driver"
	_ "github.com/cachingsql/cachingsql/driver/cachingsqlite"
	cachingotel "github.com/cachingsql/cachingsql/otel"
)

func ExampleAttach() {
	spans := tracetest.NewSpanRecorder()
	otel.SetTracerProvider(sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(spans)))
	db, err := sql.Open("cachingsqlite", ":memory:")
	if err != nil {
		log.Fatal(err)
	}
	defer db.Close()

	detach, err := cachingotel.Attach(db)
	if err != nil {
		log.Fatal(err)
	}
	defer detach()

	if _, err := db.Exec("SELECT name FROM sqlite_schema WHERE name = 'secret'"); err != nil {
		log.Fatal(err)
	}
	span := spans.Ended()[0]
	attributes := attribute.NewSet(span.Attributes()...)
	text, _ := attributes.Value("db.query.text")
	fmt.Println(span.Name())
	fmt.Println(text.AsString())
	// Output:
	// SELECT sqlite_schema
	// SELECT name FROM sqlite_schema WHERE name = ?
}

func ExampleWithSpanFilter() {
	spans := tracetest.NewSpanRecorder()
	tracers := sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(spans))
	db, err := sql.Open("cachingsqlite", ":memory:")
	if err != nil {
		log.Fatal(err)
	}
	defer db.Close()

	slowOrFailed := cachingotel.WithSpanFilter(func(_ context.Context, event driver.Event) bool {
		return event.Duration > 5*time.Second || event.Err != nil
	})
	detach, err := cachingotel.Attach(db, slowOrFailed, cachingotel.WithTracerProvider(tracers))
	if err != nil {
		log.Fatal(err)
	}
	defer detach()

	_, _ = db.Exec("SELECT 1")
	_, _ = db.Exec("DELETE FROM missing")
	for _, span := range spans.Ended() {
		fmt.Println(span.Name(), span.Status().Code)
	}
	// Output: DELETE missing Error
}

func ExampleWithShapeMetrics() {
	reader := sdkmetric.NewManualReader()
	otel.SetMeterProvider(sdkmetric.NewMeterProvider(sdkmetric.WithReader(reader)))
	db, err := sql.Open("cachingsqlite", ":memory:?cache_results=all")
	if err != nil {
		log.Fatal(err)
	}
	defer db.Close()

	detach, err := cachingotel.Attach(db, cachingotel.WithShapeMetrics(20))
	if err != nil {
		log.Fatal(err)
	}
	defer detach()

	_, _ = db.Exec("CREATE TABLE users (name TEXT)")
	for range 50 {
		var n int
		if err := db.QueryRow("SELECT count(*) FROM users WHERE name = 'secret'").Scan(&n); err != nil {
			log.Fatal(err)
		}
	}
	var collected metricdata.ResourceMetrics
	if err := reader.Collect(context.Background(), &collected); err != nil {
		log.Fatal(err)
	}
	for _, metric := range collected.ScopeMetrics[0].Metrics {
		if metric.Name == "cachingsql.shape.result_hits" {
			fmt.Println(byAttribute(metric, "db.query.summary")["SELECT users"], "hits")
		}
	}
	// Output: 49 hits
}

package otel_test

import (
	"context"
	"database/sql"
	"log"
	"time"

	"github.com/cachingsql/cachingsql/driver"
	_ "github.com/cachingsql/cachingsql/driver/cachingsqlite"
	cachingotel "github.com/cachingsql/cachingsql/otel"
)

// Spans and metrics go to the global providers, unless options name others.
func ExampleAttach() {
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

	// The span is named "SELECT sqlite_schema", and its text has ? for the literal.
	if _, err := db.Exec("SELECT name FROM sqlite_schema WHERE name = 'secret'"); err != nil {
		log.Fatal(err)
	}
}

func ExampleWithSpanFilter() {
	db, err := sql.Open("cachingsqlite", ":memory:")
	if err != nil {
		log.Fatal(err)
	}
	defer db.Close()

	slowOrFailed := cachingotel.WithSpanFilter(func(_ context.Context, event driver.Event) bool {
		return event.Duration > 5*time.Second || event.Err != nil
	})
	detach, err := cachingotel.Attach(db, slowOrFailed)
	if err != nil {
		log.Fatal(err)
	}
	defer detach()
}

func ExampleWithShapeMetrics() {
	db, err := sql.Open("cachingsqlite", ":memory:?cache_results=all")
	if err != nil {
		log.Fatal(err)
	}
	defer db.Close()

	// Each metric by shape has at most 21 series: the busiest 20, and "other".
	detach, err := cachingotel.Attach(db, cachingotel.WithShapeMetrics(20))
	if err != nil {
		log.Fatal(err)
	}
	defer detach()
}

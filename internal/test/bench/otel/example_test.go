package otel

import (
	"context"
	"database/sql"
	sqldriver "database/sql/driver"
	"fmt"
	"log"

	"github.com/XSAM/otelsql"
	"go.opentelemetry.io/otel/metric/noop"

	cachingotel "github.com/cachingsql/cachingsql/otel"
)

func openWithOtelsqlSpans(dsn string) (*sql.DB, func(), error) {
	db, err := otelsql.Open("cachingsqlite", dsn)
	if err != nil {
		return nil, nil, err
	}
	detach, err := cachingotel.Attach(db, cachingotel.WithCountersOnly())
	return db, detach, err
}

func openWithCachingsqlSpans(dsn string) (*sql.DB, func(), error) {
	onlyConnects := func(_ context.Context, method otelsql.Method, _ string, _ []sqldriver.NamedValue) bool {
		return method == otelsql.MethodConnectorConnect
	}
	db, err := otelsql.Open("cachingsqlite", dsn,
		otelsql.WithSpanOptions(otelsql.SpanOptions{SpanFilter: onlyConnects}),
		otelsql.WithMeterProvider(noop.NewMeterProvider()))
	if err != nil {
		return nil, nil, err
	}
	detach, err := cachingotel.Attach(db)
	return db, detach, err
}

// Beside otelsql, one of the two reports the calls.
func Example() {
	for _, open := range []func(string) (*sql.DB, func(), error){openWithOtelsqlSpans, openWithCachingsqlSpans} {
		seen := useGlobally()
		db, detach, err := open(":memory:")
		if err != nil {
			log.Fatal(err)
		}
		if _, err := db.Exec("SELECT 1"); err != nil {
			log.Fatal(err)
		}
		fmt.Println(seen.spanNames())
		detach()
		_ = db.Close()
	}
	// Output:
	// map[sql.conn.exec:1 sql.conn.reset_session:1 sql.connector.connect:1]
	// map[SELECT:1 sql.connector.connect:1]
}

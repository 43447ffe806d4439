// Package dbtest holds what tests of the wrapper share: short ways to open a
// database, run a statement and read the counters.
package dbtest

import (
	"context"
	"database/sql"
	"fmt"
	"strings"
	"testing"

	"github.com/cachingsql/cachingsql/driver"
)

// Querier is a *sql.DB, *sql.Conn or *sql.Tx.
type Querier interface {
	ExecContext(ctx context.Context, text string, args ...any) (sql.Result, error)
	QueryContext(ctx context.Context, text string, args ...any) (*sql.Rows, error)
}

// Check ends the test on an error.
func Check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

// Equal reports a difference.
func Equal[T comparable](tb testing.TB, what string, got, want T) {
	tb.Helper()
	if got != want {
		tb.Errorf("%s: got %v, want %v", what, got, want)
	}
}

// Open returns a pool of one connection, so that session state lasts.
func Open(tb testing.TB, name, dsn string) *sql.DB {
	tb.Helper()
	db, err := sql.Open(name, dsn)
	Check(tb, err)
	return Single(tb, db)
}

// Single limits db to one connection, and closes it when the test ends.
func Single(tb testing.TB, db *sql.DB) *sql.DB {
	db.SetMaxOpenConns(1)
	tb.Cleanup(func() { Check(tb, db.Close()) })
	return db
}

// Begin starts a transaction, which is rolled back if it is open when the test ends.
func Begin(tb testing.TB, db *sql.DB) *sql.Tx {
	tb.Helper()
	tx, err := db.Begin()
	Check(tb, err)
	tb.Cleanup(func() { _ = tx.Rollback() })
	return tx
}

// Exec runs a statement that must succeed.
func Exec(tb testing.TB, q Querier, text string, args ...any) {
	tb.Helper()
	if _, err := q.ExecContext(context.Background(), text, args...); err != nil {
		tb.Fatalf("%s: %v", text, err)
	}
}

// Text returns the rows of a query that must succeed, as Format writes them.
func Text(tb testing.TB, q Querier, text string, args ...any) string {
	tb.Helper()
	rows, err := Format(q.QueryContext(context.Background(), text, args...))
	if err != nil {
		tb.Fatalf("%s: %v", text, err)
	}
	return rows
}

// Format reads and closes rows. It puts | between values and ; between rows.
func Format(rows *sql.Rows, err error) (string, error) {
	if err != nil {
		return "", err
	}
	defer func() { _ = rows.Close() }()
	columns, err := rows.Columns()
	if err != nil {
		return "", err
	}
	values, targets := make([]sql.NullString, len(columns)), make([]any, len(columns))
	for i := range values {
		targets[i] = &values[i]
	}
	var lines []string
	for rows.Next() {
		if err := rows.Scan(targets...); err != nil {
			return "", err
		}
		var line []string
		for _, value := range values {
			if !value.Valid {
				value.String = "NULL"
			}
			line = append(line, value.String)
		}
		lines = append(lines, strings.Join(line, "|"))
	}
	return strings.Join(lines, ";"), rows.Err()
}

// Pool returns the pool behind db.
func Pool(tb testing.TB, db *sql.DB) *driver.Pool {
	tb.Helper()
	pool, err := driver.PoolOf(db)
	Check(tb, err)
	return pool
}

// Stats returns db's counters.
func Stats(tb testing.TB, db *sql.DB) driver.Stats {
	tb.Helper()
	return Pool(tb, db).Stats()
}

// Warm runs format, which has one %d, with 1 to 20 through q, and checks that the
// last run reused a statement of db.
func Warm(tb testing.TB, db *sql.DB, q Querier, format string, args ...any) {
	tb.Helper()
	var before uint64
	for i := 1; i <= 20; i++ {
		before = Stats(tb, db).StatementHits
		Exec(tb, q, fmt.Sprintf(format, i), args...)
	}
	if stats := Stats(tb, db); stats.StatementHits != before+1 {
		tb.Fatalf("%s was not cached: %v", format, stats.StatementReasons)
	}
}

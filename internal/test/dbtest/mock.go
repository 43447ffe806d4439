package dbtest

import (
	"crypto/rand"
	"database/sql"
	sqldriver "database/sql/driver"
	"testing"

	"github.com/DATA-DOG/go-sqlmock"

	"github.com/cachingsql/cachingsql/driver"
)

// Mock returns a wrapped go-sqlmock, which matches texts exactly and in order.
// Its expectations must be met when the test ends.
func Mock(tb testing.TB, config driver.Config) (*sql.DB, sqlmock.Sqlmock) {
	tb.Helper()
	dsn := rand.Text()
	bare, expect, err := sqlmock.NewWithDSN(dsn, sqlmock.QueryMatcherOption(sqlmock.QueryMatcherEqual))
	Check(tb, err)
	db := OpenWrapped(tb, bare.Driver(), config, dsn)
	tb.Cleanup(func() {
		Check(tb, expect.ExpectationsWereMet())
		// Neither Close was expected, so both fail.
		_, _ = db.Close(), bare.Close()
	})
	return db, expect
}

// OpenWrapped is Open for a driver that is not registered.
func OpenWrapped(tb testing.TB, bare sqldriver.Driver, config driver.Config, dsn string) *sql.DB {
	tb.Helper()
	connector, err := driver.Wrap(bare, config).(sqldriver.DriverContext).OpenConnector(dsn)
	Check(tb, err)
	return Single(tb, sql.OpenDB(connector))
}

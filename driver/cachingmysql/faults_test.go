package cachingmysql_test

import (
	"database/sql"
	"testing"

	"github.com/DATA-DOG/go-sqlmock"
	"github.com/go-sql-driver/mysql"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/internal/dbtest"
	"github.com/cachingsql/cachingsql/parameterize"
)

// MariaDB prepares every statement that is cached here, and gives 1615 only in a
// race, so these two errors are injected.
func mock(t *testing.T) (*sql.DB, sqlmock.Sqlmock) {
	return dbtest.Mock(t, driver.Config{Dialect: parameterize.MySQL, PrepareAfter: 1, Parameterize: driver.ParameterizeAlways})
}

var written = sqlmock.NewResult(0, 1)

func TestError1295SendsTheOriginalTextFromThenOn(t *testing.T) {
	db, expect := mock(t)
	expect.ExpectPrepare("UPDATE m SET v = ?").WillReturnError(&mysql.MySQLError{Number: 1295})
	for _, text := range []string{"UPDATE m SET v = 1", "UPDATE m SET v = 2"} {
		expect.ExpectExec(text).WillReturnResult(written)
		dbtest.Exec(t, db, text)
	}
}

func TestError1615SendsTheOriginalText(t *testing.T) {
	db, expect := mock(t)
	expect.ExpectPrepare("UPDATE m SET v = ?").WillBeClosed().ExpectExec().WithArgs(1).WillReturnError(&mysql.MySQLError{Number: 1615})
	expect.ExpectExec("UPDATE m SET v = 1").WillReturnResult(written)
	dbtest.Exec(t, db, "UPDATE m SET v = 1")
}

func TestError1615OnAStatementFromTheCachePreparesItAgain(t *testing.T) {
	db, expect := mock(t)
	const text = "UPDATE m SET v = ?"
	expect.ExpectPrepare(text).WillBeClosed().ExpectExec().WillReturnError(&mysql.MySQLError{Number: 1615})
	expect.ExpectPrepare(text).ExpectExec().WithArgs(1).WillReturnResult(written)
	first, err := db.Prepare(text)
	dbtest.Check(t, err)
	dbtest.Check(t, first.Close())
	second, err := db.Prepare(text)
	dbtest.Check(t, err)
	defer second.Close()
	_, err = second.Exec(1)
	dbtest.Check(t, err)
}

package cachingmysql_test

import (
	"testing"

	"github.com/DATA-DOG/go-sqlmock"
	"github.com/go-sql-driver/mysql"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/internal/dbtest"
	"github.com/cachingsql/cachingsql/parameterize"
)

// MariaDB gives 1615 only in a race, so it is injected.
func TestError1615OnAStatementFromTheCachePreparesItAgain(t *testing.T) {
	db, expect := dbtest.Mock(t, driver.Config{Dialect: parameterize.MySQL})
	const text = "UPDATE m SET v = ?"
	expect.ExpectPrepare(text).WillBeClosed().ExpectExec().WillReturnError(&mysql.MySQLError{Number: 1615})
	expect.ExpectPrepare(text).ExpectExec().WithArgs(1).WillReturnResult(sqlmock.NewResult(0, 1))
	first, err := db.Prepare(text)
	dbtest.Check(t, err)
	dbtest.Check(t, first.Close())
	second, err := db.Prepare(text)
	dbtest.Check(t, err)
	defer second.Close()
	_, err = second.Exec(1)
	dbtest.Check(t, err)
}

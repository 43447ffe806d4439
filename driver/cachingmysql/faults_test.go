package cachingmysql_test

import (
	"errors"
	"testing"

	"github.com/DATA-DOG/go-sqlmock"
	"github.com/go-sql-driver/mysql"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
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

var errStatementLimit = &mysql.MySQLError{Number: 1461}

// A close gets no answer, so the server may still count the statement when the next is prepared.
func TestError1461IsRetriedUntilTheServerHasSeenTheCloses(t *testing.T) {
	db, expect := dbtest.Mock(t, driver.Config{Dialect: parameterize.MySQL})
	const cached, wanted = "UPDATE m SET v = ?", "UPDATE m SET id = ?"
	expect.ExpectPrepare(cached).WillBeClosed()
	for range 3 {
		expect.ExpectPrepare(wanted).WillReturnError(errStatementLimit)
	}
	expect.ExpectPrepare(wanted).WillBeClosed()
	for _, text := range []string{cached, wanted} {
		statement, err := db.Prepare(text)
		dbtest.Check(t, err)
		dbtest.Check(t, statement.Close())
	}
}

func TestError1461IsNotWaitedOutIfThePoolHeldNothing(t *testing.T) {
	db, expect := dbtest.Mock(t, driver.Config{Dialect: parameterize.MySQL})
	const text = "UPDATE m SET v = ?"
	for range 2 {
		expect.ExpectPrepare(text).WillReturnError(errStatementLimit)
	}
	if _, err := db.Prepare(text); !errors.Is(err, errStatementLimit) {
		t.Errorf("got %v", err)
	}
}

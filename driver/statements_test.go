package driver_test

import (
	sqldriver "database/sql/driver"
	"errors"
	"testing"

	"github.com/DATA-DOG/go-sqlmock"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
)

const update = "UPDATE a SET b = ?"

var oneRow = sqlmock.NewResult(0, 1)

func TestATextIsPreparedAtItsNthUse(t *testing.T) {
	db, expect := dbtest.Mock(t, driver.Config{PrepareAfter: 3})
	for use := 1; use <= 5; use++ {
		if use == 3 {
			expect.ExpectPrepare(update)
		}
		expect.ExpectExec(update).WithArgs(use).WillReturnResult(oneRow)
		dbtest.Exec(t, db, update, use)
	}
	stats := dbtest.Stats(t, db)
	dbtest.Equal(t, "hits and misses", [2]uint64{stats.StatementHits, stats.StatementMisses}, [2]uint64{2, 3})
}

func TestAFailedWriteIsNeverSentAgain(t *testing.T) {
	db, expect := dbtest.Mock(t, driver.Config{PrepareAfter: 1})
	failure := errors.New("the outcome is unknown")
	expect.ExpectPrepare(update).WillBeClosed().ExpectExec().WillReturnError(failure)
	if _, err := db.Exec(update, 1); err != failure { //nolint:errorlint // it must be the very error
		t.Errorf("got %v", err)
	}
}

func TestErrBadConnReachesDatabaseSQL(t *testing.T) {
	for _, atPrepare := range []bool{true, false} {
		db, expect := dbtest.Mock(t, driver.Config{PrepareAfter: 1})
		if prepare := expect.ExpectPrepare(update); atPrepare {
			prepare.WillReturnError(sqldriver.ErrBadConn)
		} else {
			prepare.ExpectExec().WillReturnError(sqldriver.ErrBadConn)
		}
		conn, err := db.Conn(t.Context())
		dbtest.Check(t, err)
		if _, err := conn.ExecContext(t.Context(), update, 1); !errors.Is(err, sqldriver.ErrBadConn) {
			t.Errorf("got %v", err)
		}
	}
}

func TestAClosedStmtGoesBackToTheCache(t *testing.T) {
	db, expect := dbtest.Mock(t, driver.Config{})
	expect.ExpectPrepare(update)
	for range 3 {
		expect.ExpectExec(update).WillReturnResult(oneRow)
		stmt, err := db.Prepare(update)
		dbtest.Check(t, err)
		_, err = stmt.Exec(1)
		dbtest.Check(t, errors.Join(err, stmt.Close()))
	}
	dbtest.Equal(t, "hits", dbtest.Stats(t, db).StatementHits, 2)
}

func TestUtilityStatementsAndScriptsAreNeverPrepared(t *testing.T) {
	db, expect := dbtest.Mock(t, driver.Config{PrepareAfter: 1})
	for _, text := range []string{"CREATE TABLE a (b int)", "DELETE FROM a; DELETE FROM b", "SELECT 'unterminated", "SELECT (", ""} {
		expect.ExpectExec(text).WillReturnResult(oneRow)
		dbtest.Exec(t, db, text)
	}
	dbtest.Equal(t, "bypasses", dbtest.Stats(t, db).StatementBypasses, 5)
}

func TestDDLInATransactionDropsStatementsAgainWhenItEnds(t *testing.T) {
	db, expect := dbtest.Mock(t, driver.Config{PrepareAfter: 1})
	expect.ExpectBegin()
	expect.ExpectExec("DROP TABLE b").WillReturnResult(oneRow)
	expect.ExpectPrepare(update).WillBeClosed().ExpectExec().WillReturnResult(oneRow)
	expect.ExpectRollback()
	tx := dbtest.Begin(t, db)
	dbtest.Exec(t, tx, "DROP TABLE b")
	dbtest.Exec(t, tx, update, 1)
	dbtest.Check(t, tx.Rollback())
}

package resulttest

import (
	"context"
	"database/sql"
	sqldriver "database/sql/driver"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/difftest"
)

// alike makes a request some times on a connection of each pool, and compares what it reports.
func (f *fixture) alike(request func(conn *sql.Conn, round int) string) {
	f.Helper()
	cached, bare := f.conn(f.db), f.conn(f.bare)
	for round := range 4 {
		dbtest.Equal(f, "the request", request(cached, round), request(bare, round))
	}
}

func (f *fixture) wantHeldBack() {
	f.Helper()
	if s := f.stats(); s.StatementReasons["held_back"] == 0 {
		f.Errorf("nothing was held back: %v", s.StatementReasons)
	}
}

func TestRowsThatShowAnUncommittedWriteAreNotStored(t *testing.T) {
	f := openWAL(t)
	f.db.SetMaxOpenConns(1)
	f.exec("INSERT INTO a VALUES (2, 20), (3, 30)")
	f.read(readA)
	f.exec(bumpA)
	_, tx := f.begin(nil)
	rows, err := tx.Query(readA)
	dbtest.Check(t, err)
	rows.Next()
	dbtest.Exec(t, tx, "UPDATE a SET v = 0 WHERE id = 3")
	_, err = dbtest.Format(rows, nil)
	dbtest.Check(t, errors.Join(err, tx.Rollback()))
	f.miss(readA)
}

func TestAStatementThatIsNotSentLeavesItsTransactionAlone(t *testing.T) {
	const touch = "UPDATE b SET v = v"
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	for _, engine := range []difftest.Engine{postgres, mysql} {
		f := open(t, engine, inTransactions)
		f.alike(func(conn *sql.Conn, round int) string {
			if round == 0 && f.is(mysql) {
				dbtest.Exec(t, conn, "SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED")
			}
			dbtest.Exec(t, conn, "BEGIN")
			var err error
			if f.is(mysql) {
				_, err = conn.ExecContext(ended, touch)
			} else {
				_, err = conn.PrepareContext(ended, readB)
			}
			return fmt.Sprint(errors.Is(err, context.Canceled), outcomeOf(f.ctx, conn, touch), outcomeOf(f.ctx, conn, "COMMIT"))
		})
		f.wantHeldBack()
	}

	f := open(t, postgres, inTransactions)
	f.alike(func(conn *sql.Conn, round int) string {
		tx, err := conn.BeginTx(f.ctx, nil)
		dbtest.Check(t, err)
		rows, err := tx.Query("SELECT v FROM a WHERE v + id > $1", round)
		nested := outcomeOf(f.ctx, tx, touch)
		rest, err := dbtest.Format(rows, err)
		return fmt.Sprint(nested, rest, err, outcomeOf(f.ctx, tx, touch), tx.Commit())
	})
}

func TestMySQLIsAskedAboutAMissAndNotAboutItsBegin(t *testing.T) {
	f := open(t, mysql, inTransactions)
	for i, question := range []string{"SELECT FOUND_ROWS()", "SELECT ROW_COUNT()", "SHOW WARNINGS"} {
		f.alike(func(conn *sql.Conn, round int) string {
			tx, err := conn.BeginTx(f.ctx, readCommitted)
			dbtest.Check(t, err)
			read := fmt.Sprintf("SELECT v / 0 FROM a WHERE v + %d > %d", i, round)
			return fmt.Sprint(outcomeOf(f.ctx, tx, read), outcomeOf(f.ctx, tx, question), tx.Commit())
		})
	}
}

func TestACommitFailsIfItsConnectionCouldNotBeReplaced(t *testing.T) {
	f, elsewhere := open(t, postgres, inTransactions), open(t, postgres)
	f.db.SetMaxOpenConns(1)
	backend, name := dbtest.Text(t, f.db, "SELECT pg_backend_pid()"), dbtest.Text(t, f.db, "SELECT current_database()")
	f.warm(readA)
	elsewhere.exec("ALTER DATABASE "+name+" ALLOW_CONNECTIONS false", "SELECT pg_terminate_backend("+backend+")")
	time.Sleep(1100 * time.Millisecond) // pgx pings a connection that has been idle for a second
	tx := dbtest.Begin(t, f.db)
	if _, err := tx.Exec(bumpA); err == nil || tx.Commit() == nil {
		t.Errorf("the write gave %v, and the commit no error", err)
	}
}

func TestACommitFailsAfterAMissHasLostTheConnection(t *testing.T) {
	const byKey = "SELECT v FROM b WHERE id = $1"
	f := open(t, postgres, inTransactions)
	f.warm(byKey, 1)
	dbtest.Exec(t, dbtest.Begin(t, f.bare), "LOCK TABLE b")
	tx := dbtest.Begin(t, f.db)
	ctx, cancel := context.WithTimeout(f.ctx, 50*time.Millisecond)
	defer cancel()
	if err := tx.QueryRowContext(ctx, byKey, 2).Scan(new(int)); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("the read gave %v", err)
	}
	if err := tx.Commit(); err == nil || errors.Is(err, sqldriver.ErrBadConn) {
		t.Errorf("the commit gave %v", err)
	}
}

func TestHitsDoNotMakeAnOpenTransactionLookIdle(t *testing.T) {
	const lastSent = "SELECT query FROM pg_stat_activity WHERE datname = current_database() AND state = 'idle in transaction' AND pid = "
	f := open(t, postgres, inTransactions)
	f.warm(readA)
	f.within(nil, func(f *fixture) {
		f.exec("SAVEPOINT s")
		backend := dbtest.Text(t, f.bare, "SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND query = 'SAVEPOINT s'")
		time.Sleep(30 * time.Millisecond)
		f.hit(readA)
		dbtest.Equal(t, "the last statement", dbtest.Text(t, f.bare, lastSent+backend), "SELECT 1")
	})
}

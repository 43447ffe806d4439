package resulttest

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/difftest"
)

const inTransactions = "cache_transactions=on"

var (
	readCommitted = &sql.TxOptions{Isolation: sql.LevelReadCommitted}
	inTransaction = driver.Outcome{Status: driver.Bypassed, Reason: "in_transaction"}
)

// begin returns the fixture inside a transaction of the caching pool. Its oracle sees what is committed.
func (f *fixture) begin(opts *sql.TxOptions) (*fixture, *sql.Tx) {
	f.Helper()
	tx, err := f.via.(interface {
		BeginTx(context.Context, *sql.TxOptions) (*sql.Tx, error)
	}).BeginTx(f.ctx, opts)
	dbtest.Check(f, err)
	f.Cleanup(func() { _ = tx.Rollback() }) // the test may have ended it
	inner := *f
	inner.via = tx
	return &inner, tx
}

// within runs steps in a transaction that it then commits.
func (f *fixture) within(opts *sql.TxOptions, steps func(*fixture)) {
	f.Helper()
	inner, tx := f.begin(opts)
	steps(inner)
	dbtest.Check(f, tx.Commit())
}

// plain returns the options of a transaction that may be served.
func (f *fixture) plain() *sql.TxOptions {
	if f.is(mysql) {
		return readCommitted
	}
	return nil
}

func TestATransactionIsServedOnlyUnderTheOption(t *testing.T) {
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		off := open(t, engine)
		off.warm(readA)
		off.within(off.plain(), func(f *fixture) { f.want(inTransaction, readA) })

		f := open(t, engine, inTransactions)
		f.warm(readA)
		f.read("SELECT v FROM b WHERE id = ?", 2)
		f.within(f.plain(), func(f *fixture) {
			f.hit(readA)
			f.warm("SELECT v FROM b WHERE id = ?", 1)
		})
		f.hit("SELECT v FROM b WHERE id = ?", 1)
	})
}

func TestAServiceThatOnlyEverRollsBackGetsHits(t *testing.T) {
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := open(t, engine, inTransactions)
		var last driver.Outcome
		for range 3 {
			inner, tx := f.begin(f.plain())
			last = inner.read(readA)
			dbtest.Check(t, tx.Rollback())
		}
		dbtest.Equal(t, "the third read", last, hit)
	})
}

func TestNothingIsServedAfterAWriteOrALock(t *testing.T) {
	cases := []struct {
		on, statement string
		served        bool
	}{
		{"", "UPDATE b SET v = v + 1", false},
		{"", "DELETE FROM b WHERE id = 0", false},
		{"pm", "SELECT v FROM b FOR UPDATE", false},
		{"p", "SELECT now(), pg_advisory_xact_lock(1) FROM b", false},
		{"p", "SELECT * FROM locking", false},
		{"p", "SELECT quiet()", false},
		{"p", "LOCK TABLE b", false},
		{"p", "SET LOCAL app.a = 1; LOCK TABLE b", false},
		{"p", "DO 'BEGIN END'", false},
		{"p", "SAVEPOINT s; DELETE FROM b; ROLLBACK TO s", false},
		{"p", "SELECT v FROM b /* cache:writes=b */", false},
		{"m", "SELECT GET_LOCK(DATABASE(), 0)", false},
		{"m", "SELECT v FROM b LOCK IN SHARE MODE", false},
		{"", "SELECT 1", true},
		{"", "SAVEPOINT s", true},
		{"", "SELECT v FROM b /* cache:skip */", true},
		{"pm", "SELECT now(), v FROM b", true},
		{"p", "SET LOCAL app.a = 1; SET LOCAL statement_timeout = 1000", true},
		{"p", "SELECT set_config('app.a', '1', true)", true},
		{"p", "SHOW work_mem", true},
		{"p", "SET TRANSACTION READ ONLY", true},
	}
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := open(t, engine, inTransactions)
		f.db.SetMaxOpenConns(1)
		if f.is(postgres) {
			f.exec("CREATE VIEW locking AS SELECT * FROM b FOR SHARE",
				"CREATE FUNCTION quiet() RETURNS void STABLE LANGUAGE sql AS 'SELECT pg_advisory_xact_lock(1)'")
		}
		for _, c := range cases {
			if !runsOn(c.on, engine) {
				continue
			}
			f.sub(c.statement, func(f *fixture) {
				_, err := driver.Explain(f.ctx, f.db, c.statement)
				dbtest.Check(f, err)
				f.read(readA)
				f.within(f.plain(), func(f *fixture) {
					f.hit(readA)
					f.exec(c.statement)
					f.want(map[bool]driver.Outcome{true: hit, false: inTransaction}[c.served], readA)
				})
			})
		}
	})
}

func TestATransactionSeesItsOwnWritesAndKeepsThemToItself(t *testing.T) {
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := open(t, engine, inTransactions)
		f.warm(readA)
		inner, tx := f.begin(f.plain())
		inner.hit(readA)
		inner.exec("DELETE FROM a WHERE id > 1")
		dbtest.Equal(t, "its own rows", dbtest.Text(t, tx, readA), "1|10")
		dbtest.Check(t, tx.Rollback())
		f.hit(readA)
	})
}

func TestOnlyReadCommittedIsServed(t *testing.T) {
	const repeatable = "ISOLATION LEVEL REPEATABLE READ"
	for _, c := range []struct {
		on, dsn    string
		statements []string
		served     bool
	}{
		{"p", "", ddl("BEGIN"), true},
		{"p", "", ddl("BEGIN READ ONLY"), true},
		{"p", "", ddl("BEGIN; SET LOCAL app.a = 1"), true},
		{"p", "", ddl("BEGIN " + repeatable), false},
		{"p", "", ddl("BEGIN ISOLATION LEVEL READ UNCOMMITTED"), false},
		{"p", "", ddl("BEGIN", "SET TRANSACTION "+repeatable), false},
		{"p", "", ddl("BEGIN", "SET LOCAL transaction_isolation = 'serializable'"), false},
		{"p", "", ddl("BEGIN", "BEGIN "+repeatable), false},
		{"p", "", ddl("BEGIN "+repeatable, "COMMIT AND CHAIN"), false},
		{"p", "", ddl("SET SESSION CHARACTERISTICS AS TRANSACTION "+repeatable, "BEGIN"), false},
		{"p", "", ddl("SET default_transaction_isolation = 'Repeatable Read'", "BEGIN"), false},
		{"p", "&default_transaction_isolation=serializable", ddl("BEGIN"), false},
		{"p", "&default_transaction_isolation=serializable", ddl("BEGIN", "SET LOCAL default_transaction_isolation = 'read committed'"), false},
		{"p", "&default_transaction_isolation=serializable", ddl("BEGIN ISOLATION LEVEL READ COMMITTED"), true},
		{"p", "&default_transaction_isolation=serializable", ddl("BEGIN", "SET TRANSACTION ISOLATION LEVEL READ COMMITTED"), true},
		{"m", "", ddl("BEGIN"), false},
		{"m", "", ddl("SET TRANSACTION ISOLATION LEVEL READ COMMITTED", "BEGIN"), true},
		{"m", "", ddl("SET TRANSACTION ISOLATION LEVEL READ COMMITTED", "UPDATE b SET v = 0", "BEGIN"), false},
		{"m", "", ddl("SET TRANSACTION ISOLATION LEVEL READ COMMITTED", "BEGIN", "BEGIN"), false},
		{"m", "", ddl("SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED", "START TRANSACTION"), true},
		{"m", "", ddl("SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED", "SET TRANSACTION "+repeatable, "BEGIN"), false},
		{"m", "", ddl("SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED", "SET autocommit = 0"), false},
		{"M", "&tx_isolation=%27READ-COMMITTED%27", ddl("BEGIN"), true},
	} {
		t.Run(fmt.Sprint(c.dsn, c.statements), func(t *testing.T) {
			onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
				if !runsOn(c.on, engine) {
					return
				}
				f := open(t, engine, inTransactions+c.dsn).session()
				for range 2 { // the second has precedents
					f.read(readA)
					f.exec(c.statements...)
					f.read(readA)
					f.want(map[bool]driver.Outcome{true: hit, false: inTransaction}[c.served], readA)
					f.exec("COMMIT")
				}
			})
		})
	}
}

func TestADatabasesOwnDefaultLevelCounts(t *testing.T) {
	setUp := open(t, postgres)
	setUp.exec("ALTER DATABASE " + dbtest.Text(t, setUp.db, "SELECT current_database()") + " SET default_transaction_isolation = 'repeatable read'")
	f := openDSN(t, postgres, setUp.dsn, inTransactions)
	f.warm(readA)
	f.within(nil, func(f *fixture) { f.want(inTransaction, readA) })
	f.within(readCommitted, func(f *fixture) { f.hit(readA) })
}

func TestATransactionUnderReadCommittedSeesEachCommit(t *testing.T) {
	for _, engine := range []difftest.Engine{postgres, mysql} {
		f := open(t, engine, inTransactions)
		f.within(readCommitted, func(inner *fixture) {
			for range 3 {
				inner.changes(readA, func() { f.exec(bumpA) })
			}
		})
	}
}

// Each request is made on both pools, and must go alike. Its reads are hits where they can be.
func TestATransactionOfHitsBehavesAsOnTheBareDriver(t *testing.T) {
	const divide = "SELECT 1 / (v - v) FROM b"
	readOnly := &sql.TxOptions{ReadOnly: true}
	for _, c := range []struct {
		opts       *sql.TxOptions
		statements []string
	}{
		{nil, ddl(readA, divide, readA, "SET LOCAL app.a = 1")},
		{nil, ddl(readA, "SAVEPOINT s", divide, readA, "ROLLBACK TO s", readA, "RELEASE s", "ROLLBACK TO s", readA)},
		{nil, ddl(readA, "SET TRANSACTION ISOLATION LEVEL SERIALIZABLE", readA)},
		{nil, ddl(readA, "SET LOCAL app.a = 1", "SET LOCAL transaction_isolation = 'serializable'")},
		{nil, ddl("SELECT v FROM b /* cache:refresh */", "SET TRANSACTION ISOLATION LEVEL SERIALIZABLE")},
		{nil, ddl("SET LOCAL app.a = 1", divide)},
		{nil, ddl(readA, "BEGIN ISOLATION LEVEL SERIALIZABLE")},
		{nil, ddl("SET LOCAL app.a = 1", "SET TRANSACTION ISOLATION LEVEL SERIALIZABLE", "SHOW transaction_isolation")},
		{nil, ddl("SELECT set_config('app.a', '1', true)", "SET TRANSACTION ISOLATION LEVEL SERIALIZABLE")},
		{nil, ddl("SET LOCAL app.a = 1", readA, "SET LOCAL app.b = 2", "SELECT current_setting('app.a'), current_setting('app.b')")},
		{nil, ddl("SET LOCAL ROLE nobody_at_all", readA)},
		{nil, ddl("SET LOCAL statement_timeout = 'never'", readA)},
		{nil, ddl("SET LOCAL statement_timeout = 50", readA, "SELECT pg_sleep(1)")},
		{nil, ddl("SET LOCAL app.a = 1", readA, "COMMIT", "SELECT current_setting('app.a')", "BEGIN", "SET app.kept = 1")},
		{nil, ddl("SELECT current_setting('app.kept', true)", "VACUUM")},
		{readOnly, ddl(readA, "UPDATE b SET v = v")},
		{readOnly, ddl(readA, "SET TRANSACTION READ WRITE")},
	} {
		t.Run(fmt.Sprint(c.statements), func(t *testing.T) {
			f := open(t, postgres, inTransactions).session()
			request := func(conn dbtest.Querier) (log string) {
				tx, err := conn.(*sql.Conn).BeginTx(f.ctx, c.opts)
				dbtest.Check(t, err)
				for _, text := range c.statements {
					log += outcomeOf(f.ctx, tx, text) + "\n"
				}
				return fmt.Sprint(log, tx.Commit())
			}
			f.warm(readA)
			for range 3 {
				dbtest.Equal(t, "the request", request(f.via), request(f.oracle))
			}
			if hits := f.stats().ResultHits; c.statements[0] == readA && hits < 3 {
				t.Errorf("%d hits", hits)
			}
		})
	}
}

// outcomeOf spells what a statement gives. It sends a setting as a service would, with Exec.
func outcomeOf(ctx context.Context, q dbtest.Querier, text string, args ...any) string {
	if sets := strings.HasPrefix(text, "SELECT set_"); !sets && (strings.HasPrefix(text, "SELECT") || strings.HasPrefix(text, "SHOW")) {
		return fmt.Sprint(dbtest.Format(q.QueryContext(ctx, text, args...)))
	}
	result, err := q.ExecContext(ctx, text, args...)
	if err != nil {
		return err.Error()
	}
	return fmt.Sprint(result.RowsAffected())
}

func TestACancelledTransactionOfHitsIsOver(t *testing.T) {
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := open(t, engine, inTransactions)
		f.db.SetMaxOpenConns(1)
		for _, writes := range []bool{false, true} {
			f.read(readA)
			ctx, cancel := context.WithCancel(t.Context())
			inner, tx := f.with(ctx).begin(f.plain())
			if inner.hit(readA); writes {
				inner.exec(bumpA)
			}
			cancel()
			if err := tx.Commit(); !errors.Is(err, context.Canceled) && !errors.Is(err, sql.ErrTxDone) {
				t.Errorf("the commit gave %v", err)
			}
			dbtest.Equal(t, "the rows", dbtest.Text(t, f.db, readA), "1|10;2|20;3|30")
		}
	})
}

func TestOnMySQLATransactionOfHitsSendsNothing(t *testing.T) {
	const byKey, questions = "SELECT v FROM a WHERE id = ?", "SHOW SESSION STATUS LIKE 'Com_begin'"
	f := open(t, mysql, inTransactions)
	f.db.SetMaxOpenConns(1)
	f.warm(readA)
	f.warm(byKey, 1)
	f.within(readCommitted, func(f *fixture) {
		f.hit(readA)
		f.hit(byKey, 1)
	})
	dbtest.Equal(t, "after hits", dbtest.Text(t, f.db, questions), "Com_begin|0")

	inner, tx := f.begin(readCommitted)
	inner.hit(readA)
	dbtest.Exec(t, tx, "DELETE FROM a WHERE id = ?", 1)
	dbtest.Check(t, tx.Rollback())
	f.hit(byKey, 1)
	dbtest.Equal(t, "after a write", dbtest.Text(t, f.db, questions), "Com_begin|1")
}

func TestOnMySQLABeginThatCommitsIsSent(t *testing.T) {
	f := open(t, mysql, inTransactions, "autocommit=0").session()
	f.exec("SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED", "COMMIT", "DELETE FROM b", "INSERT INTO b VALUES (7, 7)")
	f.within(nil, func(*fixture) {})
	dbtest.Equal(t, "the rows", dbtest.Text(t, f.bare, readB), "7|7")
}

func openWAL(t *testing.T, options ...string) *fixture {
	dsn := filepath.Join(t.TempDir(), "test.db") + "?_pragma=journal_mode(wal)&_pragma=busy_timeout(20000)"
	f := openDSN(t, sqlite, dsn, append(options, inTransactions)...)
	f.exec("CREATE TABLE a (id integer PRIMARY KEY, v integer)", "INSERT INTO a VALUES (1, 10)",
		"CREATE TABLE b (id integer PRIMARY KEY, v integer)", "INSERT INTO b VALUES (1, 100)")
	return f
}

func TestOnSQLiteOnlyTheSnapshotsResultsAreServed(t *testing.T) {
	const bumpB, valueOfB = "UPDATE b SET v = v + 1", "SELECT v + 0 FROM b WHERE id = ?"
	for _, options := range []string{"cache_watch=off", "cache_watch=on"} {
		for _, isOutside := range []bool{false, true} {
			t.Run(fmt.Sprint(options, " outside=", isOutside), func(t *testing.T) {
				pool := openWAL(t, options)
				writer := map[bool]*sql.DB{false: pool.db, true: pool.bare}[isOutside]
				f, other := pool.session(), pool.session()
				f.warm(readA)
				f.warm(readB)
				other.read(readA)
				other.read(valueOfB, 2)

				// The hit starts the snapshot. Neither what is stored after it nor what it stores may cross over.
				inner, tx := f.begin(nil)
				inner.read(readA)
				inner.hit(readA)
				dbtest.Exec(t, writer, bumpB)
				other.with(driver.RefreshResult(f.ctx)).read(readB)
				for range 2 {
					dbtest.Equal(t, "b in the snapshot", dbtest.Text(t, tx, readB), "1|100")
					dbtest.Equal(t, "its value there", dbtest.Text(t, tx, valueOfB, 1), "100")
				}
				if _, err := tx.Exec(bumpA); err == nil {
					t.Error("a snapshot that is not the latest has written")
				}
				dbtest.Check(t, tx.Rollback())
				if other.read(readB); !isOutside || options == "cache_watch=on" {
					other.read(valueOfB, 1)
				}

				// A commit from before the snapshot shows, though the TTL has not ended.
				dbtest.Exec(t, writer, bumpB)
				for _, session := range []*fixture{f, other} {
					session.within(nil, func(f *fixture) { f.warm(readB) })
				}
				for _, session := range []*fixture{f, other} {
					session.within(nil, func(f *fixture) { f.hit(readB) })
				}
			})
		}
	}
}

func TestOnSQLiteAWiderResultMustBeTheSnapshotsToo(t *testing.T) {
	const narrow = "SELECT * FROM a WHERE v > 0 ORDER BY id"
	f := openWAL(t).session()
	f.warm("SELECT * FROM a ORDER BY id")
	f.want(widerHit, narrow+" LIMIT 5")
	_, err := driver.Explain(f.ctx, f.db, narrow)
	dbtest.Check(t, err)
	dbtest.Exec(t, f.bare, bumpA)
	f.within(nil, func(f *fixture) { f.miss(narrow + " LIMIT 6") })
}

func TestOnSQLiteATransactionWithAnAttachedDatabaseIsNotServed(t *testing.T) {
	f := openWAL(t).session()
	f.exec("ATTACH '" + filepath.Join(t.TempDir(), "other.db") + "' AS other")
	f.warm(readA)
	f.within(nil, func(f *fixture) { f.want(inTransaction, readA) })
}

// A migration waits for the transaction, and another connection's query waits for the migration.
func TestATransactionThatHoldsLocksWaitsForNoOtherQuery(t *testing.T) {
	f := open(t, postgres, inTransactions)
	const byKey = "SELECT v FROM a WHERE id = $1"
	f.warm(byKey, 3)
	f.exec("SELECT now() FROM a")
	inner, tx := f.begin(nil)
	inner.exec("SELECT now() FROM a")
	done := make(chan error, 2)
	for i, step := range []func() error{
		func() error { _, err := f.bare.Exec("BEGIN; LOCK TABLE a; COMMIT"); return err },
		func() error { return f.db.QueryRow(byKey, 2).Scan(new(int)) },
	} {
		go func() { done <- step() }()
		const waiting = "SELECT count(*) FROM pg_locks WHERE NOT granted AND relation = 'a'::regclass AND database = (SELECT oid FROM pg_database WHERE datname = current_database())"
		for deadline := time.Now().Add(30 * time.Second); dbtest.Text(t, f.bare, waiting) != fmt.Sprint(i+1); time.Sleep(time.Millisecond) {
			if time.Now().After(deadline) {
				t.Fatal("nobody waits for the transaction")
			}
		}
	}
	ctx, cancel := context.WithTimeout(f.ctx, 1900*time.Millisecond) // within the patience with a shared query
	defer cancel()
	dbtest.Check(t, tx.QueryRowContext(ctx, byKey, 2).Scan(new(int)))
	dbtest.Check(t, errors.Join(tx.Commit(), <-done, <-done))
}

func TestShadowModeShowsWhatTransactionsWouldGain(t *testing.T) {
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		for _, isOn := range []bool{false, true} {
			f := open(t, engine, "cache_results=shadow", fmt.Sprint("cache_transactions=", isOn))
			f.db.SetMaxOpenConns(1)
			f.read("SELECT v FROM a WHERE id = ?", 3)
			for range 5 {
				f.within(f.plain(), func(f *fixture) { f.read("SELECT v FROM a WHERE id = ?", 1) })
			}
			s := f.stats()
			got := [...]uint64{s.ResultHits, s.ShadowTransactionHits, s.ResultReasons["in_transaction"], s.ResultVerified}
			dbtest.Equal(t, "hits, those only tried, bypasses and comparisons", got, map[bool][4]uint64{false: {0, 4, 5, 4}, true: {4, 0, 0, 4}}[isOn])
			dbtest.Equal(t, "time that it would save", s.ShadowTransactionTimeSaved > 0, !isOn)
			if !isOn {
				f.miss("SELECT v FROM a WHERE id = ?", 1) // as it would be with the option off
			}
		}
	})
}

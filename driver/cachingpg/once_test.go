package cachingpg_test

import (
	"context"
	"database/sql"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgproto3"
	"github.com/jackc/pgx/v5/stdlib"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/driver/cachingpg"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
)

// Each call has a number of its own. A sequence counts executions, even those rolled back.
const numberedWrites = `CREATE SEQUENCE runs; CREATE TABLE calls (number text, run bigint DEFAULT nextval('runs'))`

// hook is something that an application does to pgx, behind the wrapper's back.
type hook struct {
	name   string
	option stdlib.OptionOpenDB
	// ahead runs in a tracer, between the wrapper's call and pgx's request.
	ahead func(context.Context, *pgx.Conn)
}

func queueing(message pgproto3.FrontendMessage) func(context.Context, *pgx.Conn) {
	return func(_ context.Context, conn *pgx.Conn) { conn.PgConn().Frontend().Send(message) }
}

var hooks = []hook{
	{name: "none"},
	{name: "second connection from the config", option: stdlib.OptionAfterConnect(func(ctx context.Context, conn *pgx.Conn) error {
		second, err := pgx.ConnectConfig(ctx, conn.Config())
		if err != nil {
			return err
		}
		return second.Close(ctx)
	})},
	{name: "pending deallocation", option: stdlib.OptionResetSession(func(ctx context.Context, conn *pgx.Conn) error {
		_, _ = conn.Exec(ctx, "SELECT 1 / $1::int", 0) // pgx closes a failed statement at its next call
		return nil
	})},
	{name: "deallocate all", option: stdlib.OptionResetSession(func(ctx context.Context, conn *pgx.Conn) error {
		if len(conn.PgConn().CustomData()) == 0 {
			return nil
		}
		clear(conn.PgConn().CustomData())
		return conn.DeallocateAll(ctx)
	}), ahead: func(_ context.Context, conn *pgx.Conn) { conn.PgConn().CustomData()["used"] = true }},
	{name: "Close ahead of Bind", ahead: queueing(&pgproto3.Close{ObjectType: 'S', Name: "absent"})},
	{name: "stray message ahead of Bind", ahead: queueing(&pgproto3.CopyDone{})},
	{name: "query in a tracer", ahead: func(ctx context.Context, conn *pgx.Conn) {
		_, _ = conn.PgConn().ExecParams(ctx, "SELECT 1", nil, nil, nil, nil).Close()
	}},
}

func (h hook) TraceQueryStart(ctx context.Context, conn *pgx.Conn, data pgx.TraceQueryStartData) context.Context {
	if strings.HasPrefix(data.SQL, "INSERT") {
		h.ahead(ctx, conn)
	}
	return ctx
}

func (hook) TraceQueryEnd(context.Context, *pgx.Conn, pgx.TraceQueryEndData) {}

func (h hook) open(t *testing.T, dsn string, cache driver.Config) *sql.DB {
	config, err := pgx.ParseConfig(dsn)
	dbtest.Check(t, err)
	if h.ahead != nil {
		config.Tracer = h
	}
	var options []stdlib.OptionOpenDB
	if h.option != nil {
		options = append(options, h.option)
	}
	connector, err := cachingpg.NewConnector(*config, cache, options...)
	dbtest.Check(t, err)
	return dbtest.Single(t, sql.OpenDB(connector))
}

func TestTenInsertsMakeTenRowsUnderEveryHook(t *testing.T) {
	t.Parallel()
	for _, h := range hooks {
		t.Run(h.name, func(t *testing.T) {
			db := h.open(t, testserver.PostgresDSN(t), driver.Config{})
			dbtest.Exec(t, db, numberedWrites)
			for i := range 10 {
				dbtest.Exec(t, db, "INSERT INTO calls (number) VALUES ($1)", fmt.Sprint(i))
			}
			stats := dbtest.Stats(t, db)
			dbtest.Equal(t, "rows and runs", dbtest.Text(t, db, "SELECT count(*), max(run) FROM calls"), "10|10")
			if reuses := h.name != "deallocate all" && h.name != "stray message ahead of Bind"; reuses && stats.StatementHits != 8 {
				t.Errorf("%d hits, bypasses %v", stats.StatementHits, stats.StatementReasons)
			}
		})
	}
}

func TestGuardsHoldWhenPgxPutsAMessageAheadOfBind(t *testing.T) {
	t.Parallel()
	db := hook{ahead: queueing(&pgproto3.Close{ObjectType: 'S', Name: "absent"})}.open(t, testserver.PostgresDSN(t),
		driver.Config{Parameterize: driver.ParameterizeAlways})
	dbtest.Exec(t, db, "CREATE TABLE m (v int)")
	dbtest.Warm(t, db, db, "INSERT INTO m VALUES ('%d')")
	dbtest.Exec(t, db, "DO $$BEGIN TRUNCATE m; ALTER TABLE m ALTER v TYPE text; END$$") // the pool sees no DDL
	dbtest.Exec(t, db, "INSERT INTO m VALUES ('007')")
	dbtest.Equal(t, "stored", dbtest.Text(t, db, "SELECT v FROM m"), "007")
	dbtest.Equal(t, "fallbacks", dbtest.Stats(t, db).Fallbacks, 1)
}

// poolerError is what PgBouncer sends as it gives up on a statement. Older ones give it no severity code.
var poolerError, _ = (&pgproto3.ErrorResponse{Severity: "FATAL", Code: "08P01", Message: "query_timeout"}).Encode(nil)

// otherPoolerError has a code that the server itself might give.
var otherPoolerError, _ = (&pgproto3.ErrorResponse{Severity: "FATAL", Code: "XX000", Message: "upstream lost"}).Encode(nil)

// ledger makes numbered writes, and checks afterwards that none ran twice.
type ledger struct {
	*testing.T
	outside   *sql.DB
	proxy     *testserver.Proxy
	calls     int
	succeeded []string
}

// newLedger puts its proxy in front of the pooler, if there is one.
func newLedger(t *testing.T, pooler func(*testing.T) *testserver.PgBouncer) (l *ledger, dsn string) {
	dsn = testserver.PostgresDSN(t)
	l = &ledger{T: t, outside: dbtest.Open(t, "pgx", dsn)}
	dbtest.Exec(t, l.outside, numberedWrites)
	var server testserver.Server = testserver.SharedPostgres(t)
	if pooler != nil {
		bouncer := pooler(t)
		server, dsn = bouncer, rotating(t, bouncer, dsn)
	}
	l.proxy = testserver.NewProxy(t, server)
	return l, l.proxy.DSN(dsn)
}

// manner is one way to make a write.
type manner struct{ inTransaction, returning, literal, ended bool }

// write makes one call under a fault, which may be nil, and reports whether that struck.
func (l *ledger) write(db *sql.DB, m manner, fault *testserver.Fault) (struck bool) {
	l.calls++
	number := fmt.Sprint(l.calls)
	text, args := "INSERT INTO calls (number) VALUES ($1)", []any{number}
	if m.literal {
		text, args = strings.Replace(text, "$1", "'"+number+"'", 1), nil
	}
	dbtest.Check(l, db.Ping()) // start-up is not for the fault to strike
	var q dbtest.Querier = db
	var tx *sql.Tx
	if m.inTransaction {
		tx = dbtest.Begin(l, db)
		q = tx
	}
	ctx, cancel := context.WithCancel(l.Context())
	defer cancel()
	if m.ended {
		cancel()
	}
	var strike <-chan struct{}
	if fault != nil {
		strike = l.proxy.Arm(*fault)
	}
	done, watched := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(watched)
		select {
		case <-strike:
			if fault.Action == testserver.Stall {
				cancel()
				l.proxy.Resume()
			}
		case <-done:
		}
	}()
	var err error
	if m.returning {
		_, err = dbtest.Format(q.QueryContext(ctx, text+" RETURNING run", args...))
	} else {
		_, err = q.ExecContext(ctx, text, args...)
	}
	close(done)
	<-watched
	l.proxy.Resume()
	if tx != nil && err == nil {
		err = tx.Commit()
	} else if tx != nil {
		_ = tx.Rollback() // its connection may be gone
	}
	if err == nil {
		l.succeeded = append(l.succeeded, number)
	}
	select {
	case <-strike:
		return true
	default:
		return false
	}
}

func (l *ledger) check() {
	for dbtest.Text(l, l.outside, "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND state = 'active'") != "1" {
		time.Sleep(time.Millisecond)
	}
	dbtest.Equal(l, "calls that ran twice", dbtest.Text(l, l.outside, "SELECT number FROM calls GROUP BY 1 HAVING count(*) > 1"), "")
	dbtest.Equal(l, "calls that succeeded and left no row",
		dbtest.Text(l, l.outside, "SELECT unnest($1::text[]) EXCEPT SELECT number FROM calls", l.succeeded), "")
	dbtest.Equal(l, "more runs than calls", dbtest.Text(l, l.outside, "SELECT last_value > $1 FROM runs", l.calls), "false")
}

var faultKinds = []testserver.Fault{
	{Direction: testserver.ToServer, Action: testserver.Cut},
	{Direction: testserver.ToServer, Action: testserver.CutAfter, Forged: poolerError},
	{Direction: testserver.ToClient, Action: testserver.Cut},
	{Direction: testserver.ToClient, Action: testserver.Cut, Forged: otherPoolerError},
	{Direction: testserver.ToClient, Action: testserver.Stall},
}

func TestACutAtEveryMessageOfACachedWriteRunsItAtMostOnce(t *testing.T) {
	t.Parallel()
	for name, r := range map[string]route{
		"cached":                {calls: 6},
		"by the shortcut":       {calls: 40},
		"preparing on the side": {calls: 4},
		"unprepared":            {calls: 2, options: "&cache_statements=0"},
		"tracking pooler":       {calls: 2, pooler: trackingPooler},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			l, dsn := newLedger(t, r.pooler)
			db := dbtest.Open(t, "cachingpg", dsn+r.options+"&cache_prepare_after=1")
			strikes := 0
			for _, m := range []manner{{}, {inTransaction: true, returning: true}} {
				for _, fault := range faultKinds {
					for fault.Postgres, fault.Message = true, 1; ; fault.Message++ {
						db.SetMaxIdleConns(0)
						db.SetMaxIdleConns(1)
						for range r.calls - 1 {
							l.write(db, m, nil)
						}
						if !l.write(db, m, &fault) {
							break
						}
						strikes++
					}
				}
			}
			l.check()
			if hits := dbtest.Stats(t, db).StatementHits; strikes < 60 || (name == "cached" && hits < uint64(strikes)) {
				t.Errorf("%d faults struck, with %d hits", strikes, hits)
			}
		})
	}
}

func TestNoWriteRunsMoreOftenThanItWasCalled(t *testing.T) {
	t.Parallel()
	for seed := range 2 * len(hooks) {
		h, unprepared := hooks[seed%len(hooks)], seed >= len(hooks)
		t.Run(fmt.Sprint(h.name, ", unprepared ", unprepared), func(t *testing.T) {
			t.Parallel()
			random := rand.New(rand.NewPCG(1, uint64(seed)))
			chance := func(oneIn int) bool { return random.IntN(oneIn) == 0 }
			l, dsn := newLedger(t, nil)
			cache := driver.Config{Parameterize: driver.ParameterizeAlways}
			if unprepared {
				cache.Statements = driver.NoStatements
			}
			if seed%2 == 1 {
				cache.Results, dsn = driver.ResultsAll, dsn+"&statement_timeout=60s"
			}
			db := h.open(t, dsn, cache)
			strikes := 0
			for step := range 120 {
				var fault *testserver.Fault
				if chance(4) {
					fault = new(faultKinds[random.IntN(len(faultKinds))])
					fault.Postgres, fault.Message = true, 1+random.IntN(12)
				}
				if chance(10) { // the next guard fails
					dbtest.Exec(t, l.outside, "ALTER TABLE calls ALTER run TYPE "+[]string{"int", "bigint"}[step%2]+
						", ALTER number TYPE "+[]string{"text", "varchar"}[step%2])
				}
				if l.write(db, manner{inTransaction: chance(3), returning: chance(2), literal: chance(2), ended: chance(10)}, fault) {
					strikes++
				}
			}
			l.check()
			if prepares := dbtest.Stats(t, db).Prepares; strikes < 5 || len(l.succeeded) < 60 || (prepares == 0) != unprepared {
				t.Errorf("%d faults struck, %d writes succeeded, %d statements were prepared", strikes, len(l.succeeded), prepares)
			}
		})
	}
}

package cachingpg_test

import (
	"context"
	"database/sql"
	sqldriver "database/sql/driver"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/driver/cachingpg"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
	"github.com/cachingsql/cachingsql/parameterize"
)

// These tests are about a transaction whose BEGIN and settings are held back.

const (
	whoAmI = "SELECT current_user::text, current_setting('app.tenant'), current_setting('transaction_isolation')"
	// tenantRows takes a role.
	tenantRows = oneRow + `; INSERT INTO m VALUES (2, 'two'); CREATE ROLE %[1]s; GRANT %[1]s TO CURRENT_USER; GRANT ALL ON m TO %[1]s;
		CREATE TABLE log (n int); GRANT ALL ON log TO %[1]s;
		ALTER TABLE m ENABLE ROW LEVEL SECURITY; CREATE POLICY p ON m USING (id = current_setting('app.tenant')::int);
		CREATE FUNCTION set_tenant(id int) RETURNS text LANGUAGE sql AS $$ SELECT set_config('app.tenant', id::text, true) $$`
	ownRow = "SELECT v FROM m"
)

var inTransactions = driver.Config{Results: driver.ResultsAll, Transactions: true}

// tenants is a database with a row for each of two tenants.
type tenants struct {
	*testing.T
	dsn, role string
	outside   *sql.DB
}

func newTenants(t *testing.T) tenants {
	dsn := testserver.PostgresDSN(t)
	s := tenants{t, dsn, fmt.Sprintf("tenant_%d_%d", time.Now().Unix(), asked.Add(1)), dbtest.Open(t, "pgx", dsn)}
	dbtest.Exec(t, s.outside, fmt.Sprintf(tenantRows, s.role))
	return s
}

// begin starts a request of a tenant, and reads its row.
func (s tenants) begin(db *sql.DB, tenant int) *sql.Tx {
	s.Helper()
	tx := dbtest.Begin(s.T, db)
	s.enter(tx, tenant)
	return tx
}

func (s tenants) enter(q dbtest.Querier, tenant int) {
	s.Helper()
	dbtest.Exec(s, q, "SET LOCAL ROLE "+s.role)
	dbtest.Exec(s, q, "SELECT set_config('app.tenant', $1, true)", fmt.Sprint(tenant))
	dbtest.Equal(s.T, "the row", dbtest.Text(s, q, ownRow), []string{"one", "two"}[tenant-1])
}

// warm returns once a request is held back.
func (s tenants) warm(db *sql.DB) {
	s.Helper()
	for range 4 {
		dbtest.Check(s, s.begin(db, 1).Commit())
	}
	if dbtest.Stats(s, db).StatementReasons["held_back"] == 0 {
		s.Fatal("nothing was held back")
	}
}

func TestRoundTripsOfARequestInATransaction(t *testing.T) {
	t.Parallel()
	s, misses := newTenants(t), 0
	for name, c := range map[string]struct {
		request    func(*sql.DB)
		bare, want int64
	}{
		"hits": {func(db *sql.DB) { dbtest.Check(t, s.begin(db, 1).Commit()) }, 5, 0},
		"a helper and a script": {func(db *sql.DB) {
			tx := dbtest.Begin(t, db)
			dbtest.Exec(t, tx, "SET LOCAL ROLE "+s.role+"; SET LOCAL statement_timeout = '5s'")
			dbtest.Exec(t, tx, "SELECT set_tenant($1)", 2)
			dbtest.Equal(t, "the row", dbtest.Text(t, tx, ownRow), "two")
			dbtest.Check(t, tx.Rollback())
		}, 5, 0},
		"as text": {func(db *sql.DB) {
			conn, err := db.Conn(t.Context())
			dbtest.Check(t, err)
			dbtest.Exec(t, conn, "BEGIN")
			s.enter(conn, 1)
			dbtest.Exec(t, conn, "COMMIT")
			dbtest.Check(t, conn.Close())
		}, 5, 0},
		"a write": {func(db *sql.DB) {
			tx := s.begin(db, 2)
			dbtest.Exec(t, tx, "DELETE FROM log WHERE n = $1", 1)
			dbtest.Check(t, tx.Commit())
		}, 6, 2},
		"a miss": {func(db *sql.DB) {
			tx := s.begin(db, 2)
			misses++
			dbtest.Equal(t, "the row", dbtest.Text(t, tx, "SELECT v FROM m WHERE id + $1 > 0", misses), "two")
			dbtest.Check(t, tx.Commit())
		}, 6, 1},
	} {
		dbtest.Equal(t, name+" on bare pgx", openCounted(t, s.dsn, nil).fewest(c.request), c.bare)
		dbtest.Equal(t, name, openCounted(t, s.dsn, &inTransactions).fewest(c.request), c.want)
		waiting := inTransactions
		waiting.Pipeline = driver.PipelineOff
		dbtest.Equal(t, name+" without pipelining", openCounted(t, s.dsn, &waiting).fewest(c.request), c.bare-1)
	}
}

func TestABeginAtAnotherLevelIsNotHeldBack(t *testing.T) {
	t.Parallel()
	s := newTenants(t)
	db := openCounted(t, s.dsn, &inTransactions).DB
	s.warm(db)
	unsupported := &sql.TxOptions{Isolation: sql.LevelLinearizable}
	_, want := s.outside.BeginTx(t.Context(), unsupported)
	_, got := db.BeginTx(t.Context(), unsupported)
	dbtest.Equal(t, "the error of a level that pgx lacks", fmt.Sprint(got), want.Error())
}

func TestWhatASettingLeavesInTheSessionIsNotHeldBack(t *testing.T) {
	t.Parallel()
	s := newTenants(t)
	db := openCounted(t, s.dsn, &inTransactions).DB
	s.warm(db)
	const left = "SELECT coalesce(current_setting('app.tenant', true), 'missing')"

	// Even a local setting leaves an empty one behind, which a new connection lacks.
	db.SetMaxIdleConns(0)
	db.SetMaxIdleConns(1)
	dbtest.Equal(t, "on a new connection", dbtest.Text(t, db, left), "missing")
	dbtest.Check(t, s.begin(db, 1).Commit())
	dbtest.Equal(t, "after a local setting", dbtest.Text(t, db, left), "")

	for _, tenant := range []string{"1", "1", "2", "1"} {
		tx := dbtest.Begin(t, db)
		dbtest.Exec(t, tx, "SELECT set_config('app.tenant', $1, false)", tenant)
		dbtest.Check(t, tx.Commit())
		dbtest.Equal(t, "after a session's setting", dbtest.Text(t, db, left), tenant)
	}
}

// recordingTracer notes some of the statements that pgx is given.
type recordingTracer struct{ texts *[]string }

func (r recordingTracer) TraceQueryStart(ctx context.Context, _ *pgx.Conn, start pgx.TraceQueryStartData) context.Context {
	if start.SQL == "begin" || start.SQL == whoAmI || strings.HasPrefix(start.SQL, "SET LOCAL") { // and so not the loader's
		*r.texts = append(*r.texts, start.SQL)
	}
	return ctx
}

func (recordingTracer) TraceQueryEnd(context.Context, *pgx.Conn, pgx.TraceQueryEndData) {}

func TestWhateverNeedsTheServerFindsTheTransactionThere(t *testing.T) {
	t.Parallel()
	s := newTenants(t)
	want := s.role + "|1|read committed"
	opened := func(dsn string, change func(*pgx.ConnConfig)) *sql.DB {
		config, err := pgx.ParseConfig(dsn)
		dbtest.Check(t, err)
		change(config)
		connector, err := cachingpg.NewConnector(*config, inTransactions)
		dbtest.Check(t, err)
		return dbtest.Single(t, sql.OpenDB(connector))
	}
	asItIs := func(*pgx.ConnConfig) {}
	var traced []string
	pools := map[string]func() *sql.DB{
		"direct":          func() *sql.DB { return opened(s.dsn, asItIs) },
		"a plain pooler":  func() *sql.DB { return opened(rotating(t, plainPooler(t), s.dsn), asItIs) },
		"simple protocol": func() *sql.DB { return opened(s.dsn+"&default_query_exec_mode=simple_protocol", asItIs) },
		"a tracer":        func() *sql.DB { return opened(s.dsn, func(c *pgx.ConnConfig) { c.Tracer = recordingTracer{&traced} }) },
		"a wrapped driver": func() *sql.DB {
			wrapped := inTransactions
			wrapped.Dialect = parameterize.PostgreSQL
			return dbtest.OpenWrapped(t, stdlib.GetDefaultDriver(), wrapped, s.dsn)
		},
	}
	for route, open := range pools {
		db := open()
		s.warm(db)
		for way, ask := range map[string]func(*sql.Conn, dbtest.Querier) string{
			"a query": func(_ *sql.Conn, q dbtest.Querier) string { return dbtest.Text(t, q, whoAmI) },
			"after an exec": func(_ *sql.Conn, q dbtest.Querier) string {
				dbtest.Exec(t, q, "SAVEPOINT only_in_a_transaction")
				return dbtest.Text(t, q, whoAmI)
			},
			"after a ping": func(conn *sql.Conn, q dbtest.Querier) string {
				dbtest.Check(t, conn.PingContext(t.Context()))
				return dbtest.Text(t, q, whoAmI)
			},
			"a prepared one": func(conn *sql.Conn, _ dbtest.Querier) string {
				stmt, err := conn.PrepareContext(t.Context(), whoAmI)
				dbtest.Check(t, err)
				defer stmt.Close()
				got, err := dbtest.Format(stmt.Query())
				dbtest.Check(t, err)
				return got
			},
			"the bare connection": func(conn *sql.Conn, _ dbtest.Querier) (got string) {
				dbtest.Check(t, conn.Raw(func(wrapper any) error {
					bare := wrapper.(interface{ Unwrap() sqldriver.Conn }).Unwrap().(*stdlib.Conn).Conn()
					return bare.QueryRow(t.Context(), "SELECT concat_ws('|', a, b, c) FROM ("+whoAmI+") x (a, b, c)", pgx.QueryExecModeExec).Scan(&got)
				}))
				return got
			},
		} {
			for _, asText := range []bool{false, true, true} {
				conn, err := db.Conn(t.Context())
				dbtest.Check(t, err)
				var q dbtest.Querier = conn
				end := func() error { _, err := conn.ExecContext(t.Context(), "ROLLBACK"); return err }
				if asText {
					dbtest.Exec(t, conn, "BEGIN")
				} else {
					tx, err := conn.BeginTx(t.Context(), nil)
					dbtest.Check(t, err)
					q, end = tx, tx.Rollback
				}
				s.enter(q, 1)
				dbtest.Equal(t, route+": "+way, ask(conn, q), want)
				dbtest.Check(t, end())
				dbtest.Equal(t, "afterwards", dbtest.Text(t, conn, "SELECT current_setting('role')"), "none")
				dbtest.Check(t, conn.Close())
				dbtest.Check(t, s.begin(db, 1).Commit())
			}
		}
	}
	if i := slices.Index(traced, whoAmI); i < 2 || !slices.Equal(traced[i-2:i], []string{"begin", "SET LOCAL ROLE " + s.role}) {
		t.Errorf("the tracer saw %q", traced)
	}
}

func TestAMissRunsUnderItsSettingsHoweverItIsSent(t *testing.T) {
	t.Parallel()
	for name, r := range map[string]route{"direct": {}, "plain pooler": {pooler: plainPooler}, "tracking pooler": {pooler: trackingPooler}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newTenants(t)
			dsn := s.dsn
			if r.pooler != nil {
				dsn = rotating(t, r.pooler(t), dsn)
			}
			db := openCounted(t, dsn, &inTransactions).DB
			s.warm(db)
			const open = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND state = 'idle in transaction' AND query LIKE '%id + id%'"
			for i := range habit + 4 { // which takes it from a new text to a prepared one, and through a migration
				if i == habit+2 {
					dbtest.Exec(t, s.outside, "ALTER TABLE m ALTER v TYPE varchar(9)")
				}
				if i == habit {
					dbtest.Exec(t, db, "DEALLOCATE ALL")
				}
				tx := s.begin(db, 1+i%2)
				got := dbtest.Text(t, tx, "SELECT v FROM m WHERE id + id > $1 AND id + id > $2", -i, -1)
				dbtest.Equal(t, "the row", got, []string{"one", "two"}[i%2])
				if i > 4 {
					dbtest.Equal(t, "transactions on the server", dbtest.Text(t, s.outside, open), "0")
				}
				dbtest.Check(t, tx.Commit())
				dbtest.Equal(t, "the role afterwards", dbtest.Text(t, db, "SELECT current_setting('role')"), "none")
			}
		})
	}
}

func TestNoStatementRunsWithoutASettingThatWasHeldBackAndFails(t *testing.T) {
	t.Parallel()
	for _, options := range []string{"", "&default_query_exec_mode=simple_protocol"} {
		for _, write := range []statement{{text: "DELETE FROM m"}, {"DELETE FROM m WHERE id > $1", []any{0}}} {
			s := newTenants(t)
			db := openCounted(t, s.dsn+options, &inTransactions).DB
			dbtest.Exec(t, db, "DELETE FROM m WHERE id > $1", 2)
			s.warm(db)
			dbtest.Exec(t, s.outside, "ALTER ROLE "+s.role+" RENAME TO renamed_"+s.role)

			tx := s.begin(db, 1)
			_, err := tx.Exec(write.text, write.args...)
			dbtest.Equal(t, "the error, which is the setting's", codeOf(err), "22023")
			if _, err := tx.Exec(write.text, write.args...); err == nil || tx.QueryRow(ownRow).Scan(new(string)) == nil || tx.Commit() == nil {
				t.Error("the transaction went on")
			}
			dbtest.Equal(t, "rows", dbtest.Text(t, s.outside, "SELECT count(*) FROM m"), "2")

			_, err = dbtest.Begin(t, db).Exec("SET LOCAL ROLE " + s.role)
			dbtest.Equal(t, "the next request's error", codeOf(err), "22023")
		}
	}
}

func TestANewConnectionTakesOverATransactionThatWasHeldBack(t *testing.T) {
	t.Parallel()
	s := newTenants(t)
	db := openCounted(t, s.dsn, &inTransactions).DB
	backend := dbtest.Text(t, db, "SELECT pg_backend_pid()")
	s.warm(db)
	dbtest.Exec(t, s.outside, "SELECT pg_terminate_backend("+backend+")")
	time.Sleep(1100 * time.Millisecond) // pgx pings a connection that has been idle for a second

	tx := s.begin(db, 1)
	dbtest.Equal(t, "the rows deleted", dbtest.Text(t, tx, "DELETE FROM m RETURNING id"), "1")
	dbtest.Equal(t, "the session", dbtest.Text(t, tx, whoAmI), s.role+"|1|read committed")
	dbtest.Equal(t, "its own rows", dbtest.Text(t, tx, ownRow), "")
	dbtest.Check(t, tx.Rollback())
	dbtest.Check(t, s.begin(db, 1).Commit())
}

func TestAMigrationFailsNoRequestThatWasHeldBack(t *testing.T) {
	t.Parallel()
	s := newTenants(t)
	db := openCounted(t, s.dsn, &inTransactions).DB
	const uncached = "SELECT * FROM m WHERE id > $1 /* cache:skip */"
	for i := range habit + 1 {
		want := "1|one"
		if i == habit {
			dbtest.Exec(t, s.outside, "ALTER TABLE m ADD w int DEFAULT 5")
			want += "|5"
		}
		tx := s.begin(db, 1)
		dbtest.Equal(t, "the rows", dbtest.Text(t, tx, uncached, 0), want)
		dbtest.Check(t, tx.Commit())
	}
}

func TestAWatcherReportsWritesAndPoliciesToTransactions(t *testing.T) {
	t.Parallel()
	for name, open := range map[string]func(t *testing.T, schema string) (dsn string){
		"triggers": func(t *testing.T, schema string) string {
			dsn := testserver.PostgresDSN(t)
			dbtest.Exec(t, dbtest.Open(t, "pgx", dsn), schema+";"+cachingpg.WatchSQL("m"))
			return dsn + watchOptions
		},
		"stream": func(t *testing.T, schema string) string {
			return openStreamed(t, logicalServer(t), schema+"; ALTER TABLE m REPLICA IDENTITY FULL", "m").dsn + streamOptions
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			role := fmt.Sprintf("watched_%d_%d", time.Now().Unix(), asked.Add(1))
			dsn := open(t, fmt.Sprintf(tenantRows, role))
			bareDSN, _, _ := strings.Cut(dsn, "&cache_")
			p := watchedPool{t, dbtest.Open(t, "cachingpg", dsn+"&cache_transactions=on"), dbtest.Open(t, "pgx", bareDSN)}
			served := func(want string) func() bool {
				return func() bool {
					tx, before := dbtest.Begin(t, p.db), dbtest.Stats(t, p.db).ResultHits
					defer tx.Rollback()
					dbtest.Exec(t, tx, "SET LOCAL ROLE "+role+"; SET LOCAL app.tenant = 1")
					return dbtest.Text(t, tx, ownRow) == want && dbtest.Stats(t, p.db).ResultHits > before
				}
			}
			p.eventually("a hit", served("one"))
			dbtest.Exec(t, p.outside, "UPDATE m SET v = 'new' WHERE id = 1")
			p.eventually("the write", served("new"))
			dbtest.Exec(t, p.outside, "ALTER POLICY p ON m USING (id <> current_setting('app.tenant')::int)")
			p.eventually("the policy", served("two"))
		})
	}
}

func TestATenantNeedsNoPrivilegeForTheCachesOwnStatements(t *testing.T) {
	t.Parallel()
	s := newTenants(t)
	dbtest.Exec(t, s.outside, cachingpg.WatchSQL("m"))
	login := dbtest.Text(t, s.outside, "SELECT current_user")
	dbtest.Exec(t, superuser(t, s.dsn), `REVOKE SELECT ON pg_catalog.pg_database FROM PUBLIC; GRANT SELECT ON pg_catalog.pg_database TO `+login+`;
		REVOKE EXECUTE ON FUNCTION pg_catalog.set_config FROM PUBLIC; GRANT EXECUTE ON FUNCTION pg_catalog.set_config TO `+login)
	p := watchedPool{T: t, db: dbtest.Open(t, "cachingpg", s.dsn+watchOptions+"&cache_transactions=on")}
	requests := 0
	for _, opener := range []string{"SAVEPOINT s", "SET LOCAL statement_timeout = 5000"} {
		misses := dbtest.Stats(t, p.db).ResultMisses
		p.eventually("misses", func() bool {
			tx := dbtest.Begin(t, p.db)
			defer tx.Rollback()
			for _, text := range []string{"SET LOCAL ROLE " + s.role, "SET LOCAL app.tenant = 1", opener} {
				dbtest.Exec(t, tx, text)
			}
			requests++
			dbtest.Equal(t, "the row", dbtest.Text(t, tx, "SELECT v FROM m WHERE id + $1 > 0", requests), "one")
			return dbtest.Stats(t, p.db).ResultMisses > misses+8
		})
	}
}

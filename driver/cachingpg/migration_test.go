package cachingpg_test

import (
	"database/sql"
	"fmt"
	"testing"
	"time"

	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
)

// These tests migrate under calls that have come to go without guards or savepoints.

const countOthers = "SELECT count(*) FROM other WHERE id > $1"

// lead is what a request does ahead of the call that a migration has spoilt.
type lead struct {
	options    *sql.TxOptions // nil for no transaction
	statements []statement
	// check is a query whose answer, after that call, shows that the transaction is still the caller's.
	check, want string
}

var leads = map[string]lead{
	"alone":        {check: "SELECT 1", want: "1"},
	"first":        {options: &sql.TxOptions{Isolation: sql.LevelRepeatableRead}, check: "SHOW transaction_isolation", want: "repeatable read"},
	"after a read": {options: &sql.TxOptions{}, statements: []statement{{countOthers, []any{0}}}, check: "SAVEPOINT only_in_a_transaction"},
	"after settings": {
		options:    &sql.TxOptions{},
		statements: []statement{{text: "SET LOCAL app.a = 'first'"}, {"SELECT set_config('app.b', $1, true)", []any{"second"}}, {countOthers, []any{0}}},
		check:      "SELECT current_setting('app.a'), current_setting('app.b')", want: "first|second",
	},
	"after a write": {
		options: &sql.TxOptions{}, statements: []statement{{"UPDATE other SET id = $1", []any{7}}},
		check: "UPDATE other SET id = 0 WHERE id = 7 RETURNING 'kept'", want: "kept",
	},
	"in a snapshot": {options: &sql.TxOptions{Isolation: sql.LevelRepeatableRead}, statements: []statement{{countOthers, []any{0}}}, check: "SELECT 1", want: "1"},
}

func (l lead) begin(t *testing.T, db *sql.DB) *sql.Tx {
	t.Helper()
	tx, err := db.BeginTx(t.Context(), l.options)
	dbtest.Check(t, err)
	for _, s := range l.statements {
		dbtest.Exec(t, tx, s.text, s.args...)
	}
	return tx
}

func (l lead) request(t *testing.T, db *sql.DB, call func(dbtest.Querier)) {
	t.Helper()
	var q dbtest.Querier = db
	if l.options != nil {
		tx := l.begin(t, db)
		defer func() { dbtest.Check(t, tx.Commit()) }()
		q = tx
	}
	call(q)
	dbtest.Equal(t, l.check, dbtest.Text(t, q, l.check), l.want)
}

func TestALiveMigrationFailsNoSteadyRequest(t *testing.T) {
	t.Parallel()
	const (
		compare = "SELECT id FROM m WHERE v = $1"
		store   = "UPDATE m SET v = $1 RETURNING v::text"
	)
	migrations := []struct {
		column, text, ddl string
		warm, next        any
	}{
		{"int", fetchRow, "ADD w int DEFAULT 5", 1, 1},
		{"int", fetchRow, "RENAME v TO w", 1, 1},
		{"int", fetchRow, "ALTER v TYPE inet USING '10.0.0.1'", 1, 1},
		{"int", fetchRow, "ADD w int, ENABLE ROW LEVEL SECURITY", 1, 1},
		{"int", compare, "ALTER v TYPE numeric USING 1.5", 7, sql.NullFloat64{Float64: 1.5, Valid: true}},
		{"int", compare, "ALTER v TYPE text USING '007'", 7, "007"},
		{"int", compare, "ALTER v TYPE bigint USING 1099511627776", 7, 1 << 40},
		{"int", compare, "ALTER v TYPE numeric USING 1.5", 7, 1.5},
		{"int", compare, "ALTER v TYPE real USING 7", 7, 7},
		{"real", compare, "ALTER v TYPE float8 USING 0.1", 0.5, 0.1},
		{"timestamp", compare, "ALTER v TYPE timestamptz USING '2024-01-01 05:00+00'", "2024-01-01", "2024-01-01 10:00+05"},
		{"int", store, "ALTER v TYPE text", 7, "007"},
		{"int", store, "ALTER v TYPE bigint", 7, 1 << 40},
		{"int", store, "ALTER v TYPE numeric", 7, 1.5},
		{"text", store, "ALTER v TYPE int USING 0", "a", "007"},
	}
	for name, r := range map[string]route{"cached": {}, "plain pooler": {pooler: plainPooler}, "tracking pooler": {pooler: trackingPooler}} {
		for leadName, l := range leads {
			t.Run(name+"/"+leadName, func(t *testing.T) {
				t.Parallel()
				direct := testserver.PostgresDSN(t)
				dsn, outside := direct, dbtest.Open(t, "pgx", direct+"&default_query_exec_mode=describe_exec")
				if r.pooler != nil {
					dsn = rotating(t, r.pooler(t), direct)
				}
				db := dbtest.Open(t, "cachingpg", dsn)
				dbtest.Exec(t, outside, "CREATE TABLE other AS SELECT 0 id")
				for i, m := range migrations {
					dbtest.Exec(t, outside, "DROP TABLE IF EXISTS m; CREATE TABLE m (id int, v "+m.column+"); INSERT INTO m VALUES (1)")
					text := fmt.Sprintf("%s /* %d */", m.text, i)
					for range 36 {
						l.request(t, db, func(q dbtest.Querier) { dbtest.Text(t, q, text, m.warm) })
					}
					dbtest.Exec(t, outside, "ALTER TABLE m "+m.ddl)
					want := describeRows(t, outside, text, m.next)
					for range 3 {
						l.request(t, db, func(q dbtest.Querier) { dbtest.Equal(t, text+" after "+m.ddl, describeRows(t, q, text, m.next), want) })
					}
				}
			})
		}
	}
}

func TestAServerThatIsolatesByDefaultKeepsItsSnapshot(t *testing.T) {
	t.Parallel()
	db, outside := open(t, "&default_transaction_isolation=serializable", oneRow+"CREATE TABLE other (id int)")
	l := leads["after a read"]
	for range habit {
		l.request(t, db, func(q dbtest.Querier) { dbtest.Text(t, q, fetchRow, 1) })
	}
	l.request(t, db, func(q dbtest.Querier) {
		dbtest.Exec(t, outside, "ALTER TABLE m ADD w int; INSERT INTO other VALUES (1)")
		dbtest.Equal(t, "row", dbtest.Text(t, q, fetchRow, 1), "1|one|NULL")
		dbtest.Equal(t, "rows of the snapshot", dbtest.Text(t, q, countOthers, 0), "0")
	})
}

// Bare pgx goes on reading the old table for as long as its connection lives.
func TestACallWithArgumentsFollowsATableThatHidesAnother(t *testing.T) {
	t.Parallel()
	const hide = "CREATE TABLE tenant.m AS SELECT 1 id, 'hiding' v"
	for name, c := range map[string]struct {
		options string
		change  func(t *testing.T, db, outside *sql.DB)
	}{
		"at once, through the pool": {"", func(t *testing.T, db, _ *sql.DB) { dbtest.Exec(t, db, hide) }},
		"soon, from outside": {"", func(t *testing.T, _, outside *sql.DB) {
			dbtest.Exec(t, outside, hide)
			time.Sleep(time.Second)
		}},
		"at once, if the result is stored": {"&cache_results=all", func(t *testing.T, db, outside *sql.DB) {
			dbtest.Exec(t, outside, hide)
			dbtest.Pool(t, db).Invalidate("m")
		}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			db, outside := open(t, "&search_path=tenant,public"+c.options, "CREATE SCHEMA tenant;"+oneRow)
			for id := range habit {
				dbtest.Text(t, db, pointRead, id)
			}
			c.change(t, db, outside)
			dbtest.Equal(t, "row", dbtest.Text(t, db, pointRead, 1), "hiding")
		})
	}
}

func TestAReadThatMayRunCodeKeepsItsSavepoint(t *testing.T) {
	t.Parallel()
	db, _ := open(t, "", oneRow+`CREATE FUNCTION unseen(id int) RETURNS int LANGUAGE plpgsql AS $$BEGIN
		IF current_setting('app.armed', true) = 'on' THEN EXECUTE 'DEALLOCATE ALL'; END IF; RETURN id; END$$;
		CREATE VIEW hiding AS SELECT id, v, unseen(id) FROM m`)
	tx := dbtest.Begin(t, db)
	repeat := func(table, want string) {
		for range habit {
			dbtest.Equal(t, "rows", dbtest.Text(t, tx, "SELECT * FROM "+table+" WHERE id = $1", 1), want)
		}
	}
	repeat("m", "1|one")
	repeat("hiding", "1|one|1")
	dbtest.Exec(t, tx, "SET LOCAL app.armed = on")
	repeat("hiding", "1|one|1")
	repeat("m", "1|one")
	dbtest.Check(t, tx.Commit())
}

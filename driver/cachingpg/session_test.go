package cachingpg_test

import (
	"database/sql"
	"fmt"
	"testing"

	"github.com/cachingsql/cachingsql/internal/test/dbtest"
)

const oneRow = "CREATE TABLE m AS SELECT 1 id, 'one' v;"

func TestDeallocationKeepsTheCacheTrue(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		text      string
		fallbacks uint64
	}{
		{"DEALLOCATE ALL", 0}, {"DISCARD ALL", 0}, {"SELECT 1; deallocate prepare all", 0}, {"DEALLOCATE %s", 0}, {"SELECT unseen()", 1},
	} {
		t.Run(c.text, func(t *testing.T) {
			db, _ := open(t, "", oneRow+"CREATE FUNCTION unseen() RETURNS void LANGUAGE plpgsql AS $$BEGIN EXECUTE 'DEALLOCATE ALL'; END$$")
			dbtest.Warm(t, db, db, "SELECT v FROM m WHERE id = %d")
			if c.text == "DEALLOCATE %s" {
				c.text = fmt.Sprintf(c.text, dbtest.Text(t, db, "SELECT name FROM pg_prepared_statements"))
			}
			dbtest.Exec(t, db, c.text)
			before := dbtest.Stats(t, db)

			tx := dbtest.Begin(t, db)
			for range 3 {
				dbtest.Equal(t, "rows", dbtest.Text(t, tx, "SELECT v FROM m WHERE id = 1"), "one")
			}
			after := dbtest.Stats(t, db)
			dbtest.Equal(t, "fallbacks", after.Fallbacks, c.fallbacks)
			dbtest.Equal(t, "shape misses", after.ShapeMisses, before.ShapeMisses)
			dbtest.Equal(t, "entries", after.StatementEntries, 1)
			dbtest.Equal(t, "on the server", prepared(t, tx), 2) // with RELEASE
			dbtest.Check(t, tx.Commit())
		})
	}
}

func TestTheApplicationsOwnPrepareKeepsWorking(t *testing.T) {
	t.Parallel()
	db, _ := open(t, "", oneRow)
	dbtest.Exec(t, db, "PREPARE mine(int) AS SELECT v FROM m WHERE id = $1")
	dbtest.Warm(t, db, db, "SELECT v FROM m WHERE id = %d")
	for range 8 {
		dbtest.Equal(t, "rows", dbtest.Text(t, db, "EXECUTE mine(1)"), "one")
	}
	dbtest.Exec(t, db, "DEALLOCATE mine")
	dbtest.Equal(t, "entries", dbtest.Stats(t, db).StatementEntries, 1)
	_, err := db.Exec("EXECUTE mine(1)")
	dbtest.Equal(t, "error", codeOf(err), "26000")
}

func TestCachedStatementsFollowTheSession(t *testing.T) {
	role, other := newRole(), newRole()
	schema := oneRow + `CREATE SCHEMA a; CREATE TABLE a.m AS SELECT 1 id, 7 v;
		CREATE FUNCTION travel() RETURNS text LANGUAGE sql AS $$SELECT set_config('TimeZone', 'Asia/Tokyo', false)$$;
		CREATE TABLE secret AS SELECT 1 id, '` + role + `'::name AS owner; ALTER TABLE secret ENABLE ROW LEVEL SECURITY;
		CREATE POLICY own ON secret USING (owner = current_user);
		CREATE ROLE ` + role + `; CREATE ROLE ` + other + `; GRANT ` + role + `, ` + other + ` TO CURRENT_USER;
		GRANT SELECT ON secret, a.m TO public; GRANT USAGE ON SCHEMA a TO ` + role
	const moment = "SELECT extract(epoch FROM '2024-01-02'::timestamptz)"
	for _, c := range []struct{ first, query, change string }{
		{query: "SELECT v FROM m WHERE id = '1'", change: "SET search_path = a"},
		{query: "SELECT v FROM m WHERE id = '1'", change: "SELECT set_config('search_path', 'a', true)"},
		{query: "SELECT v FROM m WHERE id = 1", first: "CREATE TEMP TABLE other ()", change: "CREATE TEMP TABLE m AS SELECT 1 id, 'temp' v"},
		{query: "SELECT v FROM m WHERE id = 1", first: "SELECT INTO TEMP other", change: "SELECT 1 id, 'temp' v INTO TEMP m"},
		{query: "SELECT count(*) FROM secret WHERE id = 1", first: "SET ROLE " + role, change: "SET ROLE " + other},
		{query: "SELECT v FROM a.m WHERE id = 1", first: "SET ROLE " + role, change: "SET LOCAL ROLE " + other},
		{query: moment, change: "SET LOCAL TIME ZONE 'Asia/Tokyo'"},
		{query: moment, change: "SELECT travel()"},
		{query: "SELECT '01/02/2024'::date", change: "SET DateStyle = 'ISO, DMY'"},
		{query: `SELECT count(*) FROM m WHERE v = 'o\156e'`, change: "SET standard_conforming_strings = off"},
		{query: "SELECT count(*) FROM m WHERE nullif(id, 1) = NULL", change: "SET LOCAL transform_null_equals = on"},
	} {
		t.Run(c.change, func(t *testing.T) {
			db, bare := open(t, "&cache_parameterize=always", schema)
			t.Cleanup(func() {
				dbtest.Exec(t, bare, fmt.Sprintf("RESET ROLE; DROP OWNED BY %[1]s, %[2]s; DROP ROLE %[1]s, %[2]s", role, other))
			})
			answers := func(db *sql.DB) (all [3]string) {
				ask := func(q dbtest.Querier) (answer string) {
					for range 8 {
						rows, err := dbtest.Format(q.QueryContext(t.Context(), c.query))
						if answer += rows + " "; err != nil {
							return codeOf(err)
						}
					}
					return answer
				}
				dbtest.Exec(t, db, c.first)
				all[0] = ask(db)
				tx := dbtest.Begin(t, db)
				dbtest.Exec(t, tx, "SAVEPOINT s")
				dbtest.Exec(t, tx, c.change)
				all[1] = ask(tx)
				dbtest.Exec(t, tx, "ROLLBACK TO s")
				all[2] = ask(tx)
				dbtest.Check(t, tx.Rollback())
				return all
			}
			want := answers(bare)
			dbtest.Equal(t, "answers", answers(db), want)
			if hits := dbtest.Stats(t, db).StatementHits; want[0] == want[1] || hits < 6 {
				t.Errorf("the case shows nothing: %d hits, answers %q", hits, want)
			}
		})
	}
}

func TestAnInlineNowDoesNotFreeze(t *testing.T) {
	t.Parallel()
	db, _ := open(t, "", oneRow)
	for range 8 {
		dbtest.Equal(t, "now", dbtest.Text(t, db, "SELECT 'now'::timestamptz = now()"), "true")
	}
	dbtest.Equal(t, "bypasses", dbtest.Stats(t, db).StatementReasons["clock_in_literal"], 7)
}

func TestSettingATenantInEachTransactionKeepsTheCache(t *testing.T) {
	t.Parallel()
	db, _ := open(t, "", oneRow)
	run := func(tenant int) {
		tx := dbtest.Begin(t, db)
		dbtest.Exec(t, tx, fmt.Sprintf("SET LOCAL app.tenant = '%d'", tenant))
		dbtest.Exec(t, tx, "SELECT set_config('app.user', $1, true)", "someone")
		got := dbtest.Text(t, tx, "SELECT current_setting('app.tenant') FROM m WHERE id = 1")
		dbtest.Equal(t, "tenant", got, fmt.Sprint(tenant))
		dbtest.Check(t, tx.Commit())
	}
	for tenant := range 20 {
		run(tenant)
	}
	dbtest.Equal(t, "prepares", dbtest.Stats(t, db).Prepares, 2)
}

func TestAFunctionWronglyDeclaredImmutableShowsNoOtherTenant(t *testing.T) {
	t.Parallel()
	db, _ := open(t, "&plan_cache_mode=force_generic_plan", `CREATE TABLE m AS VALUES (1, 'a'), (1, 'b');
		CREATE FUNCTION tenant() RETURNS text IMMUTABLE LANGUAGE plpgsql AS $$BEGIN RETURN current_setting('app.tenant'); END$$;
		CREATE VIEW mine AS SELECT * FROM m WHERE column2 = tenant()`)
	for _, tenant := range []string{"a", "b"} {
		dbtest.Exec(t, db, "SET app.tenant = "+tenant)
		for i := range 20 {
			for _, from := range []string{"m WHERE column2 = tenant() AND", "mine WHERE"} {
				dbtest.Equal(t, from, dbtest.Text(t, db, fmt.Sprintf("SELECT column2 FROM %s column1 < %d", from, i+2)), tenant)
			}
		}
	}
	dbtest.Warm(t, db, db, "SELECT column2 FROM m WHERE column1 = %d")
}

func TestEverydayStatementsInEachTransactionKeepTheCache(t *testing.T) {
	t.Parallel()
	for _, statement := range []string{
		`SELECT set_config('request.claims', '{"enable_beta": %d, "role": "a"}', true)`,
		"SELECT pg_notify('c', 'moved into cart %d')",
		"SET LOCAL enable_seqscan = %d",
		"SET LOCAL TIME ZONE %d",
		"CREATE TABLE IF NOT EXISTS t%d ()",
	} {
		db, _ := open(t, "", oneRow)
		for i := range 20 {
			tx := dbtest.Begin(t, db)
			dbtest.Exec(t, tx, fmt.Sprintf(statement, i%2))
			dbtest.Equal(t, "rows", dbtest.Text(t, tx, "SELECT v FROM m WHERE id = $1 AND v <> 'v1'", 1), "one")
			dbtest.Check(t, tx.Commit())
		}
		if stats := dbtest.Stats(t, db); stats.Prepares > 3 || stats.StatementHits < 18 {
			t.Errorf("%s: %d prepares, %d hits", statement, stats.Prepares, stats.StatementHits)
		}
	}
}

func TestATemporaryTableInEachTransactionKeepsTheCache(t *testing.T) {
	t.Parallel()
	db, _ := open(t, "", oneRow)
	for range 20 {
		tx := dbtest.Begin(t, db)
		dbtest.Exec(t, tx, "CREATE TEMP TABLE scratch (id int); CREATE INDEX ON scratch (id)")
		dbtest.Equal(t, "rows", dbtest.Text(t, tx, "INSERT INTO scratch SELECT id FROM m WHERE v = $1 RETURNING id", "one"), "1")
		dbtest.Exec(t, tx, "DROP TABLE scratch")
		dbtest.Check(t, tx.Commit())
	}
	dbtest.Equal(t, "prepares", dbtest.Stats(t, db).Prepares, 1)
}

func TestARawBeginIsProtectedAndAnErrorStillAbortsIt(t *testing.T) {
	t.Parallel()
	db, outside := open(t, "", oneRow)
	conn, err := db.Conn(t.Context())
	dbtest.Check(t, err)
	defer conn.Close()
	dbtest.Warm(t, db, conn, "SELECT * FROM m WHERE id = '%d'")
	dbtest.Exec(t, outside, "ALTER TABLE m ADD w int")
	dbtest.Exec(t, conn, "BEGIN")
	for range 3 {
		dbtest.Equal(t, "rows", dbtest.Text(t, conn, "SELECT * FROM m WHERE id = '1'"), "1|one|NULL")
	}
	for _, c := range [][2]string{{"'x'", "22P02"}, {"'1'", "25P02"}} {
		_, err = conn.ExecContext(t.Context(), "SELECT * FROM m WHERE id = "+c[0])
		dbtest.Equal(t, "error", codeOf(err), c[1])
	}
	dbtest.Exec(t, conn, "ROLLBACK")
}

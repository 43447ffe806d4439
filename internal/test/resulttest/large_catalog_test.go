package resulttest

import (
	"fmt"
	"strconv"
	"testing"

	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/tenants"
)

// crowd gives the database more functions than a look-up will survey.
func (f *fixture) crowd() {
	f.exec(`DO $$ BEGIN FOR i IN 1..1100 LOOP
		EXECUTE format('CREATE FUNCTION filler_%s() RETURNS int STABLE LANGUAGE sql AS ''SELECT 1''', i); END LOOP; END $$`)
}

func TestHiddenCodeIsFoundAmongManyFunctions(t *testing.T) {
	f := open(t, postgres)
	f.crowd()
	f.exec("CREATE FUNCTION bump() RETURNS int LANGUAGE sql AS 'UPDATE b SET v = v + 1 WHERE id = 1 RETURNING v'",
		"CREATE FUNCTION bumped(a) RETURNS int STABLE LANGUAGE sql AS 'SELECT bump()'",
		"CREATE FUNCTION bumping(int, int) RETURNS int LANGUAGE sql AS 'SELECT bump()'",
		"CREATE SCHEMA other", "CREATE OPERATOR <+> (FUNCTION = bumping, LEFTARG = int, RIGHTARG = int)",
		"CREATE OPERATOR other.<-> (FUNCTION = bumping, LEFTARG = int, RIGHTARG = int)", "CREATE VIEW hiding AS SELECT 1 OPERATOR(other.<->) id FROM a",
		"CREATE DOMAIN other.counted AS int CHECK (bump() > 0)", "CREATE TABLE typed (n other.counted)")
	for _, statement := range []string{
		"SELECT a.bumped FROM a", "SELECT 1<+>-id FROM a", "SELECT 1 OPERATOR(other.<->) id FROM a", "SELECT * FROM hiding",
		"INSERT INTO typed VALUES (1)", "UPDATE a SET v = 1::other.counted", "UPDATE a SET v = CAST(2 AS other.counted)",
	} {
		f.sub(statement, func(f *fixture) { f.changedBy(readB, statement) })
	}

	f.exec("CREATE VIEW current AS SELECT * FROM a", "CREATE TABLE first (id int)", "CREATE TABLE second (id int)",
		"CREATE FUNCTION pass() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN INSERT INTO second VALUES (1); RETURN NULL; END $$",
		`CREATE FUNCTION repoint() RETURNS trigger LANGUAGE plpgsql AS $$
			BEGIN CREATE OR REPLACE VIEW current AS SELECT * FROM b; RETURN NULL; END $$`,
		"CREATE TRIGGER t AFTER INSERT ON first EXECUTE FUNCTION pass()", "CREATE TRIGGER t AFTER INSERT ON second EXECUTE FUNCTION repoint()")
	f.changedBy("SELECT * FROM current", "INSERT INTO first VALUES (1)")
	f.changedBy("SELECT * FROM current", "UPDATE b SET v = 0")
}

func TestOrdinaryWorkKeepsItsHitsAmongManyFunctions(t *testing.T) {
	f := open(t, postgres)
	f.crowd()
	f.exec("CREATE TABLE c (id int)", "CREATE TABLE touched (id int)",
		"CREATE FUNCTION touch() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN NEW.id = filler_1(); RETURN NEW; END $$",
		"CREATE TRIGGER t BEFORE INSERT ON touched FOR EACH ROW EXECUTE FUNCTION touch()")
	conn := f.session()
	conn.warm(readB)
	conn.exec("BEGIN", "SELECT c.id + 1 FROM c", "UPDATE a SET v = a.v - 1", "COMMIT")
	conn.hit(readB)

	// After SET LOCAL nothing can be looked up, so the hit shows that the update's plan outlived the trigger.
	conn.exec("INSERT INTO touched VALUES (1)")
	conn.exec("BEGIN", "UPDATE a SET v = a.v - 1")
	f.warm(readB)
	conn.exec("SET LOCAL search_path = public", "COMMIT")
	f.hit(readB)
}

func TestLookUpsReadNoMoreRowsAmongMoreSchemas(t *testing.T) {
	dsn := newDSN(t, postgres)
	admin := dbtest.Open(t, "pgx", dsn)
	if version, _ := strconv.Atoi(dbtest.Text(t, admin, "SHOW server_version_num")); version < 150000 {
		t.Skip("the server cannot be made to report its counts at once")
	}
	rowsRead := func() int {
		f := openDSN(t, postgres, dsn+"&search_path=tenant_7")
		conn := f.conn(f.db)
		total := func() int {
			dbtest.Exec(t, conn, "SELECT pg_stat_force_next_flush()")
			rows, err := strconv.Atoi(dbtest.Text(t, conn, `SELECT sum(pg_stat_get_tuples_returned(t) + pg_stat_get_tuples_fetched(t)
					+ (SELECT sum(pg_stat_get_tuples_fetched(indexrelid)) FROM pg_index WHERE indrelid = t))
				FROM unnest('{pg_class,pg_proc,pg_type,pg_depend,pg_constraint,pg_trigger,pg_enum,pg_index,pg_attribute}'::regclass[]) t`))
			dbtest.Check(t, err)
			return rows
		}
		// The server itself reads all functions of a name, once for each connection.
		dbtest.Exec(t, conn, "SELECT owed(a), doubled(a) FROM accounts a")
		dbtest.Pool(t, f.db).Clear()
		before := total()
		dbtest.Pool(t, f.db).Clear()
		for i := range 4 {
			for _, text := range []string{
				"SELECT a.credit FROM accounts a WHERE a.id = %d", "SELECT a.owed, doubled(a) FROM accounts a WHERE a.id = %d",
				"UPDATE orders SET id = %d WHERE state IS DISTINCT FROM 'new'::state", "DELETE FROM accounts WHERE id = %d",
				"SELECT * FROM public.balances WHERE id = %d",
			} {
				dbtest.Exec(t, conn, fmt.Sprintf(text, i))
			}
		}
		rows := total() - before
		if stats := f.stats(); stats.Prepares == 0 {
			t.Errorf("no statement was screened: %+v", stats)
		}
		for range 2 {
			dbtest.Text(t, conn, "SELECT count(*) FROM accounts")
		}
		dbtest.Equal(t, "hits", f.stats().ResultHits, 1)
		total() // or these counts would arrive late
		return rows
	}
	admin.SetMaxOpenConns(1)
	grow := func(first, last int) {
		dbtest.Check(t, tenants.AddPostgres(admin, first, last))
		dbtest.Exec(t, admin, "CREATE OR REPLACE VIEW balances AS SELECT id, tenant_7.owed(a) FROM tenant_7.accounts a")
		dbtest.Exec(t, admin, "ANALYZE pg_class, pg_proc, pg_type, pg_depend, pg_constraint, pg_trigger, pg_enum, pg_index, pg_attribute, pg_namespace")
		dbtest.Exec(t, admin, "SELECT pg_stat_force_next_flush()")
		dbtest.Exec(t, admin, "SELECT 1")
	}
	const few, more = 400, 400
	grow(1, few)
	small := rowsRead()
	grow(few+1, few+more)
	// One pass over any of the tables would read at least a row for each new schema.
	// pg_namespace is left out: at this size it is a few pages, which the planner may choose to scan.
	large := rowsRead()
	t.Logf("%d rows were read among %d schemas, and %d among %d", small, few, large, few+more)
	if small < 100 || large-small >= more {
		t.Error("the look-ups were not counted, or grew")
	}
}

package resulttest

import (
	"fmt"
	"strings"
	"testing"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/difftest"
)

// In these tests routines read and write b. None touches the table idle.
const (
	readIdle  = "SELECT count(*), sum(v) FROM idle"
	writeIdle = "UPDATE idle SET v = v + 1"
	writeB    = "UPDATE b SET v = v + 1"
)

// openRoutines makes its tables on the bare pool, as MySQL cannot tell a session that has made one from one that has a temporary table.
func openRoutines(t *testing.T, engine difftest.Engine, options ...string) *fixture {
	f := openDSN(t, engine, newDSN(t, engine), options...)
	for _, table := range []string{"a", "b", "idle"} {
		dbtest.Exec(t, f.bare, "CREATE TABLE "+table+" (id integer PRIMARY KEY, v integer)")
		dbtest.Exec(t, f.bare, "INSERT INTO "+table+" VALUES (1, 10), (2, 20), (3, 30)")
	}
	return f
}

// readsOnlyB checks that a query is cached until b is written.
func (f *fixture) readsOnlyB(query string) {
	f.Helper()
	f.warm(query)
	f.exec(writeIdle)
	f.hit(query)
	f.changedBy(query, writeB)
}

// changesOnly checks that a write changes one query's answer, and leaves another table's results alone.
func (f *fixture) changesOnly(query string, write ...string) {
	f.Helper()
	f.warm(readIdle)
	f.changedBy(query, write...)
	f.hit(readIdle)
}

// plpgsql defines a function from its name to its options.
func plpgsql(head, body string) string {
	return "CREATE OR REPLACE FUNCTION " + head + " LANGUAGE plpgsql AS $body$ " + body + " $body$"
}

// needsStandardBodies skips a test on a server that has neither RETURN nor BEGIN ATOMIC.
func (f *fixture) needsStandardBodies() {
	if dbtest.Text(f.T, f.bare, "SELECT current_setting('server_version_num')::int >= 140000") != "true" {
		f.Skip("this needs PostgreSQL 14")
	}
}

// eachFunction runs a check on each definition, under the name that it is given.
func (f *fixture) eachFunction(definitions map[string]string, check func(f *fixture, name string)) {
	for title, definition := range definitions {
		f.sub(title, func(f *fixture) {
			if f.is(postgres) && !strings.Contains(definition, "LANGUAGE") {
				f.needsStandardBodies()
			}
			name := newName("f")
			f.exec(fmt.Sprintf(definition, name))
			check(f, name)
		})
	}
}

var postgresReaders = map[string]string{
	"SQL":          "CREATE FUNCTION %s(n int) RETURNS int STABLE LANGUAGE sql AS 'SELECT v FROM b WHERE id = n'",
	"volatile":     "CREATE FUNCTION %s(int) RETURNS int LANGUAGE sql AS 'SELECT v FROM b WHERE id = $1'",
	"RETURN":       "CREATE FUNCTION %s(n int) RETURNS int STABLE RETURN (SELECT v FROM b WHERE id = n)",
	"BEGIN ATOMIC": "CREATE FUNCTION %s(n int) RETURNS int BEGIN ATOMIC SELECT 1; SELECT v FROM b WHERE id = n; END",
	"a default":    "CREATE FUNCTION %s(n int, m int = 2) RETURNS int LANGUAGE sql AS 'SELECT v * m FROM b WHERE id = n'",
	"a set":        "CREATE FUNCTION %s(n int) RETURNS SETOF b STABLE LANGUAGE sql AS 'SELECT * FROM b WHERE id >= n ORDER BY id'",
	"a definer":    "CREATE FUNCTION %s(n int) RETURNS int SECURITY DEFINER SET search_path = '' LANGUAGE sql AS 'SELECT v FROM public.b WHERE id = n'",
	"an overload": `CREATE FUNCTION %[1]s(n text) RETURNS int LANGUAGE sql AS 'SELECT 1';
		CREATE FUNCTION %[1]s(n int) RETURNS int LANGUAGE sql AS 'SELECT v FROM b WHERE id = n'`,
	"a view": `CREATE VIEW %[1]s_view AS TABLE b;
		CREATE FUNCTION %[1]s(n int) RETURNS int LANGUAGE sql AS 'SELECT v FROM %[1]s_view WHERE id = n'`,
	"a variable":  plpgsql("%s(n int) RETURNS int", "DECLARE x b.v%%TYPE; BEGIN SELECT v INTO STRICT x FROM b WHERE id = n; RETURN x; END"),
	"a row":       plpgsql("%s(n int) RETURNS int", "DECLARE r b%%ROWTYPE; BEGIN SELECT * INTO r FROM b WHERE id = n; RETURN r.v; END"),
	"a first use": plpgsql("%s(n int) RETURNS int", "DECLARE x int := (SELECT max(v) FROM b); BEGIN RETURN x; END"),
	"OUT":         plpgsql("%s(n int, OUT x int, OUT y int)", "BEGIN SELECT id, v INTO x, y FROM b WHERE id = n; END"),
	"a table":     plpgsql("%s(n int) RETURNS TABLE (x int)", "BEGIN RETURN QUERY SELECT v FROM b ORDER BY id; END"),
	"a range":     plpgsql("%s(n int) RETURNS int", "BEGIN FOR i IN 1..(SELECT max(v) FROM b) LOOP n := n + 1; END LOOP; RETURN n; END"),
	"a loop":      plpgsql("%s(n int) RETURNS int", "DECLARE r record; BEGIN FOR r IN SELECT * FROM b LOOP n := n + r.v; END LOOP; RETURN n; END"),
	"a handler":   plpgsql("%s(n int) RETURNS int", "BEGIN RETURN 1 / (n - n); EXCEPTION WHEN division_by_zero THEN RETURN (SELECT max(v) FROM b); END"),
	"a cursor": plpgsql("%s(n int) RETURNS int",
		"DECLARE c CURSOR FOR SELECT v FROM b ORDER BY id; BEGIN OPEN c; FETCH c INTO n; CLOSE c; RETURN n; END"),
	"recursion": plpgsql("%[1]s(n int) RETURNS int", "BEGIN IF n > 0 THEN RETURN %[1]s(n - 1); END IF; RETURN (SELECT max(v) FROM b); END"),
}

var mysqlReaders = map[string]string{
	"RETURN":     "CREATE FUNCTION %s(n int) RETURNS int READS SQL DATA RETURN (SELECT v FROM b WHERE id = n)",
	"a variable": "CREATE FUNCTION %s(n int) RETURNS int READS SQL DATA BEGIN DECLARE x int DEFAULT 0; SELECT v INTO x FROM b WHERE id = n; RETURN x; END",
	"a cursor": `CREATE FUNCTION %s(n int) RETURNS int READS SQL DATA BEGIN
		DECLARE x, done int DEFAULT 0; DECLARE c CURSOR FOR SELECT v FROM b; DECLARE CONTINUE HANDLER FOR NOT FOUND SET done = 1;
		OPEN c; l: LOOP FETCH c INTO x; IF done THEN LEAVE l; END IF; SET n = n + x; END LOOP; CLOSE c; RETURN n; END`,
	"another function": `CREATE FUNCTION %[1]s_inner() RETURNS int READS SQL DATA RETURN (SELECT max(v) FROM b);
		CREATE FUNCTION %[1]s(n int) RETURNS int DETERMINISTIC RETURN abs(%[1]s_inner())`,
}

func TestAReadThroughAFunctionIsCachedByItsTables(t *testing.T) {
	t.Run(postgres.Name, func(t *testing.T) {
		openRoutines(t, postgres).eachFunction(postgresReaders, func(f *fixture, name string) {
			for _, query := range []string{"SELECT %s(1)::text", "SELECT * FROM %s(1)", "SELECT id, %s(id)::text FROM a ORDER BY 1, 2"} {
				f.readsOnlyB(fmt.Sprintf(query, name))
			}
		})
	})
	t.Run(mysql.Name, func(t *testing.T) {
		openRoutines(t, mysql).eachFunction(mysqlReaders, func(f *fixture, name string) {
			f.readsOnlyB("SELECT " + name + "(1)")
			f.readsOnlyB("SELECT id, " + name + "(id) FROM a ORDER BY id")
		})
	})
}

func TestAReadThroughAnImmutableFunctionIsCached(t *testing.T) {
	f := openRoutines(t, postgres)
	f.exec("CREATE FUNCTION twice(n int) RETURNS int IMMUTABLE LANGUAGE sql AS 'SELECT n * 2'")
	f.readsOnlyB("SELECT twice(v) FROM b ORDER BY id")
	f.refused("no_tables", "SELECT twice(1)")
}

func TestAWriteToAnotherColumnSparesAReadThroughAFunction(t *testing.T) {
	f := openRoutines(t, postgres)
	f.exec("CREATE FUNCTION last_id() RETURNS int LANGUAGE sql AS 'SELECT max(id) FROM b'")
	const query = "SELECT last_id()"
	f.warm(query)
	f.exec(writeB)
	f.hit(query)
	f.changedBy(query, "INSERT INTO b VALUES (4, 0)")
	x, err := driver.Explain(f.ctx, f.db, query)
	dbtest.Check(t, err)
	dbtest.Equal(t, "the footprint", fmt.Sprint(x.Footprint), "[reads public.b: columns id; any key, as no column of a comparable type is tied to constants; "+
		"any row, as it is read through a view or a function]")
}

func TestAReadThroughAFunctionLeavesATransactionServed(t *testing.T) {
	f := openRoutines(t, postgres, "cache_transactions=on")
	f.exec(fmt.Sprintf(postgresReaders["a variable"], "value_of"), plpgsql("locked() RETURNS int", "BEGIN PERFORM FROM b FOR UPDATE; RETURN 1; END"))
	f.warm("SELECT value_of(1)")
	f.warm(readIdle)
	f.refused("user_function", "SELECT locked()")
	tx := dbtest.Begin(t, f.db)
	f.via = tx
	f.hit("SELECT value_of(1)")
	f.miss("SELECT value_of(2)")
	f.hit(readIdle)
	f.outcome("SELECT locked()")
	f.refused("in_transaction", readIdle)
	dbtest.Check(t, tx.Commit())
}

var postgresTriggers = map[string]string{
	"a variable": "DECLARE n int := NEW.v; BEGIN UPDATE b SET v = v + n; RETURN NEW; END",
	"a loop":     "DECLARE r record; BEGIN FOR r IN SELECT id FROM b LOOP UPDATE b SET v = v + 1 WHERE id = r.id; END LOOP; RETURN NEW; END",
	"a handler":  "BEGIN INSERT INTO b VALUES (1, 0); RETURN NEW; EXCEPTION WHEN OTHERS THEN " + writeB + "; RETURN NEW; END",
	"a cursor": `DECLARE c CURSOR FOR SELECT * FROM b FOR UPDATE;
		BEGIN FOR r IN c LOOP UPDATE b SET v = v + 1 WHERE CURRENT OF c; END LOOP; RETURN NEW; END`,
	"a notification": `DECLARE payload json; BEGIN payload = row_to_json(NEW); PERFORM pg_notify('events', payload::text); NOTIFY events;
		RAISE NOTICE 'created %', NEW.id; ` + writeB + "; RETURN NEW; END",
	"a function":  "BEGIN PERFORM bump(); RETURN NEW; END",
	"a procedure": "BEGIN CALL bump_all(); RETURN NEW; END",
	"TRUNCATE":    "DECLARE n int := (SELECT max(v) FROM b); BEGIN LOCK b; TRUNCATE b; INSERT INTO b VALUES (1, n + 1); RETURN NEW; END",
}

var mysqlTriggers = map[string]string{
	"a variable":      "BEGIN DECLARE n int DEFAULT 1; WHILE n < 3 DO UPDATE b SET v = v + n; SET n = n + 1; END WHILE; END",
	"a handler":       "BEGIN DECLARE CONTINUE HANDLER FOR 1062 " + writeB + "; INSERT INTO b VALUES (1, 0); END",
	"a user variable": "BEGIN SET @last = NEW.id; " + writeB + "; END",
	"a function":      "SET NEW.v = NEW.v + bump()",
	"a procedure":     "CALL bump_all()",
}

func TestATriggerInvalidatesOnlyWhatItWrites(t *testing.T) {
	const write = "UPDATE a SET v = v + 1 WHERE id = 1"
	t.Run(postgres.Name, func(t *testing.T) {
		f := openRoutines(t, postgres)
		f.exec("CREATE FUNCTION bump() RETURNS void LANGUAGE sql AS '"+writeB+"'", "CREATE PROCEDURE bump_all() LANGUAGE sql AS '"+writeB+"'")
		f.exec(pgTrigger("BEFORE UPDATE ON a FOR EACH ROW", "BEGIN RETURN NEW; END")...)
		for name, body := range postgresTriggers {
			f.sub(name, func(f *fixture) {
				f.exec(plpgsql("fired() RETURNS trigger", body))
				f.changesOnly(readB, write)
			})
		}
	})
	t.Run(mysql.Name, func(t *testing.T) {
		f := openRoutines(t, mysql)
		f.exec("CREATE FUNCTION bump() RETURNS int DETERMINISTIC BEGIN "+writeB+"; RETURN 1; END", "CREATE PROCEDURE bump_all() "+writeB)
		for name, body := range mysqlTriggers {
			f.sub(name, func(f *fixture) {
				f.exec("DROP TRIGGER IF EXISTS t", "CREATE TRIGGER t BEFORE UPDATE ON a FOR EACH ROW "+body)
				f.changesOnly(readB, write)
			})
		}
	})
}

func TestATriggerThatRefreshesAViewInvalidatesThat(t *testing.T) {
	f := openRoutines(t, postgres)
	f.exec("CREATE MATERIALIZED VIEW total AS SELECT sum(v) FROM b")
	f.exec(pgTrigger("AFTER UPDATE ON b", "BEGIN REFRESH MATERIALIZED VIEW total; RETURN NULL; END")...)
	f.changesOnly("SELECT * FROM total", writeB)
}

func TestATriggerWithVariablesKeepsTheKeysOfItsRow(t *testing.T) {
	f := openRoutines(t, postgres)
	f.exec(pgTrigger("AFTER UPDATE ON a FOR EACH ROW",
		"DECLARE step int := NEW.v - OLD.v; BEGIN UPDATE b SET v = v + step WHERE id = NEW.id; RETURN NULL; END")...)
	const other = "SELECT sum(v) FROM b WHERE id = 2"
	f.warm(other)
	f.changesOnly("SELECT sum(v) FROM b WHERE id = 1", "UPDATE a SET v = 0 WHERE id = 1")
	f.hit(other)
}

func TestDynamicSQLInvalidatesEverything(t *testing.T) {
	openRoutines(t, postgres).eachFunction(map[string]string{
		"EXECUTE":      plpgsql("%s() RETURNS void", "BEGIN EXECUTE 'UPDATE ' || 'b SET v = v + 1'; END"),
		"RETURN QUERY": plpgsql("%s() RETURNS SETOF int", "BEGIN RETURN QUERY EXECUTE '"+writeB+" RETURNING v'; END"),
		"a loop":       plpgsql("%s() RETURNS void", "DECLARE r record; BEGIN FOR r IN EXECUTE '"+writeB+" RETURNING v' LOOP END LOOP; END"),
		"a callee": plpgsql("%[1]s_inner() RETURNS void", "BEGIN EXECUTE '"+writeB+"'; END") +
			"; CREATE FUNCTION %[1]s() RETURNS void STABLE LANGUAGE sql AS 'SELECT %[1]s_inner()'",
	}, func(f *fixture, name string) { f.changedBy(readB, "SELECT "+name+"()") })
}

func TestACursorThatOnlyReadsInvalidatesNothing(t *testing.T) {
	f := openRoutines(t, postgres)
	f.warm(readB)
	f.session().exec("BEGIN", "DECLARE c SCROLL CURSOR FOR SELECT * FROM b", "FETCH 2 FROM c", "MOVE FIRST IN c", "CLOSE c", "COMMIT",
		"DECLARE held CURSOR WITH HOLD FOR SELECT * FROM b", "FETCH ALL FROM held", "CLOSE held")
	f.hit(readB)
}

package resulttest

import (
	"fmt"
	"testing"
	"time"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/driver/cachingpg"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/difftest"
)

// This file holds the ways in which a routine may touch other rows or tables than it seems to.

func onEachServer(t *testing.T, test func(*fixture)) {
	for _, engine := range []difftest.Engine{postgres, mysql} {
		t.Run(engine.Name, func(t *testing.T) { test(openRoutines(t, engine)) })
	}
}

// either returns the text for the fixture's engine.
func (f *fixture) either(onPostgres, onMySQL string) string {
	if f.is(postgres) {
		return onPostgres
	}
	return onMySQL
}

func TestAFunctionsArgumentCanBeAssignedTo(t *testing.T) {
	onEachServer(t, func(f *fixture) {
		f.exec(f.either(
			plpgsql("next_value(n int) RETURNS int", "BEGIN n := n + 1; RETURN (SELECT v FROM b WHERE id = $1); END"),
			"CREATE FUNCTION next_value(n int) RETURNS int READS SQL DATA BEGIN SET n = n + 1; RETURN (SELECT v FROM b WHERE id = n); END"))
		f.exec(f.either(
			plpgsql("bump_next(n int) RETURNS int", "BEGIN $1 := n + 1; UPDATE b SET v = v + 1 WHERE id = $1; RETURN 1; END"),
			"CREATE FUNCTION bump_next(n int) RETURNS int DETERMINISTIC BEGIN SET n = n + 1; UPDATE b SET v = v + 1 WHERE id = n; RETURN 1; END"))
		f.warm("SELECT next_value(?)", 1)
		f.warm(readIdle)
		f.exec("UPDATE b SET v = 0 WHERE id = 2")
		f.miss("SELECT next_value(?)", 1)
		f.changes("SELECT sum(v) FROM b WHERE id = 2", func() { f.outcome("SELECT bump_next(?)", 1) })
		f.hit(readIdle)
	})
}

func TestAVariableMayHideAColumn(t *testing.T) {
	onEachServer(t, func(f *fixture) {
		// The filter holds for every row, as its id is the variable.
		const update = "UPDATE b SET v = v + 1 WHERE id = NEW.id;"
		if f.is(postgres) {
			f.exec(pgTrigger("AFTER UPDATE ON a FOR EACH ROW", "#variable_conflict use_variable\nDECLARE id int := 1; BEGIN "+update+" RETURN NULL; END")...)
		} else {
			f.exec("CREATE TRIGGER t AFTER UPDATE ON a FOR EACH ROW BEGIN DECLARE id int DEFAULT 1; " + update + " END")
		}
		f.changesOnly("SELECT sum(v) FROM b WHERE id = 2", "UPDATE a SET v = 0 WHERE id = 1")
	})
}

func TestATriggersRowCanBeChangedInManyWays(t *testing.T) {
	const rest = " UPDATE b SET v = v + 1 WHERE id = NEW.id; RETURN NULL; END"
	f := openRoutines(t, postgres)
	f.exec("CREATE PROCEDURE two(INOUT n int) LANGUAGE sql AS 'SELECT 2'")
	f.exec(pgTrigger("AFTER UPDATE ON a FOR EACH ROW", "BEGIN RETURN NULL; END")...)
	for name, start := range map[string]string{
		"as a whole":        "BEGIN SELECT * INTO NEW FROM a WHERE id = 2;",
		"through an alias":  "DECLARE r ALIAS FOR NEW; BEGIN r.id := 2;",
		"through its label": "BEGIN fired.NEW.id := 2;",
		"by a loop":         "BEGIN FOR NEW.id IN SELECT 2 LOOP END LOOP;",
		"by a fetch":        "DECLARE c CURSOR FOR SELECT 2; BEGIN OPEN c; FETCH c INTO NEW.id; CLOSE c;",
		"by a count":        "BEGIN PERFORM FROM a LIMIT 2; GET DIAGNOSTICS NEW.id = ROW_COUNT;",
		"by a namesake":     "DECLARE new record; BEGIN SELECT 2 AS id INTO new;",
	} {
		f.sub(name, func(f *fixture) {
			f.exec(plpgsql("fired() RETURNS trigger", start+rest))
			f.changesOnly("SELECT sum(v) FROM b WHERE id = 2", "UPDATE a SET v = 0 WHERE id = 1")
		})
	}
}

func TestATriggerMayAssignToItsOldRow(t *testing.T) {
	f := openRoutines(t, postgres)
	f.exec(pgTrigger("AFTER DELETE ON a FOR EACH ROW", "BEGIN OLD.id := 2; UPDATE b SET v = 0 WHERE id = OLD.id; RETURN NULL; END")...)
	f.changesOnly("SELECT sum(v) FROM b WHERE id = 2", "DELETE FROM a WHERE id = 1")
}

func TestATriggerMayStoreAnotherRow(t *testing.T) {
	f := openRoutines(t, postgres)
	f.exec(pgTrigger("BEFORE INSERT ON a FOR EACH ROW", "DECLARE r a := NEW; BEGIN r.id := 9; RETURN r; END")...)
	f.changesOnly("SELECT count(*) FROM a WHERE id = 9", "INSERT INTO a VALUES (4, 0)")
}

func TestAProcedureMayAssignToATriggersRow(t *testing.T) {
	f := openRoutines(t, mysql)
	f.exec("CREATE PROCEDURE nine(OUT n int) SET n = 9", "CREATE TRIGGER t BEFORE INSERT ON a FOR EACH ROW CALL nine(NEW.id)")
	f.changesOnly("SELECT count(*) FROM a WHERE id = 9", "INSERT INTO a VALUES (4, 0)")
}

func TestAFunctionMayAssignToATriggersRow(t *testing.T) {
	for _, mode := range []string{"OUT", "INOUT"} {
		f := openRoutines(t, mysql)
		if _, err := f.bare.ExecContext(f.ctx, "CREATE FUNCTION nine("+mode+" n int) RETURNS int DETERMINISTIC BEGIN SET n = 9; RETURN 1; END"); err != nil {
			t.Skip("this needs MariaDB 10.8: ", err)
		}
		f.exec("CREATE TRIGGER t BEFORE INSERT ON a FOR EACH ROW SET NEW.v = nine(NEW.id)")
		f.changedBy("SELECT count(*) FROM a WHERE id = 9", "INSERT INTO a VALUES (4, 0)")
	}
}

const (
	sumOfB   = "BEGIN RETURN (SELECT sum(v) FROM b); END"
	bumpingB = "BEGIN " + writeB + "; RETURN NULL; END"
)

// addSchema makes a schema with a table b of its own, and returns a read and a write of that.
func (f *fixture) addSchema(name string) (read, write string) {
	f.exec("CREATE SCHEMA "+name, "CREATE TABLE "+name+".b AS SELECT 1 AS id, 7 AS v",
		"GRANT USAGE ON SCHEMA "+name+" TO PUBLIC", "GRANT ALL ON "+name+".b TO PUBLIC")
	return "SELECT v FROM " + name + ".b", "UPDATE " + name + ".b SET v = v + 1"
}

func TestNamesResolveUnderAFunctionsOwnSearchPath(t *testing.T) {
	f := openRoutines(t, postgres)
	read, write := f.addSchema("other")
	f.exec(plpgsql("total() RETURNS int", sumOfB), plpgsql("bump() RETURNS int", bumpingB),
		plpgsql("other_total() RETURNS int SET search_path = other", sumOfB),
		plpgsql("passed_on() RETURNS int SET search_path = other", "BEGIN RETURN public.total(); END"),
		plpgsql("other_bump() RETURNS int SET search_path = other", "BEGIN RETURN public.bump(); END"),
		plpgsql("insert_there() RETURNS void SET search_path = other", "BEGIN INSERT INTO public.a VALUES (4, 0); END"))
	f.exec(pgTrigger("AFTER INSERT ON a", bumpingB)...)
	for _, query := range []string{"SELECT other_total()", "SELECT passed_on()"} {
		f.changesOnly(query, write)
		f.exec(writeB)
		f.hit(query)
	}
	f.changesOnly("SELECT passed_on(), total()", writeB)
	f.changesOnly("SELECT total(), passed_on()", write)
	f.changesOnly(read, "SELECT other_bump()")
	f.changesOnly(read, "SELECT insert_there()")
}

func TestNamesResolveUnderTheCallersSearchPath(t *testing.T) {
	f := openRoutines(t, postgres).session()
	_, write := f.addSchema("other")
	f.exec(plpgsql("total() RETURNS int", sumOfB))
	f.readsOnlyB("SELECT total()")
	f.set("SET search_path = other, public")
	f.changesOnly("SELECT total()", write)
}

func TestAStandardBodyKeepsTheTablesThatItWasMadeWith(t *testing.T) {
	f := openRoutines(t, postgres).session()
	f.needsStandardBodies()
	f.addSchema("other")
	f.exec("CREATE FUNCTION total() RETURNS int RETURN (SELECT sum(v) FROM b)", "CREATE FUNCTION bump() RETURNS void BEGIN ATOMIC "+writeB+"; END")
	f.set("SET search_path = other, public")
	f.changesOnly("SELECT total()", "SELECT bump()")
}

func TestNamesResolveUnderADefinersRole(t *testing.T) {
	f := openRoutines(t, postgres)
	owner := newRoles(t, f.bare)[0]
	read, write := f.addSchema(owner) // which "$user" stands for
	f.exec(plpgsql("total() RETURNS int SECURITY DEFINER", sumOfB), plpgsql("fired() RETURNS trigger SECURITY DEFINER", bumpingB),
		"CREATE TRIGGER t AFTER INSERT ON a EXECUTE FUNCTION fired()", "GRANT ALL ON SCHEMA public TO "+owner)
	f.readsOnlyB("SELECT total()")
	f.changesOnly(readB, "INSERT INTO a VALUES (4, 0)")
	f.exec("ALTER FUNCTION total OWNER TO "+owner, "ALTER FUNCTION fired OWNER TO "+owner)
	f.changesOnly("SELECT total()", write)
	f.changesOnly(read, "INSERT INTO a VALUES (5, 0)")
}

func TestAFunctionIsUnderThePoliciesOfItsRole(t *testing.T) {
	const titles = "BEGIN RETURN (SELECT string_agg(title, ',' ORDER BY id) FROM docs); END"
	s := openSecured(t, policy("owner = current_user"), plpgsql("mine() RETURNS text", titles), plpgsql("theirs() RETURNS text SECURITY DEFINER", titles),
		"GRANT ALL ON SCHEMA public TO {1}", "ALTER FUNCTION theirs OWNER TO {1}")
	f := s.session()
	for _, role := range []string{s.roles[1], s.roles[0]} {
		f.set("SET ROLE " + role)
		f.warm("SELECT mine()")
	}
	f.changedBy("SELECT theirs()", "SET ROLE "+s.roles[1], "UPDATE docs SET title = 'new' WHERE owner = '"+s.roles[1]+"'", "SET ROLE "+s.roles[0])
	f.hit("SELECT mine()")
}

func TestAPolicysHelperMayHaveVariables(t *testing.T) {
	s := openSecured(t, plpgsql("mine() RETURNS int STABLE", `DECLARE who uuid := auth.uid(); n int;
		BEGIN SELECT tenant INTO n FROM members WHERE person = who; RETURN n; END`)+";"+policy("tenant = mine()"))
	f := s.session()
	f.set("SET ROLE " + s.roles[0])
	for _, person := range []string{uuidOne, uuidTwo} {
		f.set("SET request.jwt.claim.sub = '" + person + "'")
		f.warm(readDocs)
	}
	f.changedBy(readDocs, "UPDATE members SET tenant = 1")
}

func TestAPolicysHelperPassesItsSearchPathOn(t *testing.T) {
	s := openSecured(t, `CREATE FUNCTION auth.chosen() RETURNS int STABLE LANGUAGE sql AS $$ SELECT current_setting('app.tenant')::int $$;
		CREATE FUNCTION chosen() RETURNS int STABLE LANGUAGE sql AS 'SELECT 1';
		CREATE FUNCTION auth.mine() RETURNS int STABLE LANGUAGE plpgsql AS $$ BEGIN RETURN chosen(); END $$;
		CREATE FUNCTION mine() RETURNS int STABLE LANGUAGE sql SET search_path = auth AS 'SELECT auth.mine()'`, policy("tenant = public.mine()"))
	f := s.session()
	f.set("SET ROLE " + s.roles[0])
	for _, tenant := range []string{"1", "2", "1"} {
		f.set("SET app.tenant = " + tenant)
		f.warm(readDocs)
	}
}

func TestADeferredTriggerRunsUnderTheSearchPathOfTheCommit(t *testing.T) {
	for _, body := range []string{bumpingB, "BEGIN TRUNCATE b; RETURN NULL; END"} {
		f := openRoutines(t, postgres).session()
		read, _ := f.addSchema("other")
		f.exec(plpgsql("fired() RETURNS trigger", body),
			"CREATE CONSTRAINT TRIGGER t AFTER UPDATE ON a INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION fired()", "UPDATE a SET v = 0")
		f.changedBy(read, "BEGIN", "UPDATE a SET v = 0", "SET LOCAL search_path = other", "COMMIT")
	}
}

func TestAFunctionMayChangeItsSearchPathOnTheWay(t *testing.T) {
	f := openRoutines(t, postgres)
	read, _ := f.addSchema("other")
	f.eachFunction(map[string]string{
		"SET":        plpgsql("%s() RETURNS void", "BEGIN SET LOCAL search_path = other; "+writeB+"; END"),
		"set_config": plpgsql("%s() RETURNS void", "BEGIN PERFORM set_config('search_path', 'other', true); "+writeB+"; END"),
	}, func(f *fixture, name string) { f.changedBy(read, "SELECT "+name+"()") })
}

func TestACursorRunsItsFunctionsWhenItIsFetched(t *testing.T) {
	f := openRoutines(t, postgres).session()
	read, _ := f.addSchema("other")
	f.exec(plpgsql("bump() RETURNS int", bumpingB))
	f.changedBy(read, "BEGIN", "DECLARE c CURSOR FOR SELECT bump()", "SET LOCAL search_path = other", "FETCH c", "COMMIT")
}

func TestAFunctionsCursorIsFetchedUnderTheCallersSearchPath(t *testing.T) {
	f := openRoutines(t, postgres).session()
	f.addSchema("other")
	f.exec(plpgsql("bump() RETURNS int", bumpingB),
		plpgsql("opened(c refcursor) RETURNS refcursor SET search_path = other", "BEGIN OPEN c FOR SELECT public.bump(); RETURN c; END"))
	f.changedBy(readB, "BEGIN", "SELECT opened('c')", "FETCH c", "COMMIT")
}

func TestAMySQLRoutinesNamesBelongToItsDatabase(t *testing.T) {
	f := openRoutines(t, mysql)
	other := newName("other")
	dbtest.Exec(t, f.bare, fmt.Sprintf(`CREATE DATABASE %[1]s; CREATE TABLE %[1]s.b AS SELECT 7 AS v;
		CREATE FUNCTION total() RETURNS int DETERMINISTIC RETURN 0;
		CREATE FUNCTION %[1]s.total() RETURNS int READS SQL DATA RETURN (SELECT sum(v) FROM b);
		CREATE FUNCTION %[1]s.passed_on() RETURNS int READS SQL DATA RETURN total()`, other))
	f.changesOnly("SELECT "+other+".passed_on() FROM a", "UPDATE "+other+".b SET v = 8")
}

func TestATemporaryTableHidesATableFromAFunction(t *testing.T) {
	onEachServer(t, func(f *fixture) {
		f.exec(f.either(plpgsql("total() RETURNS int", sumOfB), "CREATE FUNCTION total() RETURNS int READS SQL DATA "+sumOfB))
		own := f.session()
		own.warm("SELECT total()")
		own.set("CREATE TEMPORARY TABLE b AS SELECT 7 AS v")
		f.warm("SELECT total()")
		for range 2 {
			dbtest.Equal(f.T, "the status", own.read("SELECT total()").Status, driver.Bypassed)
		}
		f.hit("SELECT total()")
	})
}

func TestAFunctionThatIsReplacedIsReadAgain(t *testing.T) {
	onEachServer(t, func(f *fixture) {
		define := func(body string) {
			f.exec(f.either(plpgsql("total() RETURNS int", body), "DROP FUNCTION IF EXISTS total; CREATE FUNCTION total() RETURNS int DETERMINISTIC "+body))
		}
		define(sumOfB)
		f.readsOnlyB("SELECT total()")
		f.changes("SELECT total()", func() { define("BEGIN RETURN (SELECT sum(v) FROM a); END") })
		f.changesOnly("SELECT total()", "UPDATE a SET v = 0")
		define(bumpingB)
		f.changesOnly(readB, "SELECT total()")
		f.refused("user_function", "SELECT total()")

		define(sumOfB)
		f.read("SELECT total()") // its last plan was a refusal
		f.readsOnlyB("SELECT total()")
	})
}

func TestAFunctionThatIsReplacedFromOutsideIsNoticedByAWatcher(t *testing.T) {
	f := openRoutines(t, postgres, "cache_watch=on")
	const query = "SELECT total()"
	define := func(table string) {
		dbtest.Exec(t, f.bare, "CREATE OR REPLACE FUNCTION total() RETURNS int LANGUAGE sql AS 'SELECT sum(v)::int FROM "+table+"'")
	}
	awaitHit := func(want int64) {
		t.Helper()
		for deadline := time.Now().Add(20 * time.Second); ; time.Sleep(20 * time.Millisecond) {
			if got, outcome := f.outcome(query); outcome == hit && got.Rows[0][0] == want {
				return
			} else if time.Now().After(deadline) {
				t.Fatalf("got %v as %v, want a hit with %d", got.Rows, outcome, want)
			}
		}
	}
	dbtest.Exec(t, f.bare, "UPDATE a SET v = 1")
	dbtest.Exec(t, f.bare, cachingpg.WatchSQL("a", "b"))
	define("b")
	awaitHit(60)
	define("a")
	awaitHit(3)
	dbtest.Exec(t, f.bare, "UPDATE a SET v = 2")
	awaitHit(6)
}

func TestAnUpdateInPlaceDoesNotPassAFunctionBy(t *testing.T) {
	f := openRoutines(t, postgres)
	f.exec(plpgsql("total() RETURNS int", sumOfB))
	const plain, filtered = "SELECT id, v FROM b WHERE id = 1", "SELECT id, v FROM b WHERE id = 1 AND total() < 100"
	for _, v := range []int{100, 0, 100, 0} {
		f.warm(plain)
		f.changes(filtered, func() { f.outcome("UPDATE b SET v = ? WHERE id = 1 RETURNING *", v) })
		f.read(plain)
	}
	dbtest.Equal(t, "some results were updated", f.stats().ResultUpdates > 0, true)
}

func TestAFunctionsChecksArePartOfTheSession(t *testing.T) {
	f := open(t, postgres)
	f.exec(`CREATE FUNCTION any_v() RETURNS integer LANGUAGE plpgsql STABLE AS $$ DECLARE n integer;
		BEGIN SELECT v INTO n FROM a ORDER BY id; RETURN n; EXCEPTION WHEN too_many_rows THEN RETURN 0; END $$`)
	const query = "SELECT any_v() FROM b WHERE id = 1"
	s := f.session()
	s.warm(query)
	s.set("SET plpgsql.extra_errors = 'too_many_rows'")
	s.warm(query)
	f.read(query)
}

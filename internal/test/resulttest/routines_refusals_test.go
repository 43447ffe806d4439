package resulttest

import (
	"testing"

	"github.com/cachingsql/cachingsql/internal/test/dbtest"
)

// This file holds the functions whose value depends on more than their arguments and tables, or that do more than give one.

// eachIsRefused checks that no read through a function is cached, and that none costs another its result.
func (f *fixture) eachIsRefused(reason string, definitions map[string]string) {
	f.eachFunction(definitions, func(f *fixture, name string) {
		f.warm(readIdle)
		f.refused(reason, "SELECT "+name+"() FROM a")
		f.hit(readIdle)
	})
}

func sqlFunction(returns, query string) string {
	return "CREATE FUNCTION %s() RETURNS " + returns + " LANGUAGE sql AS $$ " + query + " $$"
}

func mysqlFunction(returns, body string) string {
	return "CREATE FUNCTION %s() RETURNS " + returns + " DETERMINISTIC " + body
}

func TestAFunctionThatReadsTheClockIsNotCached(t *testing.T) {
	t.Run(postgres.Name, func(t *testing.T) {
		f := openRoutines(t, postgres)
		f.exec("CREATE TABLE times AS SELECT 'now'::text AS said, now() AS at")
		const instant = "%s() RETURNS timestamptz"
		f.eachIsRefused("clock", map[string]string{
			"a call":         sqlFunction("timestamptz IMMUTABLE", "SELECT now()"),
			"an expiry":      sqlFunction("bigint STABLE", "SELECT count(*) FROM times WHERE at > now()"),
			"a keyword":      "CREATE FUNCTION %s() RETURNS date RETURN CURRENT_DATE",
			"a literal":      sqlFunction("timestamptz", "SELECT 'now'::timestamptz"),
			"a default":      "CREATE FUNCTION %s(t timestamptz = now()) RETURNS timestamptz RETURN t",
			"a first value":  plpgsql(instant, "DECLARE t timestamptz := clock_timestamp(); BEGIN RETURN t; END"),
			"a variable":     plpgsql(instant, "DECLARE t timestamptz; BEGIN SELECT said INTO t FROM times; RETURN t; END"),
			"a result":       plpgsql(instant, "BEGIN RETURN (SELECT said FROM times); END"),
			"a fetch":        plpgsql(instant, "DECLARE t timestamptz; c CURSOR FOR SELECT said FROM times; BEGIN OPEN c; FETCH c INTO t; CLOSE c; RETURN t; END"),
			"a field":        plpgsql(instant, "DECLARE r times; BEGIN SELECT said, said INTO r FROM times; RETURN r.at; END"),
			"a cast":         plpgsql(instant, "DECLARE at text := 'no' || 'w'; BEGIN RETURN at::timestamptz; END"),
			"an argument":    plpgsql("%s(text = 'no' || 'w') RETURNS timestamptz", "BEGIN RETURN $1; END"),
			"a cast of a $1": "CREATE FUNCTION %s(text = 'no' || 'w') RETURNS timestamptz LANGUAGE sql AS 'SELECT $1::timestamptz'",
		})
		f.exec(plpgsql("latest(since timestamptz) RETURNS timestamptz",
			"DECLARE t timestamptz; BEGIN SELECT max(at) INTO t FROM times WHERE at > since; RETURN t; END"))
		f.warm("SELECT latest('2020-01-01')")
		f.refused("clock", "SELECT latest('yesterday')")
	})
	t.Run(mysql.Name, func(t *testing.T) {
		f := openRoutines(t, mysql)
		dbtest.Exec(t, f.bare, "CREATE TABLE times AS SELECT CAST('10:00' AS time) AS opens")
		f.eachIsRefused("clock", map[string]string{
			"a call":        mysqlFunction("datetime", "RETURN now()"),
			"a time of day": mysqlFunction("char(30)", "BEGIN DECLARE t datetime; SELECT opens INTO t FROM times; RETURN t; END"),
		})
	})
}

func TestAFunctionThatReadsASettingIsNotCached(t *testing.T) {
	t.Run(postgres.Name, func(t *testing.T) {
		f := openRoutines(t, postgres)
		f.eachIsRefused("session_state", map[string]string{
			"a custom one": sqlFunction("text STABLE", "SELECT current_setting('app.x', true)"),
			"the role":     plpgsql("%s() RETURNS text", "DECLARE who text := current_user; BEGIN RETURN who; END"),
		})
		f.eachIsRefused("volatile_function", map[string]string{
			"a built-in one": sqlFunction("text STABLE", "SELECT current_setting('application_name')"),
			"the connection": "CREATE FUNCTION %s() RETURNS int RETURN pg_backend_pid()",
		})
	})
	t.Run(mysql.Name, func(t *testing.T) {
		openRoutines(t, mysql).eachIsRefused("session_state", map[string]string{
			"a user variable":   mysqlFunction("int", "RETURN @x"),
			"a system variable": mysqlFunction("int", "RETURN @@wait_timeout"),
		})
	})
}

func TestAFunctionsResultsAreKeptApartByTheTimeZone(t *testing.T) {
	f := openRoutines(t, postgres).session()
	f.exec(plpgsql("spelled() RETURNS text", "BEGIN RETURN to_timestamp((SELECT max(v) FROM b)); END"))
	for _, zone := range []string{"UTC", "Asia/Tokyo"} {
		f.set("SET timezone = '" + zone + "'")
		f.warm("SELECT spelled()")
	}
}

// One connection's plan keeps the literal as it was first read, from where it would spread to the others.
func TestAFunctionThatSpellsADateIsNotCached(t *testing.T) {
	f := openRoutines(t, postgres)
	definitions := map[string]string{}
	for _, literal := range []string{"'2020-01-02'", "'1/2/2020'", "'20200102'", "'January 2, 2020'", "'2 Jan 2020'", "$$2020-01-02T10:00$$"} {
		definitions[literal] = plpgsql("%s() RETURNS numeric", "BEGIN RETURN (SELECT max(v) FROM b) + extract(epoch FROM "+literal+"::timestamptz); END")
	}
	f.eachFunction(definitions, func(f *fixture, name string) {
		query, moved, fresh := "SELECT "+name+"()", f.session(), f.session()
		moved.set("SET timezone = 'UTC'")
		moved.read(query)
		for _, session := range []*fixture{moved, fresh} {
			session.set("SET timezone = 'Asia/Tokyo'")
			session.read(query)
		}
	})
}

func TestAFunctionThatReadsASequenceIsNotCached(t *testing.T) {
	t.Run(postgres.Name, func(t *testing.T) {
		f := openRoutines(t, postgres)
		f.exec("CREATE SEQUENCE numbers")
		f.eachIsRefused("sequence", map[string]string{
			"nextval": plpgsql("%s() RETURNS int STABLE", "DECLARE n int := nextval('numbers'); BEGIN RETURN n; END"),
			"its row": sqlFunction("bigint STABLE", "SELECT last_value FROM numbers"),
		})
	})
	t.Run(mysql.Name, func(t *testing.T) {
		f := openRoutines(t, mysql)
		for _, next := range onMariaDB("NEXT VALUE FOR numbers", "nextval(numbers)") {
			f.exec("CREATE OR REPLACE SEQUENCE numbers", "CREATE OR REPLACE FUNCTION next_number() RETURNS int DETERMINISTIC RETURN "+next)
			const query = "SELECT next_number() FROM a WHERE id = 1"
			f.warm(readIdle)
			for _, want := range []string{"1", "2", "3"} {
				dbtest.Equal(t, next, dbtest.Text(t, f.db, query), want)
			}
		}
	})
}

func TestAFunctionThatDoesMoreThanReadIsNotCached(t *testing.T) {
	t.Run(postgres.Name, func(t *testing.T) {
		f := openRoutines(t, postgres)
		f.eachIsRefused("user_function", map[string]string{
			"a write":   sqlFunction("void", writeB),
			"a lock":    sqlFunction("int", "SELECT v FROM b FOR SHARE"),
			"a notice":  plpgsql("%s() RETURNS void", "BEGIN RAISE NOTICE 'called'; END"),
			"NOTIFY":    sqlFunction("void", "NOTIFY events"),
			"a cursor":  plpgsql("%s() RETURNS refcursor", "DECLARE c refcursor; BEGIN OPEN c FOR TABLE b; RETURN c; END"),
			"a setting": sqlFunction("text", "SELECT set_config('app.x', '1', true)"),
		})
		f.eachIsRefused("volatile_function", map[string]string{
			"pg_notify":        sqlFunction("void", "SELECT pg_notify('events', '')"),
			"an advisory lock": sqlFunction("void", "SELECT pg_advisory_xact_lock(1)"),
		})
	})
	t.Run(mysql.Name, func(t *testing.T) {
		openRoutines(t, mysql).eachIsRefused("user_function", map[string]string{
			"a write":         mysqlFunction("int", bumpingB),
			"a user variable": mysqlFunction("int", "BEGIN SET @x = 1; RETURN 1; END"),
		})
	})
}

// A lock's timeout would give the handler's value, with no write to invalidate it.
func TestAFunctionThatCatchesAnyErrorOfATableIsNotCached(t *testing.T) {
	onEachServer(t, func(f *fixture) {
		f.eachIsRefused("user_function", map[string]string{"a handler": f.either(
			plpgsql("%s() RETURNS int", "BEGIN RETURN (SELECT sum(v) FROM b); EXCEPTION WHEN OTHERS THEN RETURN 0; END"),
			mysqlFunction("int", "BEGIN DECLARE EXIT HANDLER FOR SQLEXCEPTION RETURN 0; RETURN (SELECT sum(v) FROM b); END"))})
	})
}

// So would a statement's timeout, even where no table is read.
func TestAFunctionThatCatchesACancellationIsNotCached(t *testing.T) {
	catching := func(condition string) string {
		return plpgsql("%s() RETURNS int", "BEGIN RETURN 1; EXCEPTION WHEN "+condition+" THEN RETURN 0; END")
	}
	f := openRoutines(t, postgres)
	f.eachIsRefused("user_function", map[string]string{
		"by name": catching("query_canceled"), "by class": catching("operator_intervention"), "by code": catching("SQLSTATE '57014'"),
	})
	f.eachFunction(map[string]string{"but not OTHERS": catching("OTHERS")}, func(f *fixture, name string) { f.warm("SELECT " + name + "() FROM a") })
}

// The server may keep its value in one connection's plan, from where it would spread to the others.
func TestAnImmutableFunctionThatReadsATableIsNotCached(t *testing.T) {
	openRoutines(t, postgres).eachIsRefused("user_function", map[string]string{
		"itself":   plpgsql("%s() RETURNS int IMMUTABLE", sumOfB),
		"a callee": plpgsql("total() RETURNS int", sumOfB) + ";" + sqlFunction("int IMMUTABLE", "SELECT total()"),
	})
}

func TestAVariableRunsTheChecksOfItsDomain(t *testing.T) {
	f := openRoutines(t, postgres)
	f.exec(plpgsql("bump() RETURNS boolean", bumpingB), "CREATE DOMAIN counted AS int CHECK (bump())")
	f.eachFunction(map[string]string{
		"a variable":  plpgsql("%s(n int) RETURNS int", "DECLARE x counted; BEGIN RETURN 1; END"),
		"a parameter": plpgsql("%s(n counted) RETURNS int", "BEGIN RETURN 1; END"),
		"the result":  plpgsql("%s(n int) RETURNS counted", "BEGIN RETURN 1; END"),
	}, func(f *fixture, name string) { f.changedBy(readB, "SELECT "+name+"(id) FROM a") })
}

// The rules for reads go by such a name, and this function returns a set.
func TestANamesakeOfABuiltInFunctionIsNotCached(t *testing.T) {
	f := openRoutines(t, postgres)
	for _, name := range []string{"ifnull", "iif", "to_date"} {
		f.exec("CREATE FUNCTION " + name + "(int) RETURNS SETOF int LANGUAGE sql AS 'VALUES (1), (2)'")
		f.warm(readIdle)
		f.refused("user_function", "SELECT id, "+name+"(v) FROM a WHERE id IN (1, 4)")
		f.hit(readIdle)
	}
}

func TestAFunctionsTablesMustBeIncluded(t *testing.T) {
	f := openRoutines(t, postgres, "cache_include=totals")
	f.exec(plpgsql("total() RETURNS int", sumOfB), "CREATE VIEW totals AS SELECT total()", "CREATE VIEW unlisted AS SELECT total()")
	f.readsOnlyB("SELECT * FROM totals")
	f.refused("excluded_table", "SELECT total()")
	f.refused("excluded_table", "SELECT * FROM totals, unlisted")
}

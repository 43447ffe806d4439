package resulttest

import (
	"database/sql"
	sqldriver "database/sql/driver"
	"fmt"
	"testing"

	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/difftest"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
)

func TestAWriteInvalidatesItsOwnTableAlone(t *testing.T) {
	writes := map[string][]string{
		"": {"UPDATE a SET v = v + 1", "INSERT INTO a SELECT id + 10, v FROM b", "/* c */ DELETE FROM a WHERE id = 1;"},
		postgres.Name: {
			"UPDATE A SET v = 0", `UPDATE "public"."a" AS x SET v = 0`, "UPDATE ONLY a SET v = b.v FROM b WHERE a.id = b.id",
			"WITH gone AS (DELETE FROM a RETURNING id) SELECT count(*) FROM gone", "WITH a AS (SELECT 1) DELETE FROM a",
			"MERGE INTO a USING b ON a.id = b.id WHEN MATCHED THEN UPDATE SET v = b.v", "TRUNCATE a", "TRUNCATE TABLE public.a RESTART IDENTITY",
			"INSERT INTO a VALUES (1, 0) ON CONFLICT (id) DO UPDATE SET v = 0", "DELETE FROM a USING b WHERE a.id = b.id",
		},
		sqlite.Name: {
			"UPDATE [A] SET v = 0", "UPDATE OR IGNORE MAIN.`a` SET v = 0", "REPLACE INTO a VALUES (1, 0)",
			"WITH x AS (SELECT 1) DELETE FROM a", "INSERT INTO a VALUES (1, 0) ON CONFLICT DO UPDATE SET v = 0",
		},
		mysql.Name: {
			"UPDATE LOW_PRIORITY `a` SET v = 0", "REPLACE a VALUES (1, 0)", "TRUNCATE a", "INSERT a SET id = 9",
			"INSERT INTO a VALUES (1, 0) ON DUPLICATE KEY UPDATE v = 0",
		},
	}
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := open(t, engine)
		f.warm(readB)
		for _, write := range append(writes[""], writes[engine.Name]...) {
			f.sub(write, func(f *fixture) {
				f.exec("DELETE FROM a", "INSERT INTO a VALUES (1, 10), (2, 20)")
				f.changedBy(readA, write)
				f.hit(readB)
			})
		}
	})
}

func TestWritesThatAreNotUnderstoodInvalidateEverything(t *testing.T) {
	writes := map[string][][]string{
		"": {
			{"SELECT 1; UPDATE a SET v = v + 1"}, {"ALTER TABLE a RENAME TO c", "ALTER TABLE b RENAME TO a"},
			{"DROP TABLE a", "CREATE TABLE a (id integer, v text)", "DROP TABLE a", "CREATE TABLE a (id integer, v real)"},
		},
		postgres.Name: {
			{"DO $$ BEGIN DELETE FROM a; END $$"}, {"EXPLAIN (ANALYZE) DELETE FROM a"}, {"PREPARE w AS DELETE FROM a", "EXECUTE w"},
			{`UPDATE U&"\0061" SET v = 0`}, {"TRUNCATE a CASCADE"},
		},
		sqlite.Name: {{"UPDATE 'a' SET v = 0"}},
		mysql.Name: append([][]string{
			{"/*!50000 DELETE FROM a */"}, {"DELETE x FROM a x JOIN b ON x.id = b.id"},
			{"UPDATE b JOIN a ON a.id = b.id SET a.v = 0"}, {"SET sql_mode = 'ANSI_QUOTES'", `UPDATE "a" SET v = 0`},
		}, onMariaDB(ddl("ANALYZE DELETE FROM a"), ddl("EXECUTE IMMEDIATE 'DELETE FROM a'"), ddl("SET STATEMENT sql_mode = '' FOR DELETE FROM a"))...),
	}
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		for _, write := range append(writes[""], writes[engine.Name]...) {
			t.Run(write[len(write)-1], func(t *testing.T) {
				f := open(t, engine)
				writer := f.session()
				f.changes(readA, func() { writer.exec(write...) })
			})
		}
	})
}

func TestAFailedScriptStillInvalidates(t *testing.T) {
	for _, engine := range []difftest.Engine{sqlite, mysql} {
		f := open(t, engine)
		f.changes(readA, func() {
			if _, err := f.db.Exec("UPDATE a SET v = 0; SELECT * FROM missing"); err == nil {
				t.Fatal("the script did not fail")
			}
		})
	}
}

func TestAWriteWithRowsIsHeldUntilTheyAreClosed(t *testing.T) {
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		if engine.Name == mysql.Name {
			testserver.NeedMariaDB(t, "RETURNING")
		}
		f := open(t, engine)
		f.warm(readB)
		f.changes(readA, func() {
			rows, err := f.db.Query("INSERT INTO a VALUES (8, 0), (9, 0) RETURNING id")
			dbtest.Check(t, err)
			rows.Next()
			f.refused("write_in_progress", readA)
			f.hit(readB)
			dbtest.Check(t, rows.Close())
		})
	})
}

func TestPreparedStatementsAreCachedAndInvalidate(t *testing.T) {
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := open(t, engine)
		read, err := f.db.Prepare(f.sql("SELECT v FROM a WHERE id = ?"))
		dbtest.Check(t, err)
		write, err := f.db.Prepare(f.sql("UPDATE a SET v = ? WHERE id = 1"))
		dbtest.Check(t, err)
		for want := range 5 {
			_, err := write.Exec(want)
			dbtest.Check(t, err)
			for range 2 {
				var got int
				dbtest.Check(t, read.QueryRow(1).Scan(&got))
				dbtest.Equal(t, "v", got, want)
			}
		}
		dbtest.Equal(t, "hits, but for updates in place", f.stats().ResultHits-f.stats().ResultUpdates, 5)
	})
}

func TestATransactionInvalidatesAtItsCommit(t *testing.T) {
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := open(t, engine)
		f.warm(readB)
		f.changes(readA, func() {
			inside := *f
			tx := dbtest.Begin(t, f.db)
			inside.via = tx
			inside.exec("UPDATE a SET v = 0", "SAVEPOINT s", "DELETE FROM a", "ROLLBACK TO SAVEPOINT s", "RELEASE SAVEPOINT s")
			inside.refused("in_transaction", readA)
			dbtest.Equal(t, "its own write", dbtest.Text(t, tx, "SELECT max(v) FROM a"), "0")
			f.hit(readA)
			dbtest.Check(t, tx.Commit())
		})
		f.hit(readB)

		tx := dbtest.Begin(t, f.db)
		dbtest.Exec(t, tx, "DELETE FROM a")
		dbtest.Check(t, tx.Rollback())
		f.hit(readA)
	})
}

func TestNamesFirstMetInATransactionAreLookedUpAfterIt(t *testing.T) {
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := open(t, engine)
		f.exec("CREATE TABLE parent (id integer PRIMARY KEY)", "INSERT INTO parent VALUES (1)",
			"CREATE TABLE child (id integer, FOREIGN KEY (id) REFERENCES parent (id) ON DELETE CASCADE)", "INSERT INTO child VALUES (1)")
		f.warm(readB)
		f.changes("SELECT count(*) FROM child", func() {
			tx := dbtest.Begin(t, f.db)
			dbtest.Exec(t, tx, "DELETE FROM parent")
			dbtest.Check(t, tx.Commit())
		})
		f.hit(readB)
	})
}

func TestTransactionsMadeOfStatementsInvalidate(t *testing.T) {
	const write = "UPDATE a SET v = v + 1"
	// The read is cached again between the two halves.
	halves := map[string][][2][]string{
		"": {
			{{"BEGIN", write}, {"COMMIT"}}, {{"BEGIN; " + write}, {"COMMIT"}}, {{"BEGIN", write}, {"SELECT 1; COMMIT"}},
		},
		postgres.Name: {
			{{"START TRANSACTION", write}, {"END"}}, {{"BEGIN", write}, {"COMMIT AND CHAIN"}},
			{{"BEGIN", "COMMIT AND CHAIN", write}, {"COMMIT"}}, {{"BEGIN", write}, {"BEGIN", "COMMIT"}},
		},
		sqlite.Name: {
			{{"SAVEPOINT s", write}, {"RELEASE s"}}, {{"BEGIN", "INSERT OR ROLLBACK INTO a VALUES (1, 0)"}, {write}},
		},
		mysql.Name: {
			{{"BEGIN", write}, {"BEGIN"}}, {{"BEGIN", write}, {"CREATE TABLE c (x int)"}}, {{"BEGIN", write}, {"TRUNCATE b"}},
			{{"BEGIN", write}, {"LOCK TABLES b READ"}}, {{"BEGIN", "CREATE TABLE c (x int)"}, {write}},
			{{"SET autocommit = 0", write}, {"SET autocommit = 1"}}, {{"SET autocommit = 0", "COMMIT", write}, {"COMMIT"}},
			{{"XA START 'x'", write, "XA END 'x'"}, {"XA COMMIT 'x' ONE PHASE"}},
			{{"SET completion_type = CHAIN", "BEGIN", "COMMIT", write}, {"COMMIT"}},
		},
	}
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		for _, c := range append(halves[""], halves[engine.Name]...) {
			t.Run(fmt.Sprint(c), func(t *testing.T) {
				f := open(t, engine)
				writer := f.conn(f.db)
				f.warm(readA)
				for _, text := range c[0] {
					_, _ = writer.ExecContext(f.ctx, text) // one is meant to fail
				}
				f.changes(readA, func() {
					for _, text := range c[1] {
						dbtest.Exec(t, writer, text)
					}
				})
			})
		}
	})
}

func TestAutocommitTurnedOffInTheDSNCountsAsATransaction(t *testing.T) {
	f := open(t, mysql)
	manual := openDSN(t, mysql, f.dsn+"&autocommit=0").session()
	manual.refused("in_transaction", readA)
}

func TestAFillThatRacesAWriteIsNotServed(t *testing.T) {
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := open(t, engine)
		rows, err := f.db.Query(readA)
		dbtest.Check(t, err)
		rows.Next()
		f.exec("UPDATE a SET v = 0")
		_, err = dbtest.Format(rows, nil)
		dbtest.Check(t, err)
		f.miss(readA)
	})
}

func TestUseOfTheUnwrappedConnectionInvalidates(t *testing.T) {
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := open(t, engine)
		conn := f.conn(f.db)
		f.changes(readA, func() {
			dbtest.Check(t, conn.Raw(func(c any) error {
				bare := c.(interface{ Unwrap() sqldriver.Conn }).Unwrap()
				f.read(readA)
				_, err := bare.(sqldriver.ExecerContext).ExecContext(f.ctx, "UPDATE a SET v = 0", nil)
				return err
			}))
		})
		dbtest.Check(t, conn.Close())
		f.warm(readA)
	})
}

func TestViewsAndCascadesAreFollowed(t *testing.T) {
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := open(t, engine)
		f.exec("CREATE TABLE child (id integer PRIMARY KEY, FOREIGN KEY (id) REFERENCES a (id) ON DELETE CASCADE ON UPDATE CASCADE)",
			"CREATE TABLE grandchild (id integer, FOREIGN KEY (id) REFERENCES child (id) ON DELETE SET NULL ON UPDATE CASCADE)",
			"INSERT INTO child VALUES (1), (2)", "INSERT INTO grandchild VALUES (1), (2)",
			"CREATE VIEW inner_view AS SELECT id, v FROM a WHERE v > 0",
			`CREATE VIEW outer_view (total) AS SELECT sum(x.v) FROM inner_view x LEFT JOIN child c ON c.id = x.id
				JOIN (SELECT max(id) AS id FROM a) m ON m.id >= x.id WHERE x.id IN (SELECT id FROM a) AND 'it''s' <> ''`)
		f.warm(readB)
		f.changedBy("SELECT * FROM outer_view", "UPDATE a SET v = v + 1")
		f.changedBy("SELECT * FROM grandchild ORDER BY 1", "DELETE FROM a WHERE id = 1")
		f.changedBy("SELECT * FROM grandchild ORDER BY 1", "UPDATE a SET id = 7 WHERE id = 2")
		if !f.is(sqlite) {
			f.changedBy(readA, "UPDATE inner_view SET v = 5")
		}
		f.hit(readB)
	})
}

func TestTriggersInvalidateEverything(t *testing.T) {
	triggers := map[string][]string{
		postgres.Name: {
			"CREATE FUNCTION bump() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN UPDATE b SET v = v + 1; RETURN NULL; END $$",
			"CREATE TRIGGER bump AFTER DELETE ON child FOR EACH ROW EXECUTE FUNCTION bump()",
		},
		sqlite.Name: {"CREATE TRIGGER bump AFTER DELETE ON CHILD BEGIN UPDATE b SET v = v + 1; END"},
		mysql.Name:  {"CREATE TRIGGER bump AFTER DELETE ON child FOR EACH ROW UPDATE b SET v = v + 1"},
	}
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := open(t, engine)
		f.exec("CREATE TABLE child (id integer, FOREIGN KEY (id) REFERENCES a (id) ON DELETE CASCADE)",
			"INSERT INTO child VALUES (1), (2), (3)", "DELETE FROM child WHERE id = 0", "DELETE FROM child WHERE id = 0")
		f.exec(triggers[engine.Name]...)
		f.changes(readB, func() {
			tx := dbtest.Begin(t, f.db)
			dbtest.Exec(t, tx, "DELETE FROM child WHERE id = 1")
			dbtest.Check(t, tx.Commit())
		})
		f.changedBy(readB, "DELETE FROM child WHERE id = 2")
		if !f.is(mysql) { // whose cascades fire no trigger
			f.changedBy(readB, "DELETE FROM a")
		}
	})
}

func TestFunctionsThatWriteInvalidateEverything(t *testing.T) {
	functions := map[string]string{
		postgres.Name: "CREATE FUNCTION bump() RETURNS int LANGUAGE sql AS $$ UPDATE b SET v = v + 1; SELECT 1 $$",
		mysql.Name:    "CREATE FUNCTION bump() RETURNS int READS SQL DATA BEGIN UPDATE b SET v = v + 1; RETURN 1; END",
	}
	for _, engine := range []difftest.Engine{postgres, mysql} {
		f := open(t, engine)
		f.exec(functions[engine.Name], "CREATE VIEW bumping AS SELECT bump() AS one FROM a")
		for _, query := range []string{"SELECT bump()", "SELECT * FROM bumping", "SELECT id FROM a WHERE id = 1 AND bump() = 1"} {
			f.changes(readB, func() { f.outcome(query) })
			f.changes(readB, func() {
				dbtest.Pool(t, f.db).Clear()
				f.warm(readB)
				tx := dbtest.Begin(t, f.db)
				dbtest.Text(t, tx, query)
				dbtest.Check(t, tx.Commit())
			})
		}
		f.refused("user_function", "SELECT * FROM bumping")
	}
}

func TestWhatVariesIsNotCached(t *testing.T) {
	type refusals map[string][]string
	cases := map[string]refusals{
		"": {
			"no_tables": {"SELECT 1"},
			"clock":     {"SELECT CURRENT_TIMESTAMP FROM a", "SELECT * FROM clock_view"},
		},
		postgres.Name: {
			"clock": {
				"SELECT now() FROM a", "SELECT 'now'::timestamptz FROM a", "SELECT * FROM times WHERE at > ' Yesterday 10:00'",
				`SELECT * FROM times WHERE at > E'\156ow'`, "SELECT said::date FROM times", "SELECT CAST(said AS timestamp) FROM times",
				"SELECT ('no' || 'w')::date FROM a", "SELECT at::date FROM (SELECT said AS at FROM times) x",
				"SELECT * FROM times WHERE at IN ('2020-01-01', 'today')",
			},
			"volatile_function": {
				"SELECT random() FROM a", "SELECT age(at) FROM times", "SELECT current_setting('app.x', true) FROM a",
				"SELECT pg_backend_pid() FROM a", "SELECT pg_catalog.gen_random_uuid() FROM a",
			},
			"user_function": {
				"SELECT liar() FROM a", "SELECT a.total FROM a", "SELECT v ### 1 FROM a",
			},
			"locking_read":    {"SELECT * FROM a FOR UPDATE", "SELECT * FROM (SELECT * FROM a FOR KEY SHARE) x"},
			"sequence":        {"SELECT nextval('seq') FROM a", "SELECT last_value FROM seq"},
			"system_table":    {"SELECT count(*) FROM pg_class", "SELECT count(*) FROM information_schema.tables"},
			"row_security":    {"SELECT * FROM secured_view"},
			"session_state":   {"SELECT xmax FROM a", "SELECT current_user FROM a"},
			"not_understood":  {"SELECT * FROM a TABLESAMPLE bernoulli (50)"},
			"temporary_table": {"SELECT * FROM scratch"},
		},
		sqlite.Name: {
			"clock": {
				"SELECT date() FROM a", "SELECT datetime('NOW') FROM a", "SELECT strftime('%s') FROM a", "SELECT date(said) FROM times",
				"SELECT unixepoch('subsec') FROM a",
			},
			"volatile_function": {"SELECT random() FROM a", "SELECT changes() FROM a", "SELECT * FROM a, pragma_table_info('a')"},
			"system_table":      {"SELECT count(*) FROM sqlite_master"},
			"unknown_table":     {"SELECT count(*) FROM pragma_table_list"},
			"table_kind":        {"SELECT * FROM words"},
			"temporary_table":   {"SELECT * FROM scratch"},
		},
		mysql.Name: {
			"clock":             {"SELECT now() FROM a", "SELECT unix_timestamp() FROM a"},
			"volatile_function": {"SELECT rand() FROM a", "SELECT uuid() FROM a", "SELECT connection_id() FROM a"},
			"locking_read":      {"SELECT * FROM a FOR UPDATE", "SELECT * FROM a LOCK IN SHARE MODE"},
			"session_state": {
				"SELECT @x FROM a", "SELECT v FROM a WHERE v>@@port", "SELECT SQL_CALC_FOUND_ROWS * FROM a LIMIT 1",
				"SELECT last_insert_id() FROM a",
			},
			"sequence":        onMariaDB("SELECT nextval(seq) FROM a", "SELECT * FROM seq"),
			"not_understood":  onMariaDB("SELECT NEXT VALUE FOR seq FROM a"),
			"system_table":    {"SELECT count(*) FROM information_schema.tables"},
			"table_kind":      append(onMariaDB("SELECT * FROM computed"), "SELECT * FROM loose"),
			"temporary_table": {"SELECT * FROM scratch"},
		},
	}
	setUp := map[string][]string{
		postgres.Name: {
			"CREATE SEQUENCE seq", "CREATE TABLE secured (id int)", "ALTER TABLE secured ENABLE ROW LEVEL SECURITY",
			"CREATE POLICY p ON secured USING (random() > 0)",
			"CREATE VIEW secured_view AS SELECT * FROM secured",
			"CREATE FUNCTION liar() RETURNS bigint IMMUTABLE LANGUAGE sql AS 'SELECT count(*) FROM b'",
			"CREATE FUNCTION total(a) RETURNS bigint STABLE LANGUAGE sql AS 'SELECT count(*) FROM b'",
			"CREATE FUNCTION plus(int, int) RETURNS bigint STABLE LANGUAGE sql AS 'SELECT count(*) FROM b'",
			"CREATE OPERATOR ### (LEFTARG = int, RIGHTARG = int, FUNCTION = plus)",
		},
		sqlite.Name: {"CREATE VIRTUAL TABLE words USING fts5(word)"},
		mysql.Name: append(onMariaDB("CREATE SEQUENCE seq", "CREATE TABLE computed (id int, at datetime AS (now()) VIRTUAL)"),
			"CREATE TABLE loose (id int) ENGINE = MyISAM"),
	}
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := open(t, engine).session()
		f.exec("CREATE VIEW clock_view AS SELECT CURRENT_DATE AS today FROM a", "CREATE TEMPORARY TABLE scratch (id integer)",
			"CREATE TABLE times (at timestamp, said text)", "INSERT INTO times VALUES ('2024-01-01', 'now')")
		f.exec(setUp[engine.Name]...)
		for _, group := range []refusals{cases[""], cases[engine.Name]} {
			for reason, queries := range group {
				for _, query := range queries {
					f.refused(reason, query)
				}
			}
		}
		switch {
		case f.is(postgres):
			f.refused("clock", "SELECT * FROM times WHERE at < $1", "now")
			f.refused("clock", "SELECT * FROM times WHERE at < $1", sql.NullString{String: "tomorrow", Valid: true})
		case f.is(sqlite):
			f.refused("clock", "SELECT date(?) FROM a", "now")
		}
	})
}

func TestOrdinaryQueriesAreCached(t *testing.T) {
	queries := map[string][]string{
		"": {
			"SELECT a.id, sum(b.v), count(*), coalesce(max(a.v), 0) FROM a LEFT JOIN b USING (id) GROUP BY a.id HAVING count(*) > 0 ORDER BY 1",
			"WITH x AS (SELECT * FROM a) SELECT lower('A'), CAST(v AS char), row_number() OVER (ORDER BY id) FROM x",
			"SELECT CASE WHEN EXISTS (SELECT 1 FROM b) THEN abs(v) END FROM a UNION ALL SELECT nullif(v, 1) FROM b",
			"SELECT * FROM times WHERE said LIKE 'known%' AND at > '2020-01-01'",
		},
		postgres.Name: {
			"SELECT at::date, CAST(t.at AS date), date(at), date_trunc('day', at)::date, to_char(at, 'YYYY'), extract(year FROM at) FROM times t",
			"SELECT json_agg(a)::text, string_agg(concat(v, '!'), ','), '2020-01-01'::date FROM a", "TABLE a",
			"SELECT n FROM a, generate_series(1, id) n",
		},
		sqlite.Name: {"SELECT date('2020-01-01', '+1 day'), group_concat(v), iif(1, 2, 3) FROM a", "SELECT j.value FROM a, json_each('[1]') j"},
		mysql.Name:  {"SELECT date_format(at, '%Y'), if(1, 2, 3), concat(said, \"!\") FROM times", `SELECT * FROM times WHERE said = 'it\'s'`},
	}
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := open(t, engine)
		f.exec("CREATE TABLE times (at timestamp, said text)", "INSERT INTO times VALUES ('2024-01-01', 'known')")
		for _, query := range append(queries[""], queries[engine.Name]...) {
			f.sub(query, func(f *fixture) { f.warm(query) })
		}
	})
}

func TestAReadOfAMissingTableInvalidatesNothing(t *testing.T) {
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := open(t, engine)
		f.warm(readB)
		for _, query := range []string{"SELECT * FROM missing", "SELECT * FROM nowhere.missing"} {
			if _, err := ask(f.ctx, f.db, query); err == nil {
				t.Fatalf("%s succeeded", query)
			}
			f.hit(readB)
		}
	})
}

package resulttest

import (
	"path/filepath"
	"testing"

	"github.com/cachingsql/cachingsql/internal/test/dbtest"
)

func TestEachDatabaseInMemoryHasItsOwnResults(t *testing.T) {
	f := openDSN(t, sqlite, "file::memory:?_pragma=foreign_keys(on)")
	first, second := f.session(), f.session()
	first.set("CREATE TABLE a (id integer, v integer)", "INSERT INTO a VALUES (1, 1)")
	second.set("CREATE TABLE a (id integer, v integer)", "INSERT INTO a VALUES (2, 2)")
	first.warm(readA)
	second.warm(readA)
	first.changes(readA, func() { first.set("DELETE FROM a") })
}

func TestAttachedFilesAreKnownByTheirPath(t *testing.T) {
	f := open(t, sqlite)
	path := filepath.Join(t.TempDir(), "other.db")
	one, two := f.session(), f.session()
	one.set("ATTACH '" + path + "' AS one")
	two.set("ATTACH '" + path + "' AS two")
	one.exec("CREATE TABLE one.a (id integer, v integer)", "CREATE VIEW one.over_a AS SELECT * FROM a")
	f.warm(readA)
	one.changes("SELECT * FROM over_a", func() { two.exec("INSERT INTO two.a VALUES (1, 1)") })
	f.hit(readA)
	one.warm("SELECT * FROM one.a")
	one.set("DETACH one", "ATTACH '' AS one", "CREATE TABLE one.a (other)")
	one.miss("SELECT * FROM one.a")
}

func TestPragmasAreInTheKey(t *testing.T) {
	f := open(t, sqlite)
	const query = "SELECT id, 'a' LIKE 'A' FROM a"
	for _, pragma := range []string{"PRAGMA case_sensitive_like = on", "PRAGMA reverse_unordered_selects(1)"} {
		s := f.session()
		s.warm(query)
		s.set(pragma)
		s.miss(query)
	}
}

func TestATemporaryTriggerInvalidatesEverything(t *testing.T) {
	f := open(t, sqlite)
	owner := f.session()
	owner.exec("CREATE TEMP TRIGGER bump AFTER UPDATE ON a BEGIN UPDATE b SET v = v + 1; END")
	f.exec("UPDATE a SET v = 0")
	f.changes(readB, func() { owner.exec("UPDATE a SET v = 0") })
}

func TestAQueryInsideOpenRowsSeesTheirSnapshot(t *testing.T) {
	f := open(t, sqlite)
	nested := f.session()
	rows, err := nested.via.QueryContext(f.ctx, readB)
	dbtest.Check(t, err)
	f.exec("UPDATE a SET v = 0")
	f.warm(readA)
	dbtest.Equal(t, "the nested read", dbtest.Text(t, nested.via, readA), "1|10;2|20;3|30")
	nested.refused("open_rows", readA)
	dbtest.Check(t, rows.Close())
	nested.hit(readA)
}

func TestWritesInsideOpenRowsInvalidate(t *testing.T) {
	for _, outer := range []string{"SELECT random() FROM b", "UPDATE b SET v = 0 RETURNING id"} {
		f := open(t, sqlite)
		conn := f.conn(f.db)
		f.changes(readA, func() {
			rows, err := conn.QueryContext(f.ctx, outer)
			dbtest.Check(t, err)
			for rows.Next() {
				dbtest.Exec(t, conn, "UPDATE a SET v = v + 1")
				f.read(readA)
				f.read(readA)
			}
			dbtest.Check(t, rows.Err())
		})
	}
}

func TestLookUpsLeaveSQLitesCountersAlone(t *testing.T) {
	s := open(t, sqlite).session()
	s.exec("BEGIN", "INSERT INTO b VALUES (7, 0), (8, 0)", "CREATE TABLE c (x)", "COMMIT")
	s.warm(readA)
	dbtest.Equal(t, "counters", dbtest.Text(t, s.via, "SELECT changes(), last_insert_rowid()"), "2|8")
}

func TestATableInMemoryDoesNotAnswerForItsNamesake(t *testing.T) {
	s := openDSN(t, sqlite, "file::memory:?_pragma=foreign_keys(on)").session()
	s.set("ATTACH ':memory:' AS aux", "CREATE TABLE a (id integer PRIMARY KEY, v integer)", "INSERT INTO a VALUES (1, 10)",
		"CREATE TABLE aux.a (id integer PRIMARY KEY, v integer)", "INSERT INTO aux.a VALUES (1, -1)")
	s.warm("SELECT * FROM main.a")
	s.miss("SELECT v FROM aux.a WHERE id = 1")
	s.want(widerHit, "SELECT v FROM a WHERE id = 1")
}

func TestColumnsNamedAsTheyAreSpelledAreNotTakenFromAWiderResult(t *testing.T) {
	s := open(t, sqlite).session()
	s.set("PRAGMA short_column_names = off")
	s.warm("SELECT id, v FROM a")
	s.miss("SELECT a.v FROM a WHERE id = 1")
}

func TestQueryRowDoesNotSearchOnForASecondRow(t *testing.T) {
	f := open(t, sqlite)
	for _, query := range []string{
		"SELECT id FROM a WHERE v = 10", "SELECT id FROM a WHERE v = 20 LIMIT 2", "SELECT max(v) FROM a GROUP BY id",
		"SELECT x.id FROM a x, a y WHERE x.id = 1 AND x.v + y.v = 20", "SELECT v FROM a WHERE id = 1 UNION ALL SELECT max(v) FROM b",
		"SELECT v FROM (SELECT v FROM a LIMIT 9) WHERE v = 10", "SELECT b.v FROM a LEFT JOIN b ON b.v = a.v * 10 WHERE a.id = 1",
	} {
		var n int
		dbtest.Check(t, f.db.QueryRow(query).Scan(&n))
		f.miss(query) // a search would have reached the end, and stored the result
		f.hit(query)
	}
}

func TestOnlyAConflictClauseMakesAnUpdateReplaceRows(t *testing.T) {
	table := func(column string) []string {
		return ddl("CREATE TABLE t (id integer PRIMARY KEY, "+column+")", "INSERT INTO t VALUES (1, 1), (2, 2)")
	}
	const read, write = "SELECT * FROM t WHERE id = 1", "UPDATE t SET replacement_cost = 1 WHERE id = 2"
	eachSurvives(t, []pair{
		{name: "a name", on: "s", setUp: table("replacement_cost"), read: read, write: write},
		{name: "a text", on: "s", setUp: table("replacement_cost DEFAULT 'on conflict replace' /* on conflict replace */"), read: read, write: write},
	})
	eachChanges(t, []pair{{name: "a clause", on: "s", setUp: table("replacement_cost UNIQUE on /* */ Conflict\nREPLACE"), read: read, write: write}})
}

func TestAColumnThatStringsNameIsNotCached(t *testing.T) {
	f := open(t, sqlite)
	for _, name := range []string{"'a'.'v'", "a.'v'", "'a'.v"} {
		query := "SELECT id, " + name + " + 0 FROM a ORDER BY id"
		f.read(query)
		f.exec("UPDATE a SET v = v + 1")
		f.read(query)
	}
	f.warm(readA)
}

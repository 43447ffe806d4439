package resulttest

import (
	"strings"
	"testing"

	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/difftest"
)

func TestThePoolsOwnWriteShowsInAResultThatIsBehindAnOutsideOne(t *testing.T) {
	const (
		move     = "UPDATE t SET grp = 2, code = 'z' WHERE id = 1"
		inGroup  = "SELECT id, v FROM t WHERE grp = 1 ORDER BY id"
		byID     = "SELECT * FROM t WHERE id = 1"
		byFilter = "UPDATE t SET v = 1 WHERE id = 1 AND grp = 2"
	)
	cases := []struct{ name, read, outside, write string }{
		{"a returned key", inGroup, move, "UPDATE t SET v = 1 WHERE id = 1 RETURNING grp"},
		{"a row that is named only as it is returned", inGroup, move, "UPDATE t SET v = 1 WHERE grp = 2 RETURNING id"},
		{"a key in the filter", inGroup, move, byFilter},
		{"a deletion", inGroup, move, "DELETE FROM t WHERE id = 1 AND grp = 2"},
		{"a result without the primary key", "SELECT v FROM t WHERE grp = 1 ORDER BY v", move, byFilter},
		{"a result under OFFSET", inGroup + " DESC LIMIT 1 OFFSET 1", move, byFilter},
		{"a derived table", "SELECT * FROM (SELECT id, v FROM t WHERE grp = 1) d ORDER BY id", move, byFilter},
		{"a group for each row", "SELECT id, v, count(*) FROM t WHERE grp = 1 GROUP BY id ORDER BY id", move, byFilter},
		{"groups without a total", "SELECT code, v FROM t WHERE grp = 1 GROUP BY code, v ORDER BY code", move, byFilter},
		{"a value that a subquery passes on", "SELECT (SELECT t.v) AS v FROM t WHERE grp = 1 ORDER BY id", move, byFilter},
		{"an old value of an index", byID, move, "UPDATE t SET v = 1 WHERE grp = 2"},
		{"an old value of a unique key", byID, move, "DELETE FROM t WHERE code = 'z'"},
		{"a primary key that was freed", byID, "DELETE FROM t WHERE id = 1", "INSERT INTO t VALUES (1, 1, 'a', 1)"},
		{"a unique key that was freed", "SELECT * FROM t WHERE code = 'a'", move, "UPDATE t SET code = 'a' WHERE id = 2"},
	}
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := openDSN(t, engine, newDSN(t, engine))
		f.exec("CREATE TABLE t (id integer PRIMARY KEY, grp integer, code varchar(1) UNIQUE, v integer)", "CREATE INDEX by_grp ON t (grp)")
		for _, c := range cases {
			if f.is(mysql) && strings.Contains(c.write, "RETURNING") {
				continue
			}
			f.sub(c.name, func(f *fixture) {
				f.exec("DELETE FROM t", "INSERT INTO t VALUES (1, 1, 'a', 0), (2, 1, 'b', 0), (3, 2, 'c', 0)")
				f.changes(c.read, func() {
					dbtest.Exec(f.T, f.bare, c.outside)
					dbtest.Text(f.T, f.db, c.write)
				})
			})
		}
	})
}

func TestAWriteThatNamesAnotherRowStillSparesAResult(t *testing.T) {
	const write = "UPDATE users SET name = 'x' WHERE id = 3 AND team = 2"
	eachSurvives(t, []pair{
		{name: "a list", read: "SELECT id, name FROM users WHERE team = 1 ORDER BY id", write: write},
		{name: "a page", read: "SELECT id, name FROM users WHERE team = 1 ORDER BY name LIMIT 1 OFFSET 1", write: write},
		{name: "a total", read: "SELECT name, count(*) FROM users WHERE team = 1 GROUP BY name ORDER BY name", write: write},
		{name: "a test", read: "SELECT id FROM posts WHERE EXISTS (SELECT 1 FROM users WHERE team = 1 AND name = 'ann') ORDER BY id", write: write},
	})
}

package resulttest

import (
	"fmt"
	"testing"

	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/difftest"
)

// The scan counts a batch's NULLs among its literals, which moves every later one.
func TestABatchWithNullsChangesOnlyItsOwnKeys(t *testing.T) {
	const (
		batch  = "INSERT INTO users (name, team, id) VALUES (NULL, NULL, 7), ('x', 2, 8), (NULL, 3, 9)"
		upsert = "INSERT INTO users (name, id) VALUES (NULL, 3), ('x', 4) ON CONFLICT (id) DO UPDATE SET team = 1"
	)
	eachSurvives(t, []pair{
		{name: "another team", read: "SELECT count(*) FROM users WHERE team = 1", write: batch},
		{name: "the team that NULL is not", read: "SELECT count(*) FROM users WHERE team = 0", write: batch},
		{name: "another id", read: "SELECT count(*) FROM users WHERE id = 2", write: batch},
	})
	eachChanges(t, []pair{
		{name: "a team after a NULL", read: "SELECT count(*) FROM users WHERE team = 3", write: batch},
		{name: "an id after a NULL", read: "SELECT count(*) FROM users WHERE id = 7", write: batch},
		{name: "the NULL itself", read: "SELECT count(*) FROM users WHERE team IS NULL", write: batch},
		{name: "a value after the rows", on: "ps", read: "SELECT count(*) FROM users WHERE team = 1", write: upsert},
		{
			name: "a NULL that takes the next row id", on: "s", setUp: ddl("CREATE TABLE t (id INTEGER PRIMARY KEY)"),
			read: "SELECT count(*) FROM t WHERE id = 6", write: "INSERT INTO t VALUES (5), (NULL)",
		},
	})
}

func TestReadsThatShareALiftedStatementKeepTheirOwnResults(t *testing.T) {
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := openDSN(t, engine, newDSN(t, engine))
		f.exec(shop...)
		conditions := []string{"(id, team) IN ((1, 1), (9, 9), (%d, 2))", "(id, team) IN ((1, 1), (9, 9), (4, 3), (%d, 2))"}
		if f.is(postgres) {
			conditions = append(conditions, "id = ANY('{1,%d}')", "(ARRAY[id, team]) @> '{%d}'")
		}
		f.warm("SELECT * FROM users ORDER BY id") // a wider result
		for _, condition := range conditions {
			for i := range 12 {
				read := fmt.Sprintf("SELECT * FROM users WHERE "+condition+" ORDER BY id", i)
				f.warm(read)
				if i == 3 {
					f.changedBy(read, "UPDATE users SET seen = seen + 1 WHERE id IN (1, 3)")
				}
			}
		}
		dbtest.Equal(t, "lifted", f.stats().Lifted > 0, !f.is(mysql))
	})
}

package resulttest

import (
	"testing"

	"github.com/cachingsql/cachingsql/internal/test/dbtest"
)

// In each of these pairs the write changes the answer, although it is to a row of another key.

func TestOtherRowsOfASubqueryMayCount(t *testing.T) {
	const earlier = "INSERT INTO posts (id, author, title) VALUES (0, 2, 'one')"
	eachChanges(t, []pair{
		{name: "DISTINCT ON", on: "p", write: earlier,
			read: "SELECT count(*) FROM (SELECT DISTINCT ON (title) title, author FROM posts ORDER BY title, id) p WHERE p.author = 1"},
		{name: "a limit", read: "SELECT count(*) FROM (SELECT author FROM posts ORDER BY id LIMIT 2) p WHERE p.author = 1", write: earlier},
		{name: "a window", read: "SELECT sum(n) FROM (SELECT author, rank() OVER (ORDER BY id) AS n FROM posts) p WHERE p.author = 1", write: earlier},
		{name: "a bare column", on: "s", read: "SELECT count(*) FROM (SELECT author, min(id) FROM posts GROUP BY title) p WHERE p.author = 1", write: earlier},
		{name: "a common table after IN", on: "s", write: "INSERT INTO posts (id, author) VALUES (9, 4)",
			read: "WITH c AS (SELECT author FROM posts) SELECT count(*) FROM c WHERE c.author = 1 AND 4 IN c"},
		{name: "a common table after TABLE", on: "p", write: "INSERT INTO posts (id, author) VALUES (9, 4)",
			read: "WITH c AS (SELECT author FROM posts) SELECT count(*) FROM c WHERE c.author = 1 AND 4 IN (TABLE c)"},
		{name: "a NULL under IS", write: "INSERT INTO posts (id) VALUES (9)",
			read: "SELECT count(*) FROM users WHERE id = 4 AND (id IN (SELECT author FROM posts)) IS NULL"},
		{name: "a total by a function", on: "p", write: "INSERT INTO users (id) VALUES (9)",
			read: "SELECT count(*) FROM users u WHERE EXISTS (SELECT count(*) FROM posts p WHERE p.author = u.id AND p.author = 1)"},
		{name: "DISTINCT under a collation", on: "s", write: "DELETE FROM t WHERE v = 0",
			setUp: append(keyed("text COLLATE NOCASE", "'A'"), "INSERT INTO t VALUES ('a', 1)"),
			read:  "SELECT k FROM (SELECT DISTINCT k FROM t) d WHERE d.k = 'a'"},
	})
}

func TestAColumnIsKeptOnlyIfItHasTheOneValue(t *testing.T) {
	const teams = "SELECT sum(team) FROM users"
	eachChanges(t, []pair{
		{name: "the first of a list", read: teams, write: "UPDATE users SET team = 1 WHERE team IN (1, 2)"},
		{name: "zero and a list", read: teams, write: "UPDATE users SET team = 0 WHERE team IN (1, 2)"},
		{name: "a text that spells a list", read: "SELECT max(name) FROM users", write: "UPDATE users SET name = 'di'', ''cy' WHERE name IN ('di', 'cy')"},
		{name: "another case", on: "m", read: "SELECT max(name) FROM users", write: "UPDATE users SET name = 'DI' WHERE name = 'DI'"},
		{name: "a text among numbers", on: "s", setUp: keyed("integer COLLATE NOCASE", "'a'"), read: "SELECT max(k) FROM t", write: "UPDATE t SET k = 'A' WHERE k = 'A'"},
		{name: "one key", read: "SELECT max(name) FROM users", write: "UPDATE users SET name = 'di ' WHERE name = 'di'"},
		{name: "a trigger", on: "p", read: teams, write: "UPDATE users SET team = 1 WHERE team = 1",
			setUp: pgTrigger("BEFORE UPDATE ON users FOR EACH ROW", "BEGIN NEW.team := 5; RETURN NEW; END")},
	})
	eachSurvives(t, []pair{{name: "the same", read: teams, write: "UPDATE users SET team = 1, seen = 1 WHERE team = 1"}})
}

func TestOneRowOfValuesMayInsertSeveral(t *testing.T) {
	f := openShop(t, postgres)
	const second = "SELECT count(*) FROM users WHERE id = 9"
	insert := func(value string) {
		dbtest.Check(t, f.db.QueryRowContext(f.ctx, "INSERT INTO users (id) VALUES ("+value+") RETURNING id").Scan(new(int)))
	}
	f.warm(second)
	insert("abs(7)")
	f.hit(second)
	f.changes(second, func() { insert("generate_series(8, 9)") })
}

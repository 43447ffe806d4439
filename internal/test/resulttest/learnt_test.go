package resulttest

import (
	"strings"
	"testing"

	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/difftest"
)

const teamsPosts = "SELECT p.title FROM posts p JOIN users u ON u.id = p.author WHERE u.team = 1 ORDER BY p.id"

func TestExplainAndTheCountersShowLearntKeys(t *testing.T) {
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := openShop(t, engine)
		if text := dbtest.Text(t, f.db, "EXPLAIN CACHE "+teamsPosts); !strings.Contains(text, "no key in the text, learns author from") {
			t.Errorf("EXPLAIN CACHE gave\n%s", text)
		}
		query := strings.Replace(teamsPosts, "1", "?", 1)
		f.warm(query, 1)
		f.exec("INSERT INTO users (id, team) VALUES (9, 3)")
		f.hit(query, 1)
		dbtest.Equal(t, "hits that the text's keys could not give", f.stats().ResultLearntHits, 0)
		f.exec("INSERT INTO posts (id, author) VALUES (9, 3)")
		f.hit(query, 1)
		f.hit(query, 1)
		dbtest.Equal(t, "look-ups", f.stats().ResultKeyLookups, 1)
		dbtest.Equal(t, "learnt hits", f.stats().ResultLearntHits, 1)
	})
}

func TestKeysThatAJoinSuppliedGoStaleWithTheirOwnTable(t *testing.T) {
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		for _, joins := range []string{
			"INSERT INTO users (id, team) VALUES (9, 1)",
			"UPDATE users SET id = 9, team = 1 WHERE id = 4",
			"UPDATE users SET id = 9 WHERE id = 2",
		} {
			f := openShop(t, engine)
			f.warm(teamsPosts)
			f.exec("INSERT INTO posts (id, author) VALUES (8, 3)")
			f.hit(teamsPosts)
			f.exec(joins) // which leaves the answer as it is
			f.changedBy(teamsPosts, "INSERT INTO posts (id, author) VALUES (9, 9)")
		}
	})
}

func TestKeysThatAJoinSuppliedGoStaleByAWriteThatRacesTheFill(t *testing.T) {
	for name, c := range map[string]struct{ query, write string }{
		"a list": {teamsPosts, "INSERT INTO users (id, team) VALUES (9, 1)"},
		// The write does not show its key, and the result has the one row that its unique key can find.
		"a unique key": {
			"SELECT p.title FROM users u LEFT JOIN posts p ON p.author = u.id WHERE u.email = 'e@x' ORDER BY p.id",
			"INSERT INTO users (id, email) VALUES (9, lower('E@X'))",
		},
	} {
		openShop(t, postgres).sub(name, func(f *fixture) {
			f.warm(c.query)
			f.between("posts", c.write, c.query, nil)
			f.changedBy(c.query, "INSERT INTO posts (id, author, title) VALUES (9, 9, 'new')")
			f.exec("INSERT INTO posts (id, author) VALUES (8, 3)")
			f.hit(c.query)
		})
	}
}

// A key stands for all spellings of a value, but a look-up finds only those that its own comparison takes for equal.
func TestKeysAreLearntOfEqualValuesThatDifferInSpelling(t *testing.T) {
	tables := func(first, second, firstValue, secondValue string) []string {
		return ddl("CREATE TABLE x (id integer, k "+first+")", "CREATE TABLE y (id integer, k "+second+")", "CREATE TABLE z (y integer)",
			"INSERT INTO x VALUES (1, "+firstValue+")", "INSERT INTO y VALUES (7, "+secondValue+")")
	}
	const through, write = "SELECT count(*) FROM x JOIN y ON x.k = y.k JOIN z ON z.y = y.id WHERE ", "INSERT INTO z VALUES (7)"
	const direct = "SELECT count(*) FROM x JOIN y ON x.k = y.k WHERE x.id = 1"
	eachChanges(t, []pair{
		{name: "a padded constant", on: "p", setUp: tables("char(3)", "text", "'a'", "'a'"), read: through + "x.k = 'a '", write: write},
		{name: "a constant in another case", on: "s", setUp: tables("text COLLATE NOCASE", "text", "'a'", "'a'"), read: through + "x.k = 'A'", write: write},
		{name: "a constant under another affinity", on: "s", setUp: tables("integer", "text", "1", "'1'"), read: through + "x.k = '01'", write: write},
		{name: "a join under a collation", on: "s", setUp: tables("text COLLATE NOCASE", "text", "'a'", "'A'"), read: through + "x.id = 1", write: write},
		{name: "a learnt text", on: "sm", setUp: tables("varchar(3)", "varchar(3)", "'a'", "'b'"), read: direct, write: "INSERT INTO y VALUES (8, 'a')"},
		{name: "a learnt text in another case", on: "m", setUp: tables("varchar(3)", "varchar(3)", "'a'", "'b'"), read: direct, write: "INSERT INTO y VALUES (8, 'A')"},
		{name: "a learnt accent", on: "m", setUp: tables("varchar(3)", "varchar(3)", "'á'", "'b'"), read: direct, write: "INSERT INTO y VALUES (8, 'a')"},
		{name: "learnt padding", on: "p", setUp: tables("char(3)", "text", "'a'", "'b'"), read: direct, write: "INSERT INTO y VALUES (8, 'a')"},
		{name: "a learnt number as text", on: "s", setUp: tables("text", "integer", "'01'", "2"), read: direct, write: "INSERT INTO y VALUES (8, 1)"},
	})
	eachSurvives(t, []pair{
		{name: "another text", setUp: tables("varchar(3)", "varchar(3)", "'a'", "'a'"), read: direct, write: "INSERT INTO y VALUES (8, 'b')"},
		{name: "through texts", on: "ps", setUp: tables("varchar(3)", "varchar(3)", "'a'", "'a'"), read: through + "x.id = 1", write: "INSERT INTO z VALUES (8)"},
	})
}

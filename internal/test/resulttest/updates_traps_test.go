package resulttest

import (
	"fmt"
	"testing"

	"github.com/cachingsql/cachingsql/internal/test/dbtest"
)

// Each of these is trained on the stamp first, so that the write does ask for its row.
func TestAResultThatTheRowDoesNotSettleIsReadAgain(t *testing.T) {
	for name, read := range map[string]string{
		"filter":            "SELECT * FROM users WHERE seen % 2 = 0 ORDER BY id",
		"order":             "SELECT * FROM users ORDER BY seen % 2, id",
		"order by an alias": "SELECT id, seen AS s FROM users ORDER BY s, id LIMIT 2",
		"order by a number": "SELECT id, seen FROM users ORDER BY 2, 1",
		"expression":        "SELECT id, seen, seen + 1 FROM users ORDER BY id",
		"window":            "SELECT id, seen, sum(seen) OVER () FROM users ORDER BY id",
		"subquery":          "SELECT id, seen, (SELECT seen FROM users WHERE id = 1) FROM users ORDER BY id",
		"derived table":     "SELECT u.id, u.seen, d.seen FROM users u, (SELECT seen FROM users WHERE id = 1) d ORDER BY u.id",
		"join condition":    "SELECT u.*, p.* FROM users u LEFT JOIN posts p ON p.id = u.seen % 4 ORDER BY u.id",
		"no key":            "SELECT seen FROM users ORDER BY id",
		"several keys":      "SELECT seen FROM users WHERE id IN (1, 2) ORDER BY id",
		"key in outer join": "SELECT p.id, u.seen FROM posts p LEFT JOIN users u ON u.id = 1 AND p.author = 1 ORDER BY p.id",
		"distinct":          "SELECT DISTINCT id, seen FROM users ORDER BY id",
		"union":             "SELECT id, seen FROM users UNION ALL SELECT id, seen FROM users ORDER BY 1",
		"view":              "SELECT * FROM people ORDER BY id",
		"whole row":         "SELECT id, seen, u FROM users u ORDER BY id",
	} {
		t.Run(name, func(t *testing.T) {
			onUpdatingEngines(t, func(f *fixture) {
				if f.is(sqlite) && name == "whole row" {
					return
				}
				f.exec("CREATE VIEW people AS SELECT * FROM users")
				f.train(f.stampOf(1), readUser, 1)
				for range 3 {
					f.warm(read)
					f.send(stamp, 1)
					f.miss(read)
					dbtest.Equal(f.T, "the point read is updated", f.isUpdated(readUser, 1), true)
				}
			})
		})
	}
}

func TestReturningIsNotTheLastWord(t *testing.T) {
	for name, again := range map[string]string{
		"the same update": "UPDATE users SET seen = seen + 1 WHERE id = NEW.id",
		"another column":  "UPDATE users SET name = 'at ' || seen WHERE id = NEW.id",
	} {
		t.Run(name, func(t *testing.T) {
			onUpdatingEngines(t, func(f *fixture) {
				if f.is(postgres) {
					f.exec(pgTrigger("AFTER UPDATE OF seen ON users FOR EACH ROW WHEN (NEW.seen % 2 = 1)", "BEGIN "+again+"; RETURN NEW; END")...)
				} else {
					f.exec("CREATE TRIGGER t AFTER UPDATE OF seen ON users BEGIN " + again + "; END")
				}
				dbtest.Equal(f.T, "updated", f.comesToUpdate(f.stampOf(1), readUser, 1), false)
			})
		})
	}
}

func TestAWriteThatIsUndoneUpdatesNothing(t *testing.T) {
	const fail = "INSERT INTO posts (id) VALUES (1)"
	const failAndEnd = "INSERT OR ROLLBACK INTO posts (id) VALUES (1)"
	const mine = "UPDATE users SET seen = seen + 1 WHERE id = 1"
	for name, script := range map[string][]string{
		"rollback":                  {"BEGIN", mine, "ROLLBACK"},
		"savepoint":                 {"BEGIN", "SAVEPOINT s", mine, "ROLLBACK TO s", "COMMIT"},
		"savepoint in a script":     {"BEGIN", "SAVEPOINT s", mine, "ROLLBACK TO s; RELEASE s", "COMMIT"},
		"failure":                   {"BEGIN", mine, fail, "COMMIT"},
		"failure and savepoint":     {"BEGIN", "SAVEPOINT s", mine, fail, "ROLLBACK TO s", "COMMIT"},
		"failure that ends it":      {"BEGIN", mine, failAndEnd, "BEGIN", "COMMIT"},
		"commit that fails":         {"BEGIN", mine, "INSERT INTO late VALUES (99)", "COMMIT", "ROLLBACK"},
		"later write to the row":    {"BEGIN", mine, "UPDATE users SET seen = seen + 1 WHERE team = 1", "COMMIT"},
		"later write, without rows": {"BEGIN", mine, "/* cache:writes=audit */ " + mine, "COMMIT"},
	} {
		t.Run(name, func(t *testing.T) {
			onUpdatingEngines(t, func(f *fixture) {
				f.exec("CREATE TABLE late (id integer REFERENCES users DEFERRABLE INITIALLY DEFERRED)")
				writer := f.session()
				for range 3 { // until each statement has its plan
					writer.train(func() { writer.exec(mine) }, readUser, 1)
					for _, text := range script {
						_, _ = writer.via.ExecContext(f.ctx, text) // some are meant to fail
						dbtest.Equal(f.T, "updated after "+text, f.isUpdated(readUser, 1), false)
					}
				}
			})
		})
	}
}

func TestAResultBehindAnOutsideWriteGetsNoRowThatNeverWas(t *testing.T) {
	onUpdatingEngines(t, func(f *fixture) {
		const team = "SELECT * FROM users WHERE team = 1 ORDER BY id"
		f.train(f.stampOf(1), team)
		dbtest.Exec(f.T, f.bare, "UPDATE users SET name = 'al' WHERE id = 1")
		f.send(stamp, 1)
		dbtest.Equal(f.T, "updated with the whole row", f.isUpdated(team), true)
		dbtest.Exec(f.T, f.bare, "UPDATE users SET team = 2 WHERE id = 1")
		f.send(stamp, 1)
		f.miss(team)
	})
}

func TestRowsWhoseKeysDifferOnlyInSpellingStayApart(t *testing.T) {
	onUpdatingEngines(t, func(f *fixture) {
		const write = "UPDATE tags SET n = n + 1 WHERE name = ?"
		f.exec("CREATE TABLE tags (name text NOT NULL PRIMARY KEY, n integer)", "INSERT INTO tags VALUES ('go', 0), ('Go', 100), ('sql', 0)")
		for _, read := range []string{"SELECT * FROM tags WHERE name = 'go'", "SELECT n FROM tags WHERE name = 'go'"} {
			f.train(func() { f.send(write, "go") }, read)
			f.send(write, "go")
			f.send(write, "Go")
			f.miss(read)
		}
	})
}

func TestARowIsOnlyForSessionsThatWriteValuesOutAlike(t *testing.T) {
	f := openShop(t, postgres)
	const write = "UPDATE users SET pause = pause + interval '1 day' WHERE id = ?"
	f.exec("ALTER TABLE users ADD pause interval DEFAULT '1 hour'")
	reader, writer := f.session(), f.session()
	writer.set("SET IntervalStyle = iso_8601")
	writer.train(func() { writer.send(write, 1) }, readUser, 1)
	dbtest.Equal(t, "updated", reader.comesToUpdate(func() { writer.send(write, 1) }, readUser, 1), false)
}

func TestAPartitionIsNotUpdatedByARowOfItsParent(t *testing.T) {
	f := openShop(t, postgres)
	f.exec("CREATE TABLE hits (id integer PRIMARY KEY, n integer) PARTITION BY RANGE (id)",
		"CREATE TABLE low PARTITION OF hits FOR VALUES FROM (0) TO (10)", "INSERT INTO hits VALUES (1, 0)")
	write := func() { f.send("UPDATE hits SET n = n + 1 WHERE id = ?", 1) }
	f.train(write, "SELECT * FROM hits")
	dbtest.Equal(t, "updated", f.comesToUpdate(write, "SELECT * FROM low"), false)
}

// Each change would fail an UPDATE with RETURNING *, or show it. The write must still run, once.
func TestAddingReturningDoesNotShow(t *testing.T) {
	role := newName("stamper")
	for name, change := range map[string][]string{
		"no right to select": {"REVOKE SELECT ON users FROM " + role, "GRANT SELECT (id, seen) ON users TO " + role},
		"rule":               {"CREATE RULE r AS ON UPDATE TO users WHERE OLD.id = 99 DO INSTEAD NOTHING"},
	} {
		for _, inTransaction := range []bool{false, true} {
			t.Run(fmt.Sprint(name, " ", inTransaction), func(t *testing.T) {
				f := openShop(t, postgres)
				const stamps = "SELECT id, seen FROM users ORDER BY id"
				f.exec("DO $$ BEGIN CREATE ROLE "+role+"; EXCEPTION WHEN duplicate_object THEN END $$", "GRANT ALL ON users, audit TO "+role)
				s := f.session()
				s.set("SET ROLE " + role)
				s.train(s.stampOf(1), stamps)
				dbtest.Exec(t, f.bare, "UPDATE users SET seen = 0")
				for _, text := range change {
					dbtest.Exec(t, f.bare, text)
				}
				if inTransaction {
					s.exec("BEGIN", "INSERT INTO audit VALUES (1)")
				}
				for range 3 {
					s.send(stamp, 1)
				}
				if inTransaction {
					s.exec("COMMIT")
				}
				s.read(stamps)
				dbtest.Equal(t, "the stamp", dbtest.Text(t, f.bare, "SELECT seen FROM users WHERE id = 1"), "3")
			})
		}
	}
}

func TestAWriteThatEndsInAnOpenCommentKeepsItsColumns(t *testing.T) {
	f := openShop(t, sqlite)
	for i := range tries {
		f.read(readUser, 1)
		dbtest.Equal(t, "the stamp", dbtest.Text(t, f.db, stamp+" RETURNING seen /* no end", 1), fmt.Sprint(i+1))
	}
}

func TestCodeThatAsksForTheTextSeesTheCallers(t *testing.T) {
	f := openShop(t, postgres)
	f.exec("CREATE TABLE texts (text text)")
	f.exec(pgTrigger("AFTER UPDATE ON users FOR EACH ROW", "BEGIN INSERT INTO texts VALUES (current_query()); RETURN NEW; END")...)
	f.comesToUpdate(f.stampOf(1), readUser, 1)
	dbtest.Equal(t, "the texts", dbtest.Text(t, f.bare, "SELECT string_agg(DISTINCT text, ';') FROM texts"), f.sql(stamp))
}

func TestAnUpdateUnderRowSecurityReachesOnlyThoseWhoSeeTheRow(t *testing.T) {
	f := openShop(t, postgres)
	role := newName("member")
	const all = "SELECT * FROM users ORDER BY id"
	f.exec("CREATE ROLE "+role, "GRANT ALL ON users TO "+role, "ALTER TABLE users ENABLE ROW LEVEL SECURITY",
		"CREATE POLICY p ON users USING (team = current_setting('app.team')::integer)")
	one, two := f.session(), f.session()
	one.set("SET ROLE "+role, "SET app.team = 1")
	two.set("SET ROLE "+role, "SET app.team = 2")
	two.warm(all)
	one.train(one.stampOf(1), all)
	two.read(all)
	one.send(stamp, 3) // which it cannot see
	one.read(all)
	two.read(all)
}

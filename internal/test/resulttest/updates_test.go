package resulttest

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/difftest"
)

const (
	stamp    = "UPDATE users SET seen = seen + 1 WHERE id = ?"
	readUser = "SELECT * FROM users WHERE id = ?"
)

// onUpdatingEngines runs a test on the shop, on each engine that updates results in place.
func onUpdatingEngines(t *testing.T, test func(*fixture), options ...string) {
	for _, engine := range []difftest.Engine{postgres, sqlite} {
		t.Run(engine.Name, func(t *testing.T) { test(openShop(t, engine, options...)) })
	}
}

func openShop(t *testing.T, engine difftest.Engine, options ...string) *fixture {
	f := openDSN(t, engine, newDSN(t, engine), options...)
	f.exec(shop...)
	return f
}

func (f *fixture) send(text string, args ...any) {
	f.Helper()
	(&pair{write: text, writeArgs: args}).send(f, f.via)
}

// isUpdated reads, and reports whether that has updated a result in place.
func (f *fixture) isUpdated(read string, args ...any) bool {
	f.Helper()
	before := f.stats().ResultUpdates
	return f.read(read, args...) == hit && f.stats().ResultUpdates > before
}

// tries is how many turns of a write and a read it may take until the write is seen to pay, and has a statement.
const tries = 8

// comesToUpdate reports whether a write comes to update a read's result in place. Every answer is the bare driver's.
func (f *fixture) comesToUpdate(write func(), read string, args ...any) bool {
	f.Helper()
	f.read(read, args...)
	for range tries {
		if write(); f.isUpdated(read, args...) {
			return true
		}
	}
	return false
}

// train leaves a read's result in the cache, and has the write ask for its row from now on.
func (f *fixture) train(write func(), read string, args ...any) {
	f.Helper()
	if !f.comesToUpdate(write, read, args...) {
		f.Fatalf("%s was not updated in place", read)
	}
}

func (f *fixture) stampOf(id int) func() { return func() { f.send(stamp, id) } }

func TestAnUpdateByAUniqueKeyIsMadeInPlace(t *testing.T) {
	const byEmail = "UPDATE users SET seen = seen + 1, name = ? WHERE email = ?"
	for _, p := range []pair{
		{name: "point read", read: readUser, readArgs: args(1)},
		{name: "point read by a literal", read: "SELECT * FROM users WHERE id = 1"},
		{name: "point read without its key", read: "SELECT seen, name FROM users WHERE id = ?", readArgs: args(1)},
		{name: "read by another unique key", read: "SELECT id, seen FROM users WHERE email = ?", readArgs: args("a@x")},
		{name: "list", read: "SELECT * FROM users WHERE team = ? ORDER BY id DESC LIMIT 2", readArgs: args(1)},
		{name: "whole table", read: "SELECT seen AS a, id, seen AS b, id + 1 FROM users ORDER BY id"},
		{name: "list with a total", read: "SELECT count(*) OVER (), id, seen FROM users ORDER BY id LIMIT 2"},
		{name: "join", read: "SELECT p.*, u.* FROM posts p JOIN users u ON u.id = p.author ORDER BY p.id"},
		{name: "outer join", read: "SELECT * FROM posts p LEFT JOIN users u ON u.id = p.author AND u.team = 1 ORDER BY p.id"},
		{name: "self-join", read: "SELECT a.id, a.seen, b.id, b.seen FROM users a JOIN users b ON a.team = b.team ORDER BY a.id, b.id"},
		{name: "write by another unique key", read: readUser, readArgs: args(1), write: byEmail, writeArgs: args("al", "a@x")},
		{name: "write by a literal", read: readUser, readArgs: args(1), write: "UPDATE users u SET seen = seen + 1 WHERE u.id = 1; -- a stamp", on: "p"},
		{name: "write with a comment", read: readUser, readArgs: args(1), write: "UPDATE users SET seen = seen + 1 WHERE id = 1 -- a stamp"},
		{name: "write that sets its key", read: readUser, readArgs: args(1), write: "UPDATE users SET id = ?, seen = seen + 1 WHERE id = ?", writeArgs: args(1, 1)},
		{name: "write that returns all", read: readUser, readArgs: args(1), write: stamp + " RETURNING *", writeArgs: args(1)},
		{name: "write that returns other things", read: readUser, readArgs: args(1), write: stamp + " RETURNING -seen AS seen, 1 AS id", writeArgs: args(1)},
	} {
		if p.write == "" {
			p.write, p.writeArgs = stamp, args(1)
		}
		t.Run(p.name, func(t *testing.T) {
			onUpdatingEngines(t, func(f *fixture) {
				if !runsOn(p.on, f.engine) {
					return
				}
				f.train(func() { p.send(f, f.db) }, p.read, p.readArgs...)
				f.train(func() {
					tx := dbtest.Begin(f.T, f.db)
					p.send(f, tx)
					p.send(f, tx)
					f.hit(p.read, p.readArgs...) // it takes effect at the commit
					dbtest.Check(f.T, tx.Commit())
				}, p.read, p.readArgs...)
			})
		})
	}
}

func TestAnUpdateOfAnotherRowLeavesAResultAsItIs(t *testing.T) {
	onUpdatingEngines(t, func(f *fixture) {
		// The text does not say which row that is, but the row does.
		write := func(email string) func() {
			return func() { f.send("UPDATE users SET seen = seen + 1 WHERE email = ?", email) }
		}
		f.train(write("a@x"), readUser, 1)
		updates := f.stats().ResultUpdates
		write("b@x")()
		f.hit(readUser, 1)
		dbtest.Equal(f.T, "updates", f.stats().ResultUpdates, updates)
	})
}

// Each value is as a query would give it, and so are the columns' types, whatever was sent.
func TestAnUpdatedValueIsTheServers(t *testing.T) {
	moment := time.Date(2020, 2, 3, 4, 5, 6, 789123456, time.FixedZone("", 3600))
	values := map[string]map[string][]any{
		postgres.Name: {
			"numeric(5, 1)": {1.26, "7", nil}, "char(5)": {"a", nil}, "timestamptz(0)": {moment, "infinity"}, "timestamp": {moment}, "date": {moment},
			"real": {0.1, "NaN"}, "float8": {0.1}, "jsonb": {`{"b": 1,  "a": 2}`}, "json": {`{"b":  1}`}, "bytea": {[]byte{}, []byte{0, 1}}, "bool": {true, nil},
			"int[]": {"{1, 2}"}, "uuid": {"A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11"}, "interval": {"36 hours"}, "text": {"", strings.Repeat("é", 3000)},
		},
		sqlite.Name: {
			"REAL": {1, 2.5, "3", nil, "x"}, "INTEGER": {"7", 2.0, 2.5, nil, []byte("1")}, "TEXT": {1, 1.5, "", nil}, "NUMERIC": {"1.0", 1e20},
			"DATETIME": {moment, "2020-01-02", 5, "soon", nil}, "BOOLEAN": {true, 2}, "BLOB": {[]byte{}, "a", nil}, "": {1, "1", 1.0},
		},
	}
	onUpdatingEngines(t, func(f *fixture) {
		number := 0
		for kind, list := range values[f.engine.Name] {
			number++
			table := fmt.Sprint("kind", number)
			f.exec("CREATE TABLE "+table+" (id integer PRIMARY KEY, v "+kind+")", "INSERT INTO "+table+" (id) VALUES (1), (2)")
			read, write := "SELECT * FROM "+table+" ORDER BY id", "UPDATE "+table+" SET v = ? WHERE id = ?"
			f.train(func() { f.send(write, list[0], 1) }, read)
			for i, value := range slices.Concat(list, list, list) {
				if f.send(write, value, 1+i/len(list)%2); !f.isUpdated(read) {
					f.Errorf("%v in a column of type %q was not updated in place", value, kind)
				}
			}
		}
	})
}

func TestGeneratedColumnsAndBeforeTriggersAreUpdatedInPlace(t *testing.T) {
	onUpdatingEngines(t, func(f *fixture) {
		if f.is(postgres) {
			f.exec("ALTER TABLE users ADD twice integer GENERATED ALWAYS AS (2 * seen) STORED")
			f.exec(pgTrigger("BEFORE UPDATE ON users FOR EACH ROW", "BEGIN NEW.name := 'at ' || NEW.seen; RETURN NEW; END")...)
		} else {
			f.exec("ALTER TABLE users ADD twice REAL GENERATED ALWAYS AS (2 * seen) VIRTUAL")
		}
		f.train(f.stampOf(1), readUser, 1)
	})
}

func TestAnExecThatGivesItsRowReportsWhatTheBareOneWould(t *testing.T) {
	type report struct {
		Count, ID int64
		Error     string
	}
	onUpdatingEngines(t, func(f *fixture) {
		const write = "UPDATE users SET seen = seen + 1, email = ? WHERE id = ?"
		f = f.session()
		f.train(func() { f.send(write, "a@x", 1) }, readUser, 1)
		send := func(q dbtest.Querier, args ...any) (r report) {
			result, err := q.ExecContext(f.ctx, f.sql(write), args...)
			if err == nil {
				r.Count, _ = result.RowsAffected() // neither driver fails here
				r.ID, err = result.LastInsertId()
			}
			r.Error = fmt.Sprint(err)
			return r
		}
		f.exec("INSERT INTO audit (id) VALUES (1)", "DELETE FROM audit")
		dbtest.Exec(f.T, f.oracle, "INSERT INTO audit (id) VALUES (1)") // so both sessions have one last id
		for _, call := range [][]any{{"a@x", 1}, {"z@x", 99}, {"b@x", 1}, {"a@x"}, {struct{}{}, 1}, {"a@x", "one"}} {
			dbtest.Equal(f.T, fmt.Sprint("the report for ", call), send(f.via, call...), send(f.oracle, call...))
		}
		f.send(write, "a@x", 1)
		f.read(readUser, 1)
		f.send(write, "a@x", 1)
		dbtest.Equal(f.T, "still updated in place", f.isUpdated(readUser, 1), true)
	})
}

func TestAPreparedStatementUpdatesInPlace(t *testing.T) {
	onUpdatingEngines(t, func(f *fixture) {
		stmt, err := f.db.PrepareContext(f.ctx, f.sql(stamp))
		dbtest.Check(f.T, err)
		defer stmt.Close()
		f.train(func() {
			_, err := stmt.ExecContext(f.ctx, 1)
			dbtest.Check(f.T, err)
		}, readUser, 1)
	})
}

func TestQueryRowUpdatesInPlace(t *testing.T) {
	onUpdatingEngines(t, func(f *fixture) {
		f.train(func() {
			var id, seen int
			dbtest.Check(f.T, f.db.QueryRowContext(f.ctx, f.sql(stamp+" RETURNING id, seen"), 1).Scan(&id, &seen))
		}, "SELECT id, seen FROM users ORDER BY id")
	})
}

func (f *fixture) hasAskedForRows() bool {
	return slices.ContainsFunc(dbtest.Pool(f.T, f.db).Statements(), func(s driver.Statement) bool { return strings.Contains(s.Text, "RETURNING") })
}

func TestRowsAreAskedForOnlyWhileThatPays(t *testing.T) {
	onUpdatingEngines(t, func(f *fixture) {
		const byStamp = "SELECT * FROM users WHERE seen >= 0 ORDER BY id"
		f.warm(readUser, 2)
		for range 2 * tries {
			f.send(stamp, 1)
			f.read(byStamp)
		}
		dbtest.Equal(f.T, "asked for rows that no result could take", f.hasAskedForRows(), false)

		f.train(f.stampOf(1), readUser, 1)
		dbtest.Equal(f.T, "asked for rows", f.hasAskedForRows(), true)
		for range 100 {
			f.send(stamp, 3)
		}
		f.send(stamp, 1)
		dbtest.Equal(f.T, "updated after many rows that nobody has read", f.isUpdated(readUser, 1), false)

		updated := 0
		for range 100 {
			if f.send(stamp, 1); f.isUpdated(readUser, 1) {
				updated++
			}
		}
		if updated < 50 {
			f.Errorf("%d of 100 were updated once that paid again", updated)
		}
	})
}

func TestShadowModeVerifiesUpdatedResults(t *testing.T) {
	onUpdatingEngines(t, func(f *fixture) {
		f.train(f.stampOf(1), readUser, 1)
		before := f.stats()
		f.send(stamp, 1)
		f.hit(readUser, 1)
		// The row that is logged is then not the table's.
		f.send(stamp, 1)
		dbtest.Exec(f.T, f.bare, "UPDATE users SET seen = -1")
		f.hit(readUser, 1)
		after := f.stats()
		dbtest.Equal(f.T, "updates", after.ResultUpdates-before.ResultUpdates, 2)
		dbtest.Equal(f.T, "verified", after.ResultVerified-before.ResultVerified, 2)
		dbtest.Equal(f.T, "mismatches", after.ResultMismatches, 1)
	}, "cache_results=shadow")
}

func TestExplainShowsUpdatesInPlace(t *testing.T) {
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := openShop(t, engine)
		for text, want := range map[string]string{
			"SELECT * FROM users WHERE team = 1 ORDER BY name": "users in place: columns email, seen",
			"UPDATE users SET seen = 1 WHERE id = 1":           "can update results in place, by adding RETURNING *",
		} {
			lines := dbtest.Text(t, f.db, "EXPLAIN CACHE "+text)
			dbtest.Equal(t, lines, strings.Contains(lines, want), !f.is(mysql))
		}
	})
}

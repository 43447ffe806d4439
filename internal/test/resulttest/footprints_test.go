package resulttest

import (
	"context"
	"database/sql"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/difftest"
)

func TestAResultSurvivesAWriteThatCannotChangeIt(t *testing.T) {
	const (
		byID    = "SELECT * FROM users WHERE id = 1"
		byEmail = "SELECT * FROM users WHERE email = 'a@x' ORDER BY id LIMIT 1"
		inTeam  = "SELECT * FROM users WHERE team = ? ORDER BY name"
		posts   = "SELECT * FROM posts WHERE author = 1 AND gone IS NULL ORDER BY id"
		joined  = "SELECT p.title, p.author, u.name FROM posts p JOIN users u ON u.id = p.author WHERE p.id = 1"
		seen    = "UPDATE users SET seen = 5 WHERE id = 3"
	)
	uuids := ddl("CREATE TABLE t (id uuid PRIMARY KEY, v integer)", "INSERT INTO t VALUES ('"+someUUID+"', 0), (gen_random_uuid(), 0)")
	eachSurvives(t, []pair{
		{name: "another column", read: "SELECT count(*), max(name) FROM users", write: "UPDATE users SET seen = seen + 1"},
		{name: "another column of a view", setUp: ddl("CREATE VIEW v AS SELECT name FROM users"), read: "SELECT max(name) FROM v", write: seen},
		{name: "another key", read: byID, write: seen},
		{name: "another key, as an argument", read: "SELECT * FROM users WHERE id = ?", readArgs: args(1), write: "DELETE FROM users WHERE id = ?", writeArgs: args(3)},
		{name: "another key, as a Valuer", read: byID, write: "DELETE FROM users WHERE id = ?", writeArgs: args(sql.NullInt64{Int64: 3, Valid: true})},
		{name: "a named argument", on: "s", read: byID, write: "DELETE FROM users WHERE id = :id", writeArgs: args(sql.Named("id", 3))},
		{name: "another text", read: "SELECT count(*) FROM users WHERE email = 'a@x'", write: "DELETE FROM users WHERE email = 'c@x'"},
		{name: "another UUID", on: "p", setUp: uuids, read: "SELECT * FROM t", write: "DELETE FROM t WHERE id = ?::uuid", writeArgs: args("b" + someUUID[1:])},
		{name: "another row", read: byEmail, write: seen},
		{name: "an alias named User", on: "p", read: `SELECT "User".id FROM users "User" WHERE id = 1`, write: seen},
		{name: "a row past the LIMIT", read: "SELECT * FROM users ORDER BY id LIMIT 2", write: "DELETE FROM users WHERE id = 4"},
		{name: "the order of other rows", read: inTeam, readArgs: args(1), write: "UPDATE users SET name = 'a' WHERE id = 3"},
		{name: "the order of other rows, short of a LIMIT", read: inTeam + " LIMIT ?", readArgs: args(1, int32(3)), write: "UPDATE users SET name = 'a' WHERE id = 3"},
		{name: "a returned column under OFFSET", read: "SELECT * FROM users ORDER BY id LIMIT 1 OFFSET 1", write: seen},
		{name: "an insert beside a unique key", read: byEmail, write: "INSERT INTO users (id) SELECT max(id) + 1 FROM posts"},
		{name: "an insert beside a preload", read: "SELECT * FROM users WHERE id IN (?, ?) ORDER BY id", readArgs: args(1, 2), write: "INSERT INTO users (id) VALUES (4 + 1)"},
		{name: "several new rows", on: "psM", read: inTeam, readArgs: args(1), write: "INSERT INTO users (id, team) VALUES (?, ?), (?, ?) RETURNING id", writeArgs: args(8, 2, 9, 3)},
		{
			name: "an update of every column", read: inTeam, readArgs: args(1),
			write: "UPDATE users SET email = ?, team = ?, name = ?, seen = ? WHERE id = ?", writeArgs: args("z@x", 2, "zed", 1, 3),
		},
		{
			name: "quoted and qualified names", on: "p", read: `SELECT "u"."id", "u"."seen" FROM "public"."users" AS "u" WHERE ("u"."team" = 1) ORDER BY "u"."id"`,
			write: `UPDATE "users" SET "seen"=? WHERE "users"."id" = ? AND "users"."name" IS NOT NULL RETURNING *`, writeArgs: args(1, 3),
		},
		{name: "backquoted names", on: "sm", read: "SELECT `users`.* FROM `users` WHERE `users`.`team` = 1 ORDER BY `users`.`id`", write: "UPDATE `users` SET `seen`=1 WHERE `ID` = 3"},
		{name: "ANY of a slice", on: "p", read: "SELECT count(*) FROM users WHERE id = ANY(?::bigint[])", readArgs: args([]int64{1, 2}), write: "DELETE FROM users WHERE id = 3"},
		{name: "ANY of a text", on: "p", read: "SELECT count(*) FROM users WHERE id = ANY('{1,2}')", write: "DELETE FROM users WHERE id = ANY(ARRAY[3, 4])"},
		{name: "a key through a join", read: "SELECT count(*) FROM users u JOIN posts p ON p.author = u.id WHERE u.id = 1", write: "INSERT INTO posts (id, author) VALUES (9, 2)"},
		{name: "a key through a subquery", read: "SELECT (SELECT count(*) FROM posts p WHERE p.author = u.id) FROM users u WHERE u.id = 1", write: "INSERT INTO posts (id, author) VALUES (9, 2)"},
		{name: "a row through a join", read: joined, write: "UPDATE users SET name = 'x' WHERE id = 3"},
		{name: "an insert beside a joined key", read: joined, write: "INSERT INTO users (id) VALUES (9)"},
		{name: "an upsert of another row", on: "ps", read: byID, write: "INSERT INTO users (id, seen) VALUES (3, 1) ON CONFLICT (id) DO UPDATE SET seen = excluded.seen"},
		{name: "an upsert of another row", on: "m", read: "SELECT * FROM posts WHERE id = 1", write: "INSERT INTO posts (id) VALUES (3) ON DUPLICATE KEY UPDATE gone = 1"},
		{name: "an update that does not cascade", read: posts, write: "UPDATE users SET seen = 1 WHERE id = 1"},
		{name: "an insert, which never cascades", read: "SELECT count(*) FROM posts", write: "INSERT INTO users (id) VALUES (9)"},
		{name: "a cascade to another key", read: posts, write: "DELETE FROM users WHERE id = 3"},
		{name: "a write to a full-text index", on: "s", setUp: ddl("CREATE VIRTUAL TABLE docs USING fts5(body)"), read: byID, write: "INSERT INTO docs VALUES ('x')"},
		{
			name: "a function in SQL", on: "p", setUp: ddl("CREATE FUNCTION f(n integer) RETURNS text LANGUAGE sql AS 'SELECT name FROM users WHERE id = n'"),
			read: byID, write: "SELECT f(1)",
		},
		{
			name: "a function in SQL", on: "m", setUp: ddl("CREATE FUNCTION f(n integer) RETURNS text READS SQL DATA RETURN (SELECT name FROM users WHERE id = n)"),
			read: byID, write: "SELECT f(1)",
		},
	})
}

func TestASimpleTriggerChangesOnlyWhatItSays(t *testing.T) {
	const insert = "INSERT INTO audit VALUES (NEW.id)"
	touching := map[string][]string{
		"p": pgTrigger("BEFORE UPDATE ON users FOR EACH ROW WHEN (OLD.* IS DISTINCT FROM NEW.*)", "BEGIN NEW.seen = extract(day FROM now()); RETURN NEW; END;"),
		"s": ddl("CREATE TRIGGER t AFTER UPDATE ON users FOR EACH ROW WHEN NEW.seen = OLD.seen BEGIN UPDATE users SET seen = unixepoch() WHERE id = NEW.id; END"),
		"m": ddl("CREATE TRIGGER t BEFORE UPDATE ON users FOR EACH ROW SET NEW.seen = DAY(NOW())"),
	}
	auditing := map[string][]string{
		"p": pgTrigger("AFTER UPDATE OR DELETE ON users FOR EACH ROW", "BEGIN IF TG_OP = 'UPDATE' THEN "+insert+"; ELSE RAISE 'no'; END IF; RETURN NULL; END"),
		"s": ddl("CREATE TRIGGER t AFTER UPDATE OF name ON users BEGIN " + insert + "; END"),
		"m": ddl("CREATE TRIGGER t AFTER UPDATE ON users FOR EACH ROW BEGIN IF NEW.name <> OLD.name THEN " + insert + "; END IF; END"),
	}
	var survivors, changed []pair
	for _, on := range []string{"p", "s", "m"} {
		const rename = "UPDATE users SET name = 'x' WHERE id = 3"
		survivors = append(survivors,
			pair{name: "another column", on: on, setUp: touching[on], read: "SELECT sum(team) FROM users", write: rename},
			pair{name: "another row", on: on, setUp: touching[on], read: "SELECT * FROM users WHERE team = 1 ORDER BY id", write: rename},
			pair{name: "another key", on: on, setUp: touching[on], read: "SELECT sum(seen) FROM users WHERE team = 1", write: "UPDATE users SET name = 'x' WHERE team = 2"},
			pair{name: "another table", on: on, setUp: auditing[on], read: "SELECT count(*) FROM posts", write: rename},
			pair{name: "another event", on: on, setUp: auditing[on], read: "SELECT count(*) FROM audit", write: "INSERT INTO users (id) VALUES (9)"})
		changed = append(changed,
			pair{name: "its column", on: on, setUp: touching[on], read: "SELECT sum(seen) FROM users", write: rename},
			pair{name: "its table", on: on, setUp: auditing[on], read: "SELECT count(*) FROM audit WHERE id = 3", write: rename})
	}
	eachSurvives(t, append(survivors, pair{
		name: "another event than that of dynamic SQL", on: "p", setUp: pgTrigger("AFTER DELETE ON users", "BEGIN EXECUTE 'SELECT 1'; RETURN NULL; END"),
		read: "SELECT count(*) FROM posts", write: "UPDATE users SET seen = 1",
	}))
	eachChanges(t, changed)
}

func TestTheCallerCanDeclareWhatCodeWrites(t *testing.T) {
	f := open(t, postgres)
	f.exec("CREATE TABLE log (n integer)", "CREATE PROCEDURE note() LANGUAGE sql AS 'INSERT INTO log VALUES (1)'")
	f.exec(pgTrigger("AFTER UPDATE ON a", "BEGIN EXECUTE 'INSERT INTO log VALUES (1)'; RETURN NULL; END")...)
	const logged, update = "SELECT count(*) FROM log", "UPDATE a SET v = v + 1"
	for name, write := range map[string]func(){
		"a comment":   func() { f.exec("/* cache:writes=log */ " + update) },
		"a context":   func() { f.with(driver.Writes(f.ctx, "public.Log")).outcome(update) },
		"a query":     func() { f.outcome(update + " RETURNING id -- cache:writes=log") },
		"a procedure": func() { f.exec("CALL note() /* cache:writes=other, log */") },
		"a transaction": func() {
			tx := dbtest.Begin(t, f.db)
			dbtest.Exec(t, tx, update+" WHERE id > 0 /* cache:writes=log */")
			dbtest.Check(t, tx.Commit())
		},
	} {
		f.sub(name, func(f *fixture) {
			f.warm(readB)
			f.warm(readA)
			f.changes(logged, write)
			f.hit(readB)
			f.read(readA)
		})
	}
	f.warm(readB)
	f.exec("DO 'BEGIN END' -- cache:writes=none")
	f.hit(readB)
	for _, write := range []string{update, "/* cache:writes=log b */ " + update, "/* cache:writes=none */ ALTER TABLE b ADD w integer"} {
		f.warm(readB)
		f.exec(write)
		f.miss(readB)
	}
}

func TestExplainShowsFootprintsWithoutValues(t *testing.T) {
	f := openDSN(t, postgres, newDSN(t, postgres))
	f.exec(shop...)
	f.exec(pgTrigger("AFTER INSERT ON audit", "BEGIN EXECUTE 'SELECT 1'; RETURN NULL; END")...)
	for text, want := range map[string]string{
		"SELECT id, name FROM users WHERE email = 'secret'": "reads public.users: columns id, name, email; keys email (unique); rows by id\n" +
			"takes updates of public.users in place: columns name",
		"SELECT count(*) FROM users WHERE team > 1": "reads public.users: columns team; any key, as no column of a comparable type is tied to constants; " +
			"any row, as it calls a function that may aggregate",
		"UPDATE users SET name = 'secret' WHERE id = $1": "updates public.users: columns name; old rows by id; new rows by name, id\n" +
			"can update results in place, by adding RETURNING *",
		"DELETE FROM users WHERE id = 1": "deletes from public.users: old rows by id\n" +
			"deletes from public.posts: old rows by author; through a foreign key to users",
		"INSERT INTO audit VALUES (1)":                      "changes every table: a trigger on audit cannot be read",
		"INSERT INTO audit VALUES (1) -- cache:writes=logs": "changes public.audit: any row, as the write is not followed in detail\nchanges logs: any row, as declared",
	} {
		e, err := driver.Explain(f.ctx, f.db, text)
		dbtest.Check(t, err)
		dbtest.Equal(t, text, strings.Join(e.Footprint, "\n"), want)
		if first, _, _ := strings.Cut(want, "\n"); !strings.Contains(dbtest.Text(t, f.db, "EXPLAIN CACHE "+text), first) {
			t.Errorf("EXPLAIN CACHE %s has no row %q", text, first)
		}
	}
}

func TestAnUpdateIsNarrowedByTheRowsThatItReturns(t *testing.T) {
	const open = "SELECT count(*) FROM posts WHERE author = ? AND gone IS NULL"
	for _, engine := range []difftest.Engine{postgres, sqlite} {
		f := openDSN(t, engine, newDSN(t, engine))
		f.exec(shop...)
		f.exec("CREATE INDEX by_author ON posts (author)")
		sibling := openDSN(t, engine, f.dsn)
		// firstRow leaves the rest unread, as QueryRow does.
		firstRow := func(q dbtest.Querier, update string) {
			rows, err := q.QueryContext(f.ctx, "UPDATE posts SET "+update+" RETURNING author")
			dbtest.Check(t, err)
			defer rows.Close()
			dbtest.Equal(t, "a first row", rows.Next(), true)
			dbtest.Check(t, rows.Err())
		}
		check := func(write func(), changed ...int) {
			t.Helper()
			for _, pool := range []*fixture{f, sibling} {
				for author := range 4 {
					pool.warm(open, author)
				}
			}
			write()
			for _, pool := range []*fixture{f, sibling} {
				for author := range 4 {
					dbtest.Equal(t, fmt.Sprint("a miss for author ", author), pool.read(open, author) != hit, slices.Contains(changed, author))
				}
			}
		}
		check(func() { firstRow(f.db, "gone = 1 WHERE id = 3") }, 2)
		check(func() {
			tx := dbtest.Begin(t, f.db)
			firstRow(tx, "gone = 1 WHERE id = 4")
			dbtest.Check(t, tx.Commit())
		}, 3)
		check(func() { f.outcome("UPDATE posts SET gone = NULL WHERE gone = 1 RETURNING *") }, 2, 3)
		check(func() { firstRow(f.db, "gone = 1 WHERE id > 2") }, 0, 1, 2, 3)
		check(func() { firstRow(f.db, "author = author + 1 WHERE id = 1") }, 0, 1, 2, 3) // the old value is not returned
	}
}

// A write lasts until its RETURNING rows are closed.
func TestAnInsertIsNarrowedByItsSelectListAndByTheRowsThatItReturns(t *testing.T) {
	const ofAuthor = "SELECT id FROM posts WHERE author = 1 ORDER BY id"
	eachSurvives(t, []pair{
		{name: "returning", on: "psM", read: ofAuthor, setUp: ddl("CREATE INDEX by_author ON posts (author)"),
			write: "INSERT INTO posts (id, author) VALUES (9, 1 + 1) RETURNING author"},
		{name: "a select list", read: ofAuthor, write: "INSERT INTO posts (id, author) SELECT id + 10, 2 FROM users"},
	})
	eachChanges(t, []pair{
		{name: "returning its author", on: "psM", read: ofAuthor, setUp: ddl("CREATE INDEX by_author ON posts (author)"),
			write: "INSERT INTO posts (id, author) VALUES (8, 1 + 1), (9, 0 + 1) RETURNING author"},
		{name: "an upsert that takes a row out", on: "ps", read: ofAuthor, setUp: ddl("CREATE INDEX by_author ON posts (author)"),
			write: "INSERT INTO posts (id, author) VALUES (1, 1 + 1) ON CONFLICT (id) DO UPDATE SET author = 2 RETURNING author"},
		{name: "a select list with its author", read: ofAuthor, write: "INSERT INTO posts (id, author) SELECT id + 10, 1 FROM users"},
		{name: "a union", read: ofAuthor, write: "INSERT INTO posts (id, author) SELECT 8, 2 UNION SELECT 9, 1"},
		{name: "stars", on: "p", read: ofAuthor, write: "INSERT INTO posts (id, author, gone) SELECT two.*, 2, none.* FROM (SELECT 9, 1) two, (SELECT) none"},
	})
}

func TestCallsThatDifferInTheOrderOfAListShareAResult(t *testing.T) {
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := open(t, engine)
		const twoLists = "SELECT sum(v) FROM a WHERE id IN (?, ?) AND v NOT IN (?, ?) AND v > ?"
		f.warm(twoLists, 3, 1, 30, 20, 0)
		f.hit(twoLists, 1, 3, 20, 30, 0)
		f.miss(twoLists, 1, 20, 3, 30, 0)
		f.miss(twoLists, 1, 3, 0, 20, 30)
		if f.is(postgres) {
			const usedTwice = "SELECT sum(v) FROM a WHERE id IN ($1, $2) AND id > $1"
			f.warm(usedTwice, 1, 2)
			f.miss(usedTwice, 2, 1)
		}
	})
}

func TestAWriteInProgressHoldsBackOnlyWhatItMayChange(t *testing.T) {
	const byID, first = "SELECT v + 0 FROM a WHERE id = ?", "SELECT id, v FROM a ORDER BY id + 0 LIMIT 1"
	for _, engine := range []difftest.Engine{postgres, sqlite} {
		f := open(t, engine)
		f.warm(byID, 1)
		f.warm(byID, 2)
		rows, err := f.db.QueryContext(f.ctx, "UPDATE a SET v = 0 WHERE id = 2 RETURNING id")
		dbtest.Check(t, err)
		f.hit(byID, 1)
		f.refused("write_in_progress", byID, 2)
		f.warm(first) // a fill that the write does not overlap
		dbtest.Check(t, rows.Close())
		dbtest.Check(t, rows.Err())
		f.hit(first)
		f.miss(byID, 2)
	}
}

func TestAFillThatRacesAWriteIsJudgedByTheRowsThatItEndsWith(t *testing.T) {
	const query = "SELECT id, v FROM a WHERE id + 0 < 3 ORDER BY id"
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		for id, want := range map[int]driver.Status{2: driver.Miss, 3: driver.Hit} {
			f := open(t, engine)
			rows, err := f.db.QueryContext(f.ctx, query)
			dbtest.Check(t, err)
			rows.Next()
			f.exec(fmt.Sprint("UPDATE a SET v = 0 WHERE id = ", id))
			_, err = dbtest.Format(rows, rows.Err())
			dbtest.Check(t, err)
			dbtest.Equal(t, fmt.Sprint("after a write to row ", id), f.read(query).Status, want)
		}
	})
}

func TestAWiderResultAnswersOnlyWhatNoWriteHasChanged(t *testing.T) {
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := open(t, engine)
		f.warm("SELECT id, v FROM a ORDER BY id")
		f.exec("UPDATE a SET v = 0 WHERE id = 2")
		f.want(widerHit, "SELECT id, v FROM a WHERE id > 2 ORDER BY id")
		f.miss("SELECT id, v FROM a WHERE id > 1 AND id < 3 ORDER BY id")
		f.changedBy("SELECT id, v FROM a WHERE id > 2 ORDER BY id", "UPDATE a SET v = 0 WHERE id = 3")
	})
}

func TestPoolsOfOneProcessShareFootprints(t *testing.T) {
	const byID = "SELECT v + 0 FROM a WHERE id = ?"
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		writer := open(t, engine)
		reader := openDSN(t, engine, writer.dsn)
		reader.warm(byID, 1)
		reader.warm(byID, 2)
		writer.exec("UPDATE a SET v = 0 WHERE id = 2")
		reader.hit(byID, 1)
		reader.miss(byID, 2)
	})
}

func TestTooManyKeysWidenAndLoseNoWrite(t *testing.T) {
	const count = "SELECT count(*) FROM a WHERE id = 3000"
	f := open(t, sqlite, "cache_memory=64KB")
	var ids []string
	for id := 10; id <= 3000; id++ {
		ids = append(ids, fmt.Sprint(id))
	}
	f.changedBy(count, "INSERT INTO a (id) VALUES ("+strings.Join(ids, "), (")+")")
	f.changedBy(count, "DELETE FROM a WHERE id IN ("+strings.Join(ids, ", ")+")")
	insertEach := func(q dbtest.Querier) {
		for id := 3000; id > 2000; id-- {
			dbtest.Exec(t, q, "INSERT INTO a (id) VALUES (?)", id)
		}
	}
	f.changes(count, func() { insertEach(f.db) }) // its stamp is pushed out
	f.exec("DELETE FROM a WHERE id > 9")
	f.changes("SELECT count(*) FROM a WHERE id = 2001", func() {
		tx := dbtest.Begin(t, f.db)
		insertEach(tx)
		dbtest.Check(t, tx.Commit())
	})
}

// Each row's counter only rises. A read may not return less than any write or read of that row
// that had returned before it began.
func TestNoReadInAMillionIsStaleAmongWritesToOtherRows(t *testing.T) {
	const workers, counters = 4, 16
	share := int64(1_000_000/3 + 1)
	if raceDetector || testing.Short() {
		share /= 10
	}
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := openDSN(t, engine, newDSN(t, engine))
		f.db.SetMaxIdleConns(workers)
		f.exec("CREATE TABLE counter (id integer PRIMARY KEY, twin integer, n integer)")
		for id := range counters {
			f.exec(fmt.Sprintf("INSERT INTO counter VALUES (%d, %[1]d, 0)", id))
		}
		// By key, by row, and by both through a join.
		queries := []string{
			f.sql("SELECT id, n FROM counter WHERE id = ?"), f.sql("SELECT id, n FROM counter WHERE twin + 0 = ? LIMIT 1"),
			f.sql("SELECT b.id, b.n FROM counter a JOIN counter b ON b.id = a.twin WHERE a.id = ?"),
		}
		var floors [counters]atomic.Int64
		var reads atomic.Int64
		check := func(ctx context.Context, query string, id int64) {
			var got, n int64
			least := floors[id].Load()
			if err := f.db.QueryRowContext(ctx, query, id).Scan(&got, &n); err != nil || got != id || n < least {
				t.Errorf("%s: read %d of row %d after %d had been seen (%v)", query, n, id, least, err)
			}
			raise(&floors[id], n)
		}
		var group sync.WaitGroup
		for range workers {
			group.Go(func() {
				for n := reads.Add(1); n <= share && !t.Failed(); n = reads.Add(1) {
					check(f.ctx, queries[n%3], n%counters)
					if id := n / 200 % counters; n%200 == 0 {
						least := floors[id].Load()
						if _, err := f.db.ExecContext(f.ctx, f.sql("UPDATE counter SET n = n + 1 WHERE id = ?"), id); err != nil {
							t.Error(err)
						}
						raise(&floors[id], least+1)
					} else if n%50 == 1 { // this one can see a commit before its call has returned
						check(driver.SkipResult(f.ctx), queries[0], id)
					}
				}
			})
		}
		group.Wait()
		// By table, each write would cost three misses for each row: a quarter of the reads.
		if hits := int64(f.stats().ResultHits); hits < share*8/10 {
			t.Errorf("%d hits in %d reads", hits, share)
		}
	})
}

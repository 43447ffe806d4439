package resulttest

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/difftest"
)

const shadow = "cache_results=shadow"

// verdict runs a read that must be a hit, and says what the comparison made of it.
func (f *fixture) verdict(read func()) string {
	f.Helper()
	before := f.stats()
	read()
	switch s := f.stats(); {
	case s.ResultHits == before.ResultHits:
		return "no hit"
	case s.ResultMismatches > before.ResultMismatches:
		return "mismatch"
	case s.ResultUndecided > before.ResultUndecided:
		return "undecided"
	case s.ResultVerified > before.ResultVerified:
		return "same"
	}
	return "not compared"
}

func (f *fixture) wantVerdict(want, text string) {
	f.Helper()
	dbtest.Equal(f.T, text, f.verdict(func() { f.read(text) }), want)
}

func TestShadowModeGivesTheDatabasesAnswerAndReportsAnOutsideWrite(t *testing.T) {
	const read = "SELECT v FROM a WHERE id = 2"
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := open(t, engine, shadow)
		f.warm(read)
		f.wantVerdict("same", read)
		dbtest.Equal(t, "time would have been saved", f.timeOfHits() > 0, true)

		dbtest.Exec(t, f.bare, "UPDATE a SET v = 4711")
		f.wantVerdict("mismatch", read)
		f.miss(read)
		f.wantVerdict("same", read)

		report := dbtest.Pool(t, f.db).ResultReport()
		dbtest.Equal(t, "mismatches", len(report.Mismatches), 1)
		m := report.Mismatches[0]
		dbtest.Equal(t, "text", m.Text, "SELECT v FROM a WHERE id = ?")
		dbtest.Equal(t, "tables", len(m.Tables) == 1 && strings.HasSuffix(m.Tables[0], "a"), true)
		dbtest.Equal(t, "has an age", m.Age > 0 && m.Age < time.Minute, true)
		dbtest.Equal(t, "the blame", report.Writes[0].ShapeID, driver.OutsideWrites)
	})
}

func TestASampleOfHitsIsVerifiedAndAWrongResultDropped(t *testing.T) {
	f := open(t, sqlite, "cache_results=all", "cache_verify=0.2")
	f.warm(readA)
	for range 1000 {
		f.hit(readA)
	}
	if n := f.stats().ResultVerified; n < 100 || n > 300 { // eight standard deviations
		t.Errorf("%d of 1000 hits were verified", n)
	}
	dbtest.Exec(t, f.bare, "UPDATE a SET v = 0")
	for range 200 {
		f.outcome(readA)
	}
	dbtest.Equal(t, "mismatches", f.stats().ResultMismatches, 1)
	f.hit(readA)
}

func TestALimitOfAnyIntegerTypeIsUnderstood(t *testing.T) {
	const read = "SELECT v + 0 FROM a ORDER BY v LIMIT ?"
	f := open(t, postgres, shadow)
	for _, limit := range []any{9, int32(9)} {
		f.warm(read, limit)
		dbtest.Exec(t, f.bare, "UPDATE a SET v = v + 1")
		dbtest.Equal(t, "verdict", f.verdict(func() { f.read(read, limit) }), "mismatch")
	}
}

func TestAHitThatTheDatabaseNowRefusesIsDropped(t *testing.T) {
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := open(t, engine, shadow)
		f.warm(readA)
		saved := f.timeOfHits()
		dbtest.Exec(t, f.bare, "ALTER TABLE a RENAME COLUMN v TO w")
		dbtest.Equal(t, "verdict", f.verdict(func() {
			got, _ := ask(f.ctx, f.db, readA)
			dbtest.Equal(t, "the read failed", got.Failed, true)
		}), "undecided")
		dbtest.Equal(t, "entries", f.stats().ResultEntries, 0)
		dbtest.Equal(t, "time saved", f.timeOfHits(), saved)
	})
}

func TestAWrongWiderResultIsDroppedWithItsAnswer(t *testing.T) {
	f := open(t, sqlite, shadow)
	f.warm("SELECT id, v FROM a")
	f.wantVerdict("same", "SELECT id, v FROM a WHERE id = 1")
	dbtest.Exec(t, f.bare, "UPDATE a SET v = 0")
	f.wantVerdict("mismatch", "SELECT id, v FROM a WHERE id = 2")
	dbtest.Equal(t, "wider hits", f.stats().ResultWiderHits, 2)
	f.miss("SELECT id, v FROM a WHERE id = 2")
	f.miss("SELECT id, v FROM a WHERE id = 3")
}

// An unwatched write stands in for the database's freedom: the comparison cannot tell them apart.
func TestADifferenceIsAMismatchOnlyWhereSQLSettlesTheAnswer(t *testing.T) {
	const (
		rename  = "UPDATE users SET name = 'zed'"
		reverse = "UPDATE users SET seen = 9 - id"
		regroup = "UPDATE users SET team = team + 5"
		remove  = "DELETE FROM users WHERE id > 1"
	)
	cases := []struct{ want, on, write, read string }{
		{"mismatch", "", rename, "SELECT name FROM users"},
		{"mismatch", "", rename, "SELECT upper(name) FROM users WHERE abs(team) = 1 ORDER BY team"},
		{"mismatch", "", rename, "SELECT name FROM users ORDER BY team, id LIMIT 1 OFFSET 1"},
		{"mismatch", "", rename, "SELECT name FROM users WHERE id = 2 LIMIT 1"},
		{"mismatch", "ps", rename, "SELECT name FROM users WHERE email = 'a@x' LIMIT 1"},
		{"mismatch", "", rename, "SELECT name FROM users ORDER BY team LIMIT 5"},
		{"mismatch", "", remove, "SELECT name FROM users ORDER BY team LIMIT 2"},
		{"mismatch", "", reverse, "SELECT name FROM users ORDER BY seen, id"},
		{"mismatch", "", rename, "SELECT p.id, u.name FROM posts p LEFT JOIN users u ON u.id = p.author ORDER BY p.id DESC LIMIT 2"},
		{"mismatch", "", rename, "SELECT (SELECT u.name FROM users u WHERE u.id = p.author) FROM posts p"},
		{"mismatch", "", rename, "SELECT name FROM users WHERE id IN (SELECT author FROM posts)"},
		{"mismatch", "", regroup, "SELECT team, count(*), max(id) FROM users GROUP BY team ORDER BY team LIMIT 2"},
		{"mismatch", "", regroup, "SELECT DISTINCT team FROM users"},
		{"mismatch", "", regroup, "SELECT count(DISTINCT id), sum(team * 2) FROM users"},
		{"mismatch", "", rename, "SELECT name FROM users UNION ALL SELECT title FROM posts"},
		{"mismatch", "", rename, "SELECT name FROM everyone"},
		{"mismatch", "", rename, "SELECT name FROM users ORDER BY team LIMIT 9 OFFSET 0"},
		{"mismatch", "", regroup, "SELECT COALESCE(sum(team * id), 0) FROM users"},
		{"mismatch", "", remove, "SELECT EXISTS (SELECT 1 FROM users WHERE team = 3 LIMIT 1)"},
		{"mismatch", "p", rename, "SELECT name FROM users WHERE id = 2::bigint LIMIT 1"},

		{"undecided", "", rename, "SELECT name FROM users LIMIT 1"},
		{"undecided", "p", rename, "SELECT id::char(1), name FROM users ORDER BY id LIMIT 1"}, // by the cast
		{"undecided", "s", rename, "SELECT ALL (SELECT name FROM users)"},
		{"undecided", "", "UPDATE prices SET x = x + 1", "SELECT COALESCE(sum(x), 0) FROM prices"},
		{"undecided", "", rename, "SELECT name FROM users ORDER BY team LIMIT 1"},
		{"undecided", "", rename, "SELECT name FROM users ORDER BY email LIMIT 1"}, // NULLs tie
		{"undecided", "", rename, "SELECT name FROM users ORDER BY team LIMIT 9 OFFSET 1"},
		{"undecided", "", rename, "SELECT name, team AS id FROM users ORDER BY id LIMIT 1"},
		{"undecided", "", rename, "SELECT name FROM users WHERE id IN (1, 2) LIMIT 1"},
		{"undecided", "", rename, "SELECT name FROM users WHERE id = 1 OR id = 2 LIMIT 1"},
		{"undecided", "", rename, "SELECT u.name, p.title FROM users u JOIN posts p ON p.author = u.id ORDER BY u.id LIMIT 1"},
		{"undecided", "", rename, "SELECT u.name FROM posts p LEFT JOIN users u ON u.id = 1 AND p.id = 1 WHERE p.id < 2 LIMIT 1"},
		{"undecided", "", "UPDATE users SET team = 9 - id", "SELECT name FROM users ORDER BY team"},
		{"undecided", "", rename, "SELECT name FROM (SELECT name FROM users LIMIT 1) one"},
		{"undecided", "", rename, "SELECT name FROM someone"},
		{"undecided", "", rename, "SELECT name, row_number() OVER (ORDER BY team) FROM users"},
		{"undecided", "", rename, "SELECT name FROM users UNION SELECT title FROM posts"},
		{"undecided", "", "UPDATE prices SET x = x + 1", "SELECT sum(x) FROM prices"},
		{"undecided", "", "UPDATE prices SET x = x + 1", "SELECT count(*) FROM prices HAVING sum(x) > 1"},
		{"undecided", "p", rename, "SELECT string_agg(name, ',') FROM users"},
		{"undecided", "p", rename, "SELECT ARRAY(SELECT name FROM users)::text FROM posts"},
		{"undecided", "p", rename, "SELECT DISTINCT ON (team) name FROM users"},
		{"undecided", "p", rename, "SELECT name FROM users FETCH FIRST 1 ROW ONLY"},
		{"undecided", "sm", rename, "SELECT group_concat(name) FROM users"},
		{"undecided", "sm", rename, "SELECT team, name FROM users GROUP BY team"},
		{"undecided", "sm", rename, "SELECT name, count(*) FROM users"},
		{"undecided", "sm", regroup, "SELECT DISTINCT team FROM users ORDER BY id LIMIT 1"},
		{"undecided", "s", rename, "SELECT (SELECT name FROM users) FROM posts"},
		{"undecided", "m", rename, "SELECT min(name) FROM users"}, // 'a' equals 'A'

		{"same", "p", "UPDATE users SET seen = 0 WHERE id = 1", "SELECT name || '' FROM users"}, // the row moves to the end
	}
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		dsn := newDSN(t, engine)
		if engine.Name == mysql.Name {
			dsn += laxMode
		}
		f := openDSN(t, engine, dsn, shadow)
		f.exec(shop...)
		f.exec("CREATE TABLE prices (x double precision)", "CREATE VIEW everyone AS SELECT name FROM users", "CREATE VIEW someone AS SELECT name FROM users LIMIT 1")
		for _, c := range cases {
			if !runsOn(c.on, engine) {
				continue
			}
			f.exec("DELETE FROM users", "DELETE FROM prices", shop[1], shop[3], "INSERT INTO prices VALUES (0.1), (0.2)")
			f.outcome(c.read)
			dbtest.Exec(t, f.bare, c.write)
			dbtest.Equal(t, c.read, f.verdict(func() { f.outcome(c.read) }), c.want)
		}
	})
}

// Rows are put back in another order behind the pool's back, which leaves every answer right.
func TestRowsThatOnlyMoveRaiseNoAlarm(t *testing.T) {
	rows := []string{"(11, 1, 0.1, 'a')", "(12, 1, 1e17, 'A')", "(13, 1, -1e17, 'b')", "(14, 2, 0.3, 'B')", "(15, 2, 0.7, 'a')", "(16, NULL, NULL, NULL)"}
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := openDSN(t, engine, newDSN(t, engine), shadow)
		p := &player{Rand: rand.New(rand.NewPCG(1, 17)), engine: engine.Name}
		key := "PRIMARY KEY"
		if f.is(mysql) {
			key = "" // which would keep the rows in order
		}
		f.exec("CREATE TABLE t (id bigint NOT NULL " + key + ", k integer, x double precision, s varchar(9))")
		shuffle := func() {
			p.Shuffle(len(rows), func(i, j int) { rows[i], rows[j] = rows[j], rows[i] })
			dbtest.Exec(t, f.bare, "DELETE FROM t; INSERT INTO t VALUES "+strings.Join(rows, ", "))
		}
		shuffle()
		for range 300 {
			text := "SELECT " + pick(p, "*", "id", "s, k", "DISTINCT s", "DISTINCT k", "k, count(*)", "k, sum(x)", "k, max(s)", "sum(id)", "k, s, min(id)",
				"(SELECT s FROM t i WHERE i.k = t.k LIMIT 1)") + " FROM t" +
				pick(p, "", "", " WHERE k = 1", " WHERE id = 12", " WHERE id IN (11, 12)") + pick(p, "", "", " GROUP BY k", " GROUP BY s", " GROUP BY id") +
				pick(p, "", " ORDER BY k", " ORDER BY s", " ORDER BY id", " ORDER BY k, id", " ORDER BY 1") + pick(p, "", " LIMIT 1", " LIMIT 3", " LIMIT 9 OFFSET 1")
			if _, err := ask(f.ctx, f.db, text); err == nil {
				shuffle()
				if f.verdict(func() { f.outcome(text) }) == "mismatch" {
					t.Error("a false alarm for", text)
				}
			}
		}
		s := f.stats()
		t.Log(s.ResultVerified, "verified,", s.ResultUndecided, "undecided")
		dbtest.Equal(t, "some answers differed", s.ResultUndecided >= 5, true)
	})
}

func TestACallerThatStopsEarlyRaisesNoAlarm(t *testing.T) {
	const long = "SELECT id FROM a WHERE v + 0 > 0"
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := open(t, engine, shadow)
		first := func(text string) string {
			return f.verdict(func() { dbtest.Check(t, f.db.QueryRow(text).Scan(new(int))) })
		}
		f.warm(long)
		if f.is(sqlite) { // where the next row may be a whole table away
			dbtest.Equal(t, "a scan", first(long), "not compared")
		} else {
			dbtest.Equal(t, "a scan", first(long), "same")
		}
		f.warm("SELECT v + 0 FROM a WHERE id = 1")
		dbtest.Equal(t, "one row", first("SELECT v + 0 FROM a WHERE id = 1"), "same")
		dbtest.Exec(t, f.bare, "UPDATE a SET v = 7")
		dbtest.Equal(t, "one wrong row", first("SELECT v + 0 FROM a WHERE id = 1"), "mismatch")
	})
}

func TestAWriteNestedInTheRowsRaisesNoAlarm(t *testing.T) {
	f := open(t, sqlite, shadow).session()
	f.warm(readA)
	dbtest.Equal(t, "verdict", f.verdict(func() {
		rows, err := f.via.QueryContext(f.ctx, readA)
		dbtest.Check(t, err)
		defer rows.Close()
		f.exec("BEGIN", "UPDATE a SET v = 0")
		rows.Next()
		rows.Next()
		f.exec("ROLLBACK")
		for rows.Next() {
			continue
		}
		dbtest.Check(t, rows.Err())
	}), "not compared")
}

func TestRacingWritesRaiseNoAlarm(t *testing.T) {
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := open(t, engine, shadow)
		f.db.SetMaxIdleConns(4)
		var readers sync.WaitGroup
		done := make(chan struct{})
		for range 3 {
			readers.Go(func() {
				for {
					select {
					case <-done:
						return
					default:
						if _, err := ask(f.ctx, f.db, readA); err != nil {
							t.Error(err)
						}
					}
				}
			})
		}
		for n := range 100 {
			f.exec(fmt.Sprint("UPDATE a SET v = ", n))
			time.Sleep(time.Millisecond)
		}
		close(done)
		readers.Wait()
		s := f.stats()
		t.Log(s.ResultVerified, "verified,", s.ResultUndecided, "undecided")
		dbtest.Equal(t, "mismatches", s.ResultMismatches, 0)
		dbtest.Equal(t, "hits were compared", s.ResultVerified > 0, true)
		for _, w := range dbtest.Pool(t, f.db).ResultReport().Writes {
			dbtest.Equal(t, "an outsider is blamed", w.ShapeID == driver.OutsideWrites, false)
		}
	})
}

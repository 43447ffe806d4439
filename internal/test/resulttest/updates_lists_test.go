package resulttest

import (
	"fmt"
	"testing"
	"time"

	"github.com/cachingsql/cachingsql/internal/test/dbtest"
)

const (
	post        = "INSERT INTO posts (id, author, title) VALUES (?, ?, 'new')"
	latestPosts = "SELECT * FROM posts WHERE author = 1 ORDER BY id DESC LIMIT 3"
)

// poster makes posts with rising ids.
type poster struct {
	*fixture
	last int
}

func (p *poster) post(text string, author int) {
	p.Helper()
	p.last++
	p.send(text, 100+p.last, author)
}

// trainedPoster returns one whose insert asks for its row.
func trainedPoster(f *fixture, text string) *poster {
	p := &poster{fixture: f}
	f.train(func() { p.post(text, 1) }, latestPosts)
	return p
}

func TestAnInsertedRowEntersAList(t *testing.T) {
	for name, read := range map[string]string{
		"first":                  latestPosts,
		"last":                   "SELECT * FROM posts WHERE author = 1 ORDER BY id",
		"past the limit":         "SELECT id, title FROM posts WHERE author = 1 ORDER BY id LIMIT 2",
		"by two terms":           "SELECT * FROM posts p ORDER BY author DESC, p.id LIMIT 50",
		"under any filter":       "SELECT * FROM posts WHERE author IN (1, 2) AND author % 2 = 1 AND gone IS NULL ORDER BY id DESC LIMIT 3",
		"with an expression":     "SELECT id, author, author + 1 FROM posts ORDER BY id DESC LIMIT 30",
		"through a join":         "SELECT p.* FROM posts p JOIN users u ON u.id = p.author WHERE u.team = 1 ORDER BY p.id DESC LIMIT 30",
		"with its partner":       "SELECT u.name, p.*, u.* FROM posts p LEFT JOIN users u ON u.id = p.author ORDER BY p.id DESC LIMIT 30",
		"with a partner of none": "SELECT p.*, u.name FROM posts p, users u WHERE u.id = 4 ORDER BY p.id DESC LIMIT 30",
	} {
		for _, text := range []string{post, post + " RETURNING id"} {
			t.Run(name, func(t *testing.T) {
				onUpdatingEngines(t, func(f *fixture) {
					p := trainedPoster(f, text)
					f.warm(read)
					for i := range 4 {
						if p.post(text, 1); i%2 == 1 {
							p.post(text, 1)
							p.post(text, 3)
						}
						dbtest.Equal(f.T, fmt.Sprint("updated in turn ", i), f.isUpdated(read), true)
					}
				})
			})
		}
	}
}

func TestAListThatTheNewRowDoesNotSettleIsReadAgain(t *testing.T) {
	for name, read := range map[string]string{
		"no order":             "SELECT * FROM posts WHERE author = 1",
		"no row like it":       "SELECT * FROM posts WHERE author = 1 AND title <> 'new' ORDER BY id DESC",
		"filter by its key":    "SELECT * FROM posts WHERE id % 2 = 0 ORDER BY id DESC LIMIT 3",
		"filter that is not":   "SELECT id FROM posts WHERE author = 1 AND title <> 'new' ORDER BY id DESC",
		"equal rows":           "SELECT * FROM posts WHERE author = 1 ORDER BY author",
		"order by a text":      "SELECT * FROM posts WHERE author = 1 ORDER BY title, id",
		"order by NULL":        "SELECT * FROM posts WHERE author = 1 ORDER BY gone, id",
		"order by an alias":    "SELECT id AS n, -author AS id, author FROM posts ORDER BY id, n DESC LIMIT 30",
		"order by the partner": "SELECT p.*, u.id FROM posts p JOIN users u ON u.id = p.author ORDER BY u.id, p.id",
		"offset":               "SELECT * FROM posts WHERE author = 1 ORDER BY id DESC LIMIT 3 OFFSET 1",
		"total":                "SELECT *, count(*) OVER () FROM posts WHERE author = 1 ORDER BY id DESC LIMIT 3",
		"several partners":     "SELECT p.* FROM posts p JOIN users u ON u.team = p.author ORDER BY p.id DESC LIMIT 5",
		"a list of partners":   "SELECT p.* FROM posts p, users u WHERE u.id IN (1, 2) ORDER BY p.id DESC LIMIT 5",
		"itself as a partner":  "SELECT p.*, q.id FROM posts p LEFT JOIN posts q ON q.id = p.author + 200 ORDER BY p.id DESC LIMIT 5",
		"nullable side":        "SELECT p.* FROM users u LEFT JOIN posts p ON p.author = u.id WHERE u.id = 1 ORDER BY p.id DESC",
		"subquery":             "SELECT *, (SELECT max(id) FROM posts) FROM posts WHERE author = 1 ORDER BY id DESC LIMIT 3",
	} {
		t.Run(name, func(t *testing.T) {
			onUpdatingEngines(t, func(f *fixture) {
				p := trainedPoster(f, post)
				for range 3 {
					f.warm(read)
					p.post(post, 1)
					dbtest.Equal(f.T, "updated", f.isUpdated(read), false)
					dbtest.Equal(f.T, "the plain list is updated", f.isUpdated(latestPosts), true)
				}
			})
		})
	}
}

func TestANewRowMayHaveChangedBeforeItsListIsRead(t *testing.T) {
	for _, write := range []string{
		"DELETE FROM posts WHERE id = ?",
		"UPDATE posts SET title = 'later' WHERE id = ?",
		"UPDATE posts SET title = 'later' WHERE id IN (?, 0)",
		"UPDATE posts SET author = 2 WHERE id = ?",
	} {
		t.Run(write, func(t *testing.T) {
			onUpdatingEngines(t, func(f *fixture) {
				p := trainedPoster(f, post)
				for range tries {
					p.post(post, 1)
					f.send(write, 100+p.last)
					f.read(latestPosts)
				}
			})
		})
	}
}

func TestANewRowTakesNoUpdateOfADeletedOneWithItsKey(t *testing.T) {
	const read = "SELECT id, title FROM posts WHERE author = 1 ORDER BY id DESC LIMIT 30"
	const rename = "UPDATE posts SET title = 'renamed' WHERE id = ?"
	onUpdatingEngines(t, func(f *fixture) {
		p := trainedPoster(f, post)
		f.train(func() { f.send(rename, 1) }, read)
		for _, around := range [][2]string{{"SELECT 1", "SELECT 1"}, {"BEGIN", "COMMIT"}} {
			writer := f.session()
			writer.read(read)
			for range 3 {
				p.post(post, 2)
				f.read(read)
				writer.exec(around[0])
				writer.send(rename, 100+p.last)
				writer.exec("DELETE FROM posts WHERE author = 2")
				writer.send(post, 100+p.last, 1)
				writer.exec(around[1])
				f.read(read)
				f.train(func() { p.post(post, 1); f.send(rename, 100+p.last) }, read)
			}
		}
	})
}

func TestAListHasNoRowTwiceAfterAnOutsideDelete(t *testing.T) {
	onUpdatingEngines(t, func(f *fixture) {
		const byGone, write = "SELECT * FROM posts WHERE author = 1 ORDER BY gone", "INSERT INTO posts (id, author, gone) VALUES (?, 1, ?)"
		f.exec("UPDATE posts SET gone = id")
		id := 100
		f.train(func() { id++; f.send(write, id, id) }, byGone)
		dbtest.Exec(f.T, f.bare, "DELETE FROM posts WHERE id = 1")
		f.send(write, 1, 50)
		f.miss(byGone)
	})
}

func TestAnInsertedRowEntersAListByItsTime(t *testing.T) {
	f := openShop(t, postgres)
	f.exec("CREATE TABLE events (id serial PRIMARY KEY, at timestamptz NOT NULL, wall timestamp NOT NULL)", "INSERT INTO events VALUES (0, now(), now())")
	hours := 0
	write := func() {
		hours = (hours + 37) % 101
		at := time.Now().Add(time.Duration(hours-50) * time.Hour)
		f.send("INSERT INTO events (at, wall) VALUES (?, ?)", at, at.UTC())
	}
	for _, order := range []string{"at", "at DESC", "wall DESC, id"} {
		for range 3 {
			f.train(write, "SELECT * FROM events ORDER BY "+order+" LIMIT 5")
		}
	}
	for _, order := range []string{"at DESC NULLS LAST", "at USING >"} {
		f.comesToUpdate(write, "SELECT * FROM events ORDER BY "+order+" LIMIT 5")
	}
}

func TestTextsThatAreReadAsOneTimeDoNotAgree(t *testing.T) {
	f := openShop(t, sqlite)
	f.exec("CREATE TABLE events (id integer PRIMARY KEY, day DATE)", "INSERT INTO events (day) VALUES ('2020-01-02')")
	write := func() { f.send("INSERT INTO events (day) VALUES (?)", "2020-01-02 00:00:00") }
	for _, read := range []string{"SELECT * FROM events WHERE day = '2020-01-02' ORDER BY id", "SELECT *, length(day) FROM events ORDER BY id"} {
		f.train(write, "SELECT * FROM events ORDER BY id")
		f.warm(read)
		write()
		f.read(read)
	}
}

func TestANewRowDoesNotTakeAnothersPartition(t *testing.T) {
	f := openShop(t, postgres)
	f.exec("CREATE TABLE hits (id integer PRIMARY KEY) PARTITION BY RANGE (id)", "CREATE TABLE low PARTITION OF hits FOR VALUES FROM (0) TO (10)",
		"CREATE TABLE high PARTITION OF hits DEFAULT", "INSERT INTO hits VALUES (1)")
	id := 100
	write := func() { id++; f.send("INSERT INTO hits VALUES (?)", id) }
	for _, read := range []string{"SELECT id, tableoid::int8 FROM hits ORDER BY id", `SELECT id FROM hits h WHERE h."tableoid" = 'low'::regclass ORDER BY id`} {
		f.train(write, "SELECT * FROM hits ORDER BY id")
		dbtest.Equal(t, "updated", f.comesToUpdate(write, read), false)
	}
}

func TestAWriteShowsItsCallerOnlyItsOwnColumns(t *testing.T) {
	onUpdatingEngines(t, func(f *fixture) {
		const write = post + " RETURNING title, id + 1 AS next, NULL AS cachingsql_row"
		p := trainedPoster(f, write)
		for i, change := range []string{"SELECT 1", "ALTER TABLE posts ADD more integer", "ALTER TABLE posts DROP COLUMN gone"} {
			dbtest.Exec(f.T, f.bare, change)
			got, err := ask(f.ctx, f.db, f.sql(write), 500+i, 1)
			dbtest.Check(f.T, err)
			dbtest.Exec(f.T, f.bare, f.sql("DELETE FROM posts WHERE id = ?"), 500+i)
			want, err := ask(f.ctx, f.bare, f.sql(write), 500+i, 1)
			dbtest.Check(f.T, err)
			dbtest.Equal(f.T, "the answer after "+change, fmt.Sprint(got), fmt.Sprint(want))
			p.post(write, 1)
		}
	})
}

func TestAnInsertDoesNotMeetThePoliciesForSelect(t *testing.T) {
	f := openShop(t, postgres)
	role := newName("poster")
	f.exec("CREATE ROLE "+role, "GRANT ALL ON posts TO "+role)
	s := f.session()
	s.set("SET ROLE " + role)
	p := trainedPoster(s, post)
	dbtest.Exec(t, f.bare, "ALTER TABLE posts ENABLE ROW LEVEL SECURITY; CREATE POLICY blind ON posts FOR INSERT WITH CHECK (true)")
	p.post(post, 1)
	dbtest.Equal(t, "the newest", dbtest.Text(t, f.bare, "SELECT max(id) FROM posts"), fmt.Sprint(100+p.last))
}

package debugpage_test

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/cachingsql/cachingsql/debugpage"
	"github.com/cachingsql/cachingsql/driver/cachingpg"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
)

func TestEachSourceAndTableHasItsOwnRowAndLink(t *testing.T) {
	dsn := sqliteDSN(t, "shop.db") + "&cache_results=all"
	db, page := openPage(t, "cachingsqlite", dsn)
	sibling := dbtest.Open(t, "cachingsqlite", dsn)
	dbtest.Exec(t, db, `CREATE TABLE users (id INTEGER); CREATE TABLE "<a b>" (id INTEGER)`)
	const read = `SELECT count(*) FROM users, "<a b>"`
	repeat(t, db, 2, read)
	for _, c := range []struct {
		times int
		write func()
	}{
		{3, func() { dbtest.Exec(t, sibling, "INSERT INTO users VALUES (1)") }},
		{2, func() { dbtest.Exec(t, sibling, `INSERT INTO "<a b>" VALUES (1)`) }},
		{1, func() { dbtest.Exec(t, sibling, "CREATE TABLE notes (id INTEGER)") }},
	} {
		for range c.times {
			c.write()
			repeat(t, db, 2, read)
		}
	}
	var writes []string
	r, body := getReport(t, page, ""), get(t, page, "/")
	for _, w := range r.Writes {
		writes = append(writes, fmt.Sprint(w.ID, "/", w.Source, "/", w.Table, "/", w.LostHits))
	}
	dbtest.Equal(t, "writes", strings.Join(writes, " "), "outside/pool/users/3 outside/pool/<a b>/2 outside/pool//1")
	words := []string{"writes to users from another pool", "writes to &lt;a b&gt; from another pool", "writes to any table from another pool"}
	wantInOrder(t, section(t, body, "writes"), words...)
	wantInOrder(t, section(t, body, "reads"), "3 by", words[0], "2 by", words[1], "1 by", words[2])

	anchors := func(prefix string) (all []string) {
		for _, match := range regexp.MustCompile(prefix+`(write-[^"]*)"`).FindAllStringSubmatch(body, -1) {
			all = append(all, match[1])
		}
		return slices.Compact(all)
	}
	if rows, links := anchors(`id="`), anchors(`href="#`); len(rows) != 3 || !slices.Equal(rows, links) {
		t.Errorf("rows %q, and links %q", rows, links)
	}
}

func TestAnotherReplicaIsNamed(t *testing.T) {
	dsn := testserver.PostgresDSN(t) + "&cache_results=all&cache_redis=" + testserver.NewRedis(t).URL()
	db, page := openPage(t, "cachingpg", dsn)
	replica := dbtest.Open(t, "cachingpg", testserver.NewProxy(t, testserver.SharedPostgres(t)).DSN(dsn))
	dbtest.Exec(t, db, "CREATE TABLE users (id integer)")
	for range 5 {
		dbtest.Exec(t, replica, "INSERT INTO users VALUES (1)")
		repeat(t, db, 3, "SELECT count(*) FROM users")
	}
	wantInOrder(t, section(t, get(t, page, "/"), "writes"), "writes to public.users from another replica")
}

func TestTheStreamIsNamedAndGetsAdviceOnReplicaIdentityThatWorks(t *testing.T) {
	server, err := testserver.StartLogicalPostgres()
	testserver.Require(t, err)
	t.Cleanup(func() { dbtest.Check(t, server.Close()) })
	dsn, err := server.CreateDatabase()
	dbtest.Check(t, err)
	admin := dbtest.Open(t, "pgx", dsn)
	dbtest.Exec(t, admin, `CREATE TABLE "Users" (id integer PRIMARY KEY, team integer, seen integer); INSERT INTO "Users" VALUES (1, 1, 0);
		CREATE TABLE ticks (id integer PRIMARY KEY)`)
	dbtest.Exec(t, admin, cachingpg.PublishSQL("", `"Users"`, "ticks"))
	db, page := openPage(t, "cachingpg", dsn+"&cache_results=all&cache_watch=stream")
	const read, countTicks = `SELECT count(*) FROM "Users" WHERE team = 1`, "SELECT count(*) FROM ticks"
	ticks := 0
	// The stream keeps the order of commits, so a tick that shows has brought all before it.
	catchUp := func() {
		ticks++
		dbtest.Exec(t, admin, "INSERT INTO ticks VALUES ($1)", ticks)
		debugpage.Await(t, "the stream", func() bool {
			return dbtest.Pool(t, db).Health().Up() && dbtest.Text(t, db, countTicks) == fmt.Sprint(ticks)
		})
		repeat(t, db, 3, countTicks)
		repeat(t, db, 5, read)
	}
	work := func() {
		catchUp()
		debugpage.StartRecentNow(page)
		for range 30 {
			dbtest.Exec(t, admin, `UPDATE "Users" SET seen = seen + 1`)
			catchUp()
		}
	}
	repeat(t, db, 1, read)
	work()
	a := wantAdvice(t, page, "replica_identity")
	dbtest.Equal(t, "the fix", a.Fixes[0].Code, `ALTER TABLE public."Users" REPLICA IDENTITY FULL`)
	dbtest.Equal(t, "it saves time", a.SavesSeconds > 0, true)
	wantInOrder(t, section(t, get(t, page, "/"), "writes"), "writes to public.Users that the stream reported", "old rows' keys")

	dbtest.Exec(t, admin, a.Fixes[0].Code)
	work()
	wantNoAdvice(t, page, "after the fix")
}

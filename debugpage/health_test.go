package debugpage_test

import (
	"database/sql"
	"fmt"
	"html"
	"net/http"
	"net/url"
	"os"
	"testing"

	"github.com/cachingsql/cachingsql/debugpage"
	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/driver/cachingpg"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
)

func partOf(t *testing.T, page http.Handler, name string) part {
	t.Helper()
	for _, p := range getReport(t, page, "").Health.Parts {
		if p.Name == name {
			return p
		}
	}
	t.Fatalf("the page has no part %s", name)
	return part{}
}

// wantOutage follows the page of a pool with a table users while one part fails and recovers.
func wantOutage(t *testing.T, db *sql.DB, page http.Handler, name, title string, breakIt, mendIt func()) {
	t.Helper()
	shapes := 0
	comesToHit := func() bool {
		shapes++
		before := dbtest.Stats(t, db).ResultHits
		repeat(t, db, 3, fmt.Sprintf("SELECT id AS c%d FROM users", shapes))
		return dbtest.Stats(t, db).ResultHits > before && getReport(t, page, "").Health.Up
	}
	debugpage.Await(t, "a hit", comesToHit)
	wantInOrder(t, get(t, page, "/"), "Every part is up", `id="part-`+name, ">up<", `id="headline"`)
	well := partOf(t, page, name)

	breakIt()
	debugpage.Await(t, name+" to fail", func() bool {
		repeat(t, db, 1, "SELECT id FROM others")
		p := partOf(t, page, name)
		return !p.Up && p.LastError != ""
	})
	repeat(t, db, 5, "SELECT id FROM others")
	r, body, down := getReport(t, page, ""), get(t, page, "/"), partOf(t, page, name)
	if r.Health.Up || !down.Since.After(well.Since) || r.Advice[0].Kind != "part_down" {
		t.Errorf("got %+v and %+v", r.Health, r.Advice)
	}
	wantInOrder(t, r.Advice[0].Title+r.Advice[0].Evidence, title+" is down", "went to the database for that reason")
	wantInOrder(t, html.UnescapeString(body), "<title>Down", "health down", title+" is down", ">down<", "<code>", down.WhileDown, "headline bad", `class="part_down"`, "Fix:")
	wantNone(t, body+get(t, page, "/?format=json"), "Every part is up", "call for no change", "hunter2")

	mendIt()
	debugpage.Await(t, "a hit after the recovery", func() bool {
		repeat(t, db, 1, "SELECT id FROM others")
		return comesToHit()
	})
	body = get(t, page, "/")
	wantInOrder(t, section(t, body, "health"), "Every part is up", `id="part-`+name, ">up<", "<code>")
	wantNone(t, body, "health down", "headline bad", `class="part_down"`)
	dbtest.Equal(t, "up since after the failure", partOf(t, page, name).Since.After(down.Since), true)
}

// newLogin makes two tables and a role that may read them, and returns the DSN of that role.
func newLogin(t *testing.T, role string) (admin *sql.DB, dsn, login string) {
	dsn = testserver.PostgresDSN(t)
	admin = dbtest.Open(t, "pgx", testserver.AsSuperuser(t, dsn))
	dbtest.Exec(t, admin, fmt.Sprintf(`CREATE TABLE users (id integer); CREATE TABLE others (id integer);
		DROP ROLE IF EXISTS %[1]s; CREATE ROLE %[1]s LOGIN PASSWORD 'hunter2'; GRANT SELECT ON users, others TO PUBLIC`, role))
	address, err := url.Parse(dsn)
	dbtest.Check(t, err)
	address.User = url.UserPassword(role, "hunter2")
	return admin, dsn, address.String()
}

func TestThePageFollowsAWatcherWhoseLoginIsRevoked(t *testing.T) {
	admin, dsn, login := newLogin(t, "watcher")
	dbtest.Exec(t, admin, cachingpg.WatchSQL("users", "others"))
	db, page := openPage(t, "cachingpg", dsn+"&cache_results=all&cache_watch=on&cache_watch_dsn="+url.QueryEscape(login))
	wantInOrder(t, get(t, page, "/"), "The watcher has yet to start", ">starting<", "Look again")
	wantOutage(t, db, page, "watcher", "The watcher", func() {
		dbtest.Exec(t, admin, "ALTER ROLE watcher NOLOGIN")
		dbtest.Exec(t, admin, "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = 'watcher'")
	}, func() { dbtest.Exec(t, admin, "ALTER ROLE watcher LOGIN") })
}

func TestThePageFollowsALoaderThatCannotConnect(t *testing.T) {
	admin, _, login := newLogin(t, "reader")
	db, page := openPage(t, "cachingpg", login+"&cache_results=all")
	wantOutage(t, db, page, "loader", "The loader", func() {
		own := dbtest.Text(t, db, "SELECT pg_backend_pid()")
		dbtest.Exec(t, admin, "ALTER ROLE reader CONNECTION LIMIT 1")
		dbtest.Exec(t, admin, "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = 'reader' AND pid <> "+own)
		dbtest.Pool(t, db).Clear()
	}, func() { dbtest.Exec(t, admin, "ALTER ROLE reader CONNECTION LIMIT -1") })
}

func TestThePageFollowsARedisThatStops(t *testing.T) {
	redis := testserver.NewRedis(t, "--requirepass", "hunter2")
	db, page := openPage(t, "cachingpg", testserver.PostgresDSN(t)+"&cache_results=all&cache_redis="+url.QueryEscape("redis://:hunter2@"+redis.Addr()))
	dbtest.Exec(t, db, "CREATE TABLE users (id integer); CREATE TABLE others (id integer)")
	wantOutage(t, db, page, "redis", "Redis", func() { dbtest.Check(t, redis.Stop()) }, func() { dbtest.Check(t, redis.Restart()) })
}

func TestThePageNamesItsProcess(t *testing.T) {
	db, page := open(t, "shop.db")
	host, err := os.Hostname()
	dbtest.Check(t, err)
	p, opened := getReport(t, page, "").Process, dbtest.Pool(t, db).Health().Opened
	if p.Host != host || p.PID != os.Getpid() || !p.PoolOpened.Equal(opened) {
		t.Errorf("got %+v", p)
	}
	wantInOrder(t, section(t, get(t, page, "/"), "health"), "no watcher, Redis or loader",
		"Host "+host, "process debugpage.test", fmt.Sprint("PID ", p.PID), opened.UTC().Format("2006-01-02 15:04:05"))
}

func TestThePageFollowsTheModeOfARunningPool(t *testing.T) {
	db, page := openBusy(t)
	pool := dbtest.Pool(t, db)
	wantNone(t, get(t, page, "/"), "switched")

	dbtest.Check(t, pool.SetResults(driver.ResultsOff))
	repeat(t, db, 200, "SELECT id FROM users")
	body := get(t, page, "/")
	wantInOrder(t, body, "headline plain", "is off", "It was switched off", "cache_results=off", "Hits", ">11<", `id="reads"`)
	wantNone(t, body, "to the DSN", "saves little", "call for no change")

	dbtest.Check(t, pool.SetResults(driver.ResultsShadow))
	wantInOrder(t, get(t, page, "/"), "Shadow mode", "several modes", "cache_results=shadow")
	dbtest.Equal(t, "the mode", getReport(t, page, "").Results.Mode, "shadow")
}

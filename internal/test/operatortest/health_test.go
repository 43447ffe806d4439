package operatortest

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"modernc.org/sqlite"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/internal/health"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
)

// part is one that a test breaks.
type part struct {
	// name is as in the log, and row as in SHOW CACHE STATS.
	name, row string
	of        func(driver.Health) driver.PartHealth
}

var (
	watcher = part{"the watcher", "watcher_up", func(h driver.Health) driver.PartHealth { return h.Watcher }}
	redis   = part{"Redis", "redis_up", func(h driver.Health) driver.PartHealth { return h.Redis }}
	loader  = part{"the loader", "loader_up", func(h driver.Health) driver.PartHealth { return h.Loader }}
)

// isDown waits for the log and the health to say so, and why.
func (o *operated) isDown(p part, query, cause string, after time.Time) {
	o.Helper()
	o.logs(query, `level=WARN msg="cachingsql: `+p.name+" is down")
	o.eventually("the cause", func() bool { return strings.Contains(p.of(o.pool.Health()).LastError, cause) })
	h := o.pool.Health()
	if state := p.of(h); h.Up() || state.Up || !state.Used || state.Since.Before(after) || state.LastErrorTime.Before(after) {
		o.Errorf("the health is %+v", h)
	}
	dbtest.Equal(o, p.row, o.row(p.row), "0")
}

func (o *operated) recovers(p part, query string, mended time.Time) {
	o.Helper()
	o.logs(query, `level=INFO msg="cachingsql: `+p.name+" is up again")
	o.comesToHit(query)
	if h := o.pool.Health(); !h.Up() || p.of(h).Since.Before(mended) || p.of(h).LastError == "" {
		o.Errorf("the health is %+v", h)
	}
	dbtest.Equal(o, p.row, o.row(p.row), "1")
	dbtest.Equal(o, "lines in "+o.log.String(), strings.Count(o.log.String(), "\n"), 2)
}

func TestAHealthyPoolLogsNothing(t *testing.T) {
	t.Parallel()
	d := newDatabase(t, "max_replication_slots=2")
	o := d.open(d.dsn, driver.Config{Results: driver.ResultsAll, Verify: 0.5, WatchStream: true, Redis: testserver.NewRedis(t).URL()})
	for start := time.Now(); time.Since(start) < 3*health.Turn; time.Sleep(10 * time.Millisecond) {
		dbtest.Exec(t, o.db, "UPDATE items SET n = n + 1")
		o.comesToHit(readItems)
	}
	h := o.pool.Health()
	for _, state := range []driver.PartHealth{h.Watcher, h.Redis, h.Loader} {
		if !state.Used || !state.Up || state.LastError != "" || state.Since.Before(h.Opened) {
			t.Errorf("the health is %+v", h)
		}
	}
	dbtest.Equal(t, "the watcher and Redis have a lag", h.Watcher.Lag > 0 && h.Redis.Lag > 0, true)
	dbtest.Equal(t, "the log", o.log.String(), "")

	plain := d.open(d.dsn, driver.Config{})
	dbtest.Equal(t, "the health without results", plain.pool.Health(), driver.Health{Opened: plain.pool.Health().Opened})
	dbtest.Equal(t, "a row for a watcher that is not there", plain.row("watcher_up"), "")
}

func TestAWatcherWhoseLoginIsRevoked(t *testing.T) {
	for _, stream := range []bool{false, true} {
		t.Run(fmt.Sprint("stream=", stream), func(t *testing.T) {
			t.Parallel()
			d := newDatabase(t, "max_replication_slots=2")
			role, dsn := d.newRole("REPLICATION")
			config := driver.Config{Results: driver.ResultsAll, Watch: true, WatchStream: stream, WatchDSN: dsn}
			o := d.open(d.dsn, config)
			o.comesToHit(readItems)
			dbtest.Equal(t, "watcher_up", o.row("watcher_up"), "1")

			broken := time.Now()
			d.exec("ALTER ROLE "+role+" NOLOGIN", "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = '"+role+"'")
			o.isDown(watcher, readItems, "not permitted to log in", broken)
			d.exec("UPDATE items SET n = 7")
			o.isRight()

			replica := d.open(d.dsn, config)
			replica.isRight()
			replica.isDown(watcher, readItems, "not permitted to log in", broken)

			mended := time.Now()
			d.exec("ALTER ROLE " + role + " LOGIN")
			o.recovers(watcher, readItems, mended)
			replica.recovers(watcher, readItems, mended)
			o.isRight()
		})
	}
}

func TestAWatcherWithoutASlotFailsNoCall(t *testing.T) {
	t.Parallel()
	d := newDatabase(t, "max_replication_slots=1")
	d.exec("SELECT pg_create_physical_replication_slot('taken')")
	opened := time.Now()
	o := d.open(d.dsn, driver.Config{Results: driver.ResultsAll, WatchStream: true})
	o.isDown(watcher, readItems, "raise max_replication_slots", opened)
	mended := time.Now()
	d.exec("SELECT pg_drop_replication_slot('taken')")
	o.recovers(watcher, readItems, mended)
}

func TestInShadowModeAWrongSetUpFailsNoCall(t *testing.T) {
	t.Parallel()
	d, server, opened := newDatabase(t, "max_replication_slots=2"), testserver.NewRedis(t, "--requirepass", "right"), time.Now()
	config := driver.Config{Results: driver.ResultsAll, WatchStream: true, Publication: "missing"}
	if err := d.open(d.dsn, config).db.Ping(); err == nil || !strings.Contains(err.Error(), "no publication") {
		t.Errorf("a pool that serves gave %v", err)
	}
	config.Results, config.Redis = driver.ResultsShadow, "redis://:"+password+"@"+server.Addr()
	o := d.open(d.dsn, config)
	dbtest.Exec(t, o.db, "UPDATE items SET n = 1")
	o.isDown(watcher, readItems, "no publication", opened)
	o.isDown(redis, readItems, "the server refuses", opened)
	o.isRight()
}

func TestRedisGoesDownAndComesBack(t *testing.T) {
	t.Parallel()
	d, server := newDatabase(t), testserver.NewRedis(t, "--requirepass", password)
	o := d.open(d.dsn, driver.Config{Results: driver.ResultsAll, Redis: "redis://:" + password + "@" + server.Addr()})
	o.comesToHit(readItems)
	dbtest.Equal(t, "redis_up", o.row("redis_up"), "1")
	broken := time.Now()
	dbtest.Check(t, server.Stop())
	o.isDown(redis, readItems, "connection refused", broken)
	dbtest.Exec(t, o.db, "UPDATE items SET n = 7")
	o.isRight()
	mended := time.Now()
	dbtest.Check(t, server.Restart())
	o.recovers(redis, readItems, mended)
}

// openWithoutRoomForTheLoader returns once the loader is down.
func openWithoutRoomForTheLoader(t *testing.T) (_ *operated, makeRoom func()) {
	d := newDatabase(t)
	role, dsn := d.newRole("CONNECTION LIMIT 1")
	opened := time.Now()
	o := d.open(dsn, driver.Config{Results: driver.ResultsAll})
	o.db.SetMaxOpenConns(1)
	o.isDown(loader, readItems, "too many connections", opened)
	return o, func() { d.exec("ALTER ROLE " + role + " CONNECTION LIMIT 2") }
}

func TestALoaderThatCannotConnect(t *testing.T) {
	t.Parallel()
	o, makeRoom := openWithoutRoomForTheLoader(t)
	mended := time.Now()
	makeRoom()
	o.recovers(loader, readItems, mended)
}

func TestTheLoaderOfAnIdlePoolRecoversByItself(t *testing.T) {
	t.Parallel()
	o, makeRoom := openWithoutRoomForTheLoader(t)
	makeRoom()
	o.eventually("a loader that is up", func() bool { return o.pool.Health().Loader.Up })
}

func TestAMismatchIsLoggedOnceAndWithoutValues(t *testing.T) {
	t.Parallel()
	d := newDatabase(t)
	o := d.open(d.dsn, driver.Config{Results: driver.ResultsShadow})
	const query = "SELECT sum(n) FROM items WHERE '" + password + "' <> id::text"
	for start := time.Now(); time.Since(start) < 3*health.Turn; time.Sleep(100 * time.Millisecond) {
		o.comesToHit(query)
		d.exec("UPDATE items SET n = n + 1")
		o.hits(query)
	}
	o.logs(query, "level=ERROR", "differed", "SELECT sum(n) FROM items", "public.items")
	if lines := strings.Count(o.log.String(), "\n"); lines != 1 || o.pool.Stats().ResultMismatches < 2 {
		t.Errorf("%d mismatches gave the log %s", o.pool.Stats().ResultMismatches, o.log)
	}
}

func TestChurnIsLoggedOnce(t *testing.T) {
	t.Parallel()
	log := new(journal)
	db := dbtest.OpenWrapped(t, &sqlite.Driver{}, driver.Config{Logger: log.logger()}, ":memory:")
	for _, idle := range []int{1, 0} {
		db.SetMaxIdleConns(idle)
		for range 500 {
			dbtest.Exec(t, db, "SELECT 1")
		}
		dbtest.Equal(t, "messages in "+log.String(), strings.Count(log.String(), "SetMaxIdleConns"), 1-idle)
	}
}

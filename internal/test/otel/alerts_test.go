package otel_test

import (
	"database/sql"
	"fmt"
	"path/filepath"
	"slices"
	"testing"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
)

func TestAMismatchRaisesItsAlert(t *testing.T) {
	needPromtool(t)
	file := filepath.Join(t.TempDir(), "shop.db")
	db := withUsers(t, dbtest.Open(t, "cachingsqlite", file+"?cache_results=shadow"))
	target := export(t, db)
	read := func() { dbtest.Text(t, db, "SELECT name FROM users WHERE id = 1") }
	eventually(t, "a hit is compared", func() bool { read(); return dbtest.Stats(t, db).ResultVerified > 0 })
	healthy := target.stay(20)
	wantAlerts(t, "healthy", healthy)

	dbtest.Exec(t, dbtest.Open(t, "sqlite", file), "UPDATE users SET name = 'zed' WHERE id = 1")
	read()
	wantAlerts(t, "after a mismatch", slices.Concat(healthy, target.stay(1)), "CachingsqlMismatch")
	wantAlerts(t, "after one before the first scrape", target.stay(2), "CachingsqlMismatch")
	wantAlerts(t, "long after", slices.Concat(healthy, target.stay(20)))
	failedScrapes := make(history, 10)
	wantAlerts(t, "long after, with a gap", slices.Concat(target.stay(20), failedScrapes, target.stay(12)))
}

// wantAlertWhileDown takes a pool that is up through an outage of one part.
func wantAlertWhileDown(t *testing.T, db *sql.DB, alert string, fail, mend func()) {
	t.Helper()
	target, pool, n := export(t, db), dbtest.Pool(t, db), 0
	await := func(up bool) {
		eventually(t, fmt.Sprint("up is ", up), func() bool {
			n++ // a new table gives the loader something to ask
			_, _ = dbtest.Format(db.Query(fmt.Sprint("SELECT * FROM missing", n)))
			return pool.Health().Up() == up
		})
	}
	await(true)
	healthy := target.stay(10)
	wantAlerts(t, "healthy", healthy)

	fail()
	await(false)
	outage := slices.Concat(healthy, target.stay(10))
	wantAlerts(t, "after a minute", outage[:len(healthy)+2])
	wantAlerts(t, "down", outage, alert)

	mend()
	await(true)
	wantAlerts(t, "up again", slices.Concat(outage, target.stay(1)))
}

func TestAWatcherThatIsDownRaisesItsAlert(t *testing.T) {
	needPromtool(t)
	watcher, dsn := newLogin(t), testserver.PostgresDSN(t)
	db := dbtest.Open(t, "cachingpg", dsn+watcher.watching(dsn))
	wantAlerts(t, "before the first connection", export(t, db).stay(10))
	wantAlertWhileDown(t, withUsers(t, db), "CachingsqlWatcherDown", watcher.revoke, watcher.grant)
}

func TestRedisThatIsDownRaisesItsAlert(t *testing.T) {
	needPromtool(t)
	redis := testserver.NewRedis(t)
	db := openPostgres(t, "&cache_results=all&cache_redis_namespace=shop&cache_redis="+redis.URL())
	wantAlertWhileDown(t, db, "CachingsqlRedisDown",
		func() { dbtest.Check(t, redis.Stop()) }, func() { dbtest.Check(t, redis.Restart()) })
}

func TestALoaderThatIsDownRaisesItsAlert(t *testing.T) {
	needPromtool(t)
	app := newLogin(t)
	db := dbtest.Open(t, "cachingpg", app.dsn(testserver.PostgresDSN(t))+"&cache_results=all")
	// The pool's own connection lives on, and the loader cannot make a new one.
	db.SetMaxIdleConns(1)
	pid := dbtest.Text(t, db, "SELECT pg_backend_pid()")
	wantAlertWhileDown(t, db, "CachingsqlLoaderDown", func() { app.revokeSparing(pid) }, app.grant)
}

func TestANetLossRaisesItsAlert(t *testing.T) {
	needPromtool(t)
	open := func() (*sql.DB, target) {
		db := openSQLite(t, "&cache_results=all")
		return db, export(t, db)
	}
	db, target := open()
	gain := target.keepDoing(60, func() { dbtest.Text(t, db, "SELECT count(*) FROM users a, users b, users c, users d, users e") })
	wantAlerts(t, "with hits", gain)

	db, target = open()
	for _, minutes := range []int{5, 35} {
		wantAlerts(t, "after a restart, which sets the gauge back", slices.Concat(gain, target.stay(minutes)))
	}
	id := 0
	neverTheSame := func() { id++; dbtest.Text(t, db, "SELECT name FROM users WHERE id = ?", id) }
	loss := target.keepDoing(60, neverTheSame)
	wantAlerts(t, "with misses alone", loss, "CachingsqlNetLoss")
	wantAlerts(t, "while the cache warms up", loss[:20])
	wantAlerts(t, "once the loss has stopped", slices.Concat(loss, slices.Repeat(loss[len(loss)-1:], 11)))

	dbtest.Check(t, dbtest.Pool(t, db).SetResults(driver.ResultsShadow))
	wantAlerts(t, "in shadow mode", target.keepDoing(60, neverTheSame))
}

package cachingpg_test

import (
	"database/sql"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/driver/cachingpg"
	"github.com/cachingsql/cachingsql/driver/cachingpg/internal/watch"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
)

const standbyWaiter = "SELECT pid FROM pg_stat_activity WHERE wait_event = 'SyncRep'"

// commitAndWait makes a write that waits for a standby. release fails the test if that has ended early.
func (p streamedPool) commitAndWait() (release func()) {
	p.Helper()
	committed := make(chan error, 1)
	go func() {
		_, err := p.outside.Exec("SET LOCAL synchronous_commit = on; UPDATE items SET v = 'waited'")
		committed <- err
	}()
	p.eventually("the wait", func() bool { return p.answer(p.outside, standbyWaiter) != "" })
	return func() {
		p.Helper()
		dbtest.Equal(p, "commits that still wait", p.answer(p.outside, "SELECT pg_cancel_backend(pid) FROM ("+standbyWaiter+") w"), "true")
		dbtest.Check(p, <-committed)
	}
}

func TestACommitThatWaitsForAStandbyIsReportedWhenItShows(t *testing.T) {
	// With *, the server would take the stream itself for that standby.
	pools := map[string]streamedPool{}
	// The commit has to come before the next heartbeat, so those are slow. No other test runs until t.Parallel.
	func() {
		defer func() { watch.DefaultTiming = quickTiming }()
		watch.DefaultTiming = releasedTiming
		for _, names := range []string{"absent", "*"} {
			pools[names] = openStreamed(t, logicalServer(t, "synchronous_commit=local"), watchedItems, "items")
		}
	}()
	t.Parallel()
	for names, p := range pools {
		p.cached(readItems)
		admin := superuser(t, p.dsn)
		dbtest.Exec(t, admin, "ALTER SYSTEM SET synchronous_standby_names = '"+names+"'")
		dbtest.Exec(t, admin, "SELECT pg_reload_conf()")
		time.Sleep(200 * time.Millisecond) // less than a heartbeat
		release := p.commitAndWait()
		p.catchUp()
		p.staysCachedPast(releasedTiming.Lease, readItems)
		dbtest.Equal(t, "rows meanwhile", p.answer(p.db, readItems), "1|a")
		release()
		dbtest.Equal(t, "rows", p.changes(readItems, "1|a"), "1|waited")
	}
}

// A new slot waits for two rounds of open transactions, and not for one that begins during the second.
func TestACommitAheadOfTheSlotThatShowsLaterIsNoticed(t *testing.T) {
	t.Parallel()
	p := openStreamed(t, logicalServer(t, "synchronous_commit=local", "synchronous_standby_names=absent"), watchedItems, "items")
	p.outside.SetMaxOpenConns(4)
	first, second := dbtest.Begin(t, p.outside), dbtest.Begin(t, p.outside)
	awaitedBySlot := func(id string) {
		p.eventually("the slot's wait", func() bool { return p.answer(p.outside, "SELECT transactionid FROM pg_locks WHERE NOT granted") == id })
	}
	id, connected := dbtest.Text(t, first, "SELECT txid_current()"), make(chan error, 1)
	go func() { connected <- p.db.Ping() }()
	awaitedBySlot(id)
	id = dbtest.Text(t, second, "SELECT txid_current()")
	dbtest.Check(t, first.Commit())
	awaitedBySlot(id)
	release := p.commitAndWait()
	dbtest.Check(t, second.Commit())
	dbtest.Check(t, <-connected)

	old := p.cached(readItems)
	release()
	dbtest.Equal(t, "rows", p.changes(readItems, old), "1|waited")
}

func TestAWriteFromBeforeItsTableWasPublishedIsNoticed(t *testing.T) {
	t.Parallel()
	// The delay widens the time between the heartbeat's steps.
	p := openStreamed(t, logicalServer(t, "fsync=on", "commit_delay=100000", "commit_siblings=0"), watchedItems)
	p.catchUp()
	tx := dbtest.Begin(t, p.outside)
	dbtest.Exec(t, tx, "SET LOCAL synchronous_commit = off; UPDATE items SET v = 'early'")
	dbtest.Exec(t, p.outside, cachingpg.PublishSQL("", "items"))
	old := p.cached(readItems)
	dbtest.Check(t, tx.Commit())
	dbtest.Equal(t, "rows", p.changes(readItems, old), "1|early")
}

var keyedPartitions = strings.Replace(watchedPartitions, "id int", "id int PRIMARY KEY", 1)

// PostgreSQL 12 publishes no partition that comes later, so its parent must not be cached meanwhile.
func TestAPartitionThatIsAddedAfterPublishingIsNotMissed(t *testing.T) {
	t.Parallel()
	p := openStreamed(t, logicalServer(t), keyedPartitions, "events")
	p.notices(readEvents, "UPDATE events SET v = 'c'")
	p.notices(readEvents, "CREATE TABLE twenties PARTITION OF high FOR VALUES FROM (20) TO (30); INSERT INTO events VALUES (21, 'd')")
	if !hasVersion(t, 13) {
		p.refuses(readEvents, "unwatched_table")
		dbtest.Exec(t, p.outside, cachingpg.PublishSQL("", "events"))
	}
	p.notices(readEvents, "UPDATE twenties SET v = 'e'")
}

func TestPartitionsThatMoveIntoAPublishedSchemaAreFollowed(t *testing.T) {
	t.Parallel()
	needVersion(t, 15, "a publication of a schema")
	testserver.NeedSuperuser(t, "a publication of a schema")
	p := openStreamed(t, logicalServer(t), keyedPartitions+"; CREATE SCHEMA app; CREATE PUBLICATION cachingsql FOR TABLES IN SCHEMA app")
	p.catchUp()
	dbtest.Exec(t, p.outside, "UPDATE events SET v = 'unpublished'")
	p.catchUp()
	dbtest.Exec(t, p.outside, "ALTER TABLE events SET SCHEMA app")
	p.notices("SELECT v FROM app.events ORDER BY id", "UPDATE app.events SET v = 'published'")
}

func TestTheStreamTrustsNoValueThatMayMislead(t *testing.T) {
	t.Parallel()
	needVersion(t, 13, "publish_via_partition_root")
	testserver.NeedSuperuser(t, "a publication of all tables")
	p := openStreamed(t, logicalServer(t, "datestyle=SQL", "timezone=Europe/Moscow"), `
		CREATE TABLE root (id int NOT NULL, other int NOT NULL) PARTITION BY LIST (id);
		CREATE TABLE leaf PARTITION OF root (PRIMARY KEY (other), UNIQUE (id)) DEFAULT;
		ALTER TABLE root ADD PRIMARY KEY (id); INSERT INTO root VALUES (1, 2);
		CREATE TABLE m (id int PRIMARY KEY, at timestamptz, "año" int); ALTER TABLE m REPLICA IDENTITY FULL;
		INSERT INTO m VALUES (1, '2014-10-25 21:30Z', 0);
		CREATE PUBLICATION cachingsql FOR ALL TABLES WITH (publish_via_partition_root)`)
	p.notices("SELECT other FROM root WHERE id = 1", "DELETE FROM root")
	p.notices("SELECT at FROM m WHERE id = 1", "UPDATE m SET at = at + '1 hour'") // both read 01:30 MSK

	const year = `SELECT "año" FROM m WHERE id = 1`
	latin := dbtest.Open(t, "cachingpg", p.dsn+streamOptions+"&client_encoding=LATIN1")
	for i := range 4 {
		old := p.cached(year)
		dbtest.Exec(t, latin, "UPDATE m SET \"a\xf1o\" = $1 WHERE id = 1", i+1)
		p.changes(year, old)
	}
}

func TestDDLOnAnUnpublishedTableCannotHideThePoolsOwnWrite(t *testing.T) {
	t.Parallel()
	p := openStreamed(t, logicalServer(t), watchedItems+`; CREATE TABLE log (n int, m int);
		CREATE FUNCTION touch() RETURNS int LANGUAGE sql AS $$UPDATE items SET v = 'touched' WHERE id = 1 RETURNING 1$$`, "items")
	const read = "SELECT v FROM items WHERE id = 1"
	write := func() {
		tx := dbtest.Begin(t, p.db)
		dbtest.Exec(t, tx, "DELETE FROM items WHERE id = $1", 2)
		dbtest.Exec(t, tx, "INSERT INTO log (n) VALUES ($1)", 1)
		dbtest.Check(t, tx.Commit())
	}
	for range 3 {
		write()
	}
	dbtest.Exec(t, p.outside, "ALTER TABLE log ALTER m SET DEFAULT touch()")
	time.Sleep(watchBound)
	old := p.cached(read)
	write()
	dbtest.Equal(t, "row", p.changes(read, old), "touched")
}

func TestTheHeartbeatWaitsForNoTablesLock(t *testing.T) {
	t.Parallel()
	p := openStreamed(t, logicalServer(t), watchedItems+";"+keyedPartitions, "items", "events")
	p.cached(readItems)
	dbtest.Exec(t, dbtest.Begin(t, p.outside), "LOCK marks, low")
	dbtest.Exec(t, p.outside, "CREATE SCHEMA other")
	time.Sleep(watchBound)
	p.staysCached(readItems)
}

func TestAResultThatIsReadBeforeACommitShowsGoesWithoutAHeartbeat(t *testing.T) {
	var p streamedPool
	func() { // no other test runs until t.Parallel
		defer func() { watch.DefaultTiming = quickTiming }()
		watch.DefaultTiming.Heartbeat, watch.DefaultTiming.Lease = time.Hour, time.Hour
		p = openStreamed(t, logicalServer(t, "synchronous_commit=local"), watchedItems, "items")
	}()
	t.Parallel()
	p.cached(readItems)
	admin := superuser(t, p.dsn)
	dbtest.Exec(t, admin, "ALTER SYSTEM SET synchronous_standby_names = absent")
	dbtest.Exec(t, admin, "SELECT pg_reload_conf()")
	time.Sleep(200 * time.Millisecond) // for the server to take that in
	release := p.commitAndWait()
	p.catchUp()
	dbtest.Equal(t, "rows meanwhile", p.cached(readItems), "1|a")
	release()
	dbtest.Equal(t, "rows", p.changes(readItems, "1|a"), "1|waited")
}

func TestTheStreamTakesASnapshotOnlyForAResultOfAWrittenTable(t *testing.T) {
	t.Parallel()
	p := openStreamed(t, logicalServer(t), watchedItems+"; CREATE TABLE calm (id int PRIMARY KEY)", "items", "calm")
	dbtest.Check(t, p.db.Close())
	config, err := pgx.ParseConfig(p.dsn)
	dbtest.Check(t, err)
	var sent transcript
	wrapConns(config, func(conn net.Conn) net.Conn { return copyingConn{conn, &sent} })
	connector, err := cachingpg.NewConnector(*config, driver.Config{Results: driver.ResultsAll, WatchStream: true})
	dbtest.Check(t, err)
	p.db = dbtest.Single(t, sql.OpenDB(connector))
	p.cached(readItems)
	p.cached("SELECT id FROM calm")
	p.catchUp()

	sent.Reset()
	const commits = 100
	for id := range commits {
		dbtest.Exec(t, p.outside, "UPDATE items SET v = v || '.'")
		dbtest.Text(t, p.db, "SELECT id FROM calm WHERE id = $1", id)
		time.Sleep(3 * time.Millisecond) // so that each arrives alone
	}
	p.catchUp()
	// A heartbeat that comes at the wrong moment finds a commit that does not show yet.
	if snapshots := strings.Count(sent.String(), "_snapshot"); snapshots > commits/10 {
		t.Errorf("%d snapshots for %d commits", snapshots, commits)
	}
	dbtest.Equal(t, "rows", p.answer(p.db, readItems), p.answer(p.outside, readItems))
}

func TestThePoolsOwnWriteKeepsItsPrecisionThoughItWaitsForAStandby(t *testing.T) {
	t.Parallel()
	p := openStreamed(t, logicalServer(t, "synchronous_commit=local", "synchronous_standby_names=absent"), tasks, "tasks")
	p.eventually("a write that drops nothing", func() bool {
		p.cached(taskReads[2])
		tx, committed := dbtest.Begin(t, p.db), make(chan error, 1)
		dbtest.Exec(t, tx, "SET LOCAL synchronous_commit = on")
		dbtest.Exec(t, tx, "UPDATE tasks SET seen = seen + 1 WHERE id = 1")
		go func() { committed <- tx.Commit() }()
		p.eventually("the wait", func() bool { return p.answer(p.outside, standbyWaiter) != "" })
		time.Sleep(50 * time.Millisecond) // the stream has the commit by now
		dbtest.Exec(t, p.outside, "SELECT pg_cancel_backend(pid) FROM ("+standbyWaiter+") w")
		dbtest.Check(t, <-committed)
		p.catchUp()
		time.Sleep(200 * time.Millisecond) // and has seen that it shows
		return p.hit(taskReads[2])
	})
}

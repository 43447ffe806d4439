package cachingpg_test

import (
	"database/sql"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/driver/cachingpg"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
)

const countSlots = "SELECT count(*) FROM pg_replication_slots WHERE temporary"

// staysCached fails unless the result outlasts a lease. On a busy machine a renewal may be late.
func (p watchedPool) staysCached(query string) {
	p.Helper()
	p.staysCachedPast(watchBound, query)
}

func (p watchedPool) staysCachedPast(lease time.Duration, query string) {
	p.Helper()
	p.cached(query)
	misses := dbtest.Stats(p, p.db).ResultMisses
	time.Sleep(lease + lease/4)
	for try := 0; !p.hit(query); try++ {
		if time.Sleep(10 * time.Millisecond); try == 300 {
			p.Fatalf("the lease was not renewed; bypasses: %v", dbtest.Stats(p, p.db).ResultReasons)
		}
	}
	dbtest.Equal(p, "misses", dbtest.Stats(p, p.db).ResultMisses, misses)
}

func TestAnIdleStreamKeepsItsLeaseAndASlowFlushBreaksNoBound(t *testing.T) {
	t.Parallel()
	p := openStreamed(t, logicalServer(t, "wal_writer_delay=10s"), watchedItems+"; CREATE TABLE other (n int)", "items")
	p.staysCached(readItems)
	dbtest.Exec(t, dbtest.Begin(t, p.outside), "INSERT INTO other VALUES (1)") // WAL that nobody flushes
	p.staysCached(readItems)
	for _, v := range []string{"b", "c"} {
		p.notices(readItems, "SET LOCAL synchronous_commit = off; UPDATE items SET v = '"+v+"'")
	}
}

func TestNothingIsServedWhileTheStreamLagsOrIsDown(t *testing.T) {
	t.Parallel()
	server := logicalServer(t)
	p := openStreamed(t, server, watchedItems, "items")
	const sender = "SELECT pid FROM pg_stat_replication"
	admin := superuser(t, p.dsn)
	signal := func(name string) {
		dbtest.Exec(t, admin, "COPY (SELECT) TO PROGRAM 'cat > /dev/null; kill -"+name+" "+p.answer(p.outside, sender)+"'")
	}

	old := p.cached(readItems)
	signal("STOP") // the heartbeat's connection still answers
	dbtest.Exec(t, p.outside, "UPDATE items SET v = 'lagging'")
	func() {
		defer signal("CONT")
		dbtest.Equal(t, "rows", p.changes(readItems, old), "1|lagging")
		p.refuses(readItems, "watcher_down")
	}()
	dbtest.Equal(t, "rows afterwards", p.cached(readItems), "1|lagging")

	for _, name := range []string{"cachingsql stream", "cachingsql heartbeat"} {
		old = p.cached(readItems)
		dbtest.Exec(t, p.outside, "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = $1", name)
		dbtest.Exec(t, p.outside, "UPDATE items SET v = $1", name)
		p.changes(readItems, old)
		dbtest.Equal(t, "rows after losing "+name, p.cached(readItems), "1|"+name)
	}
	p.eventually("one slot", func() bool { return p.answer(p.outside, countSlots) == "1" })
}

func TestPoolsShareAStreamThatOutlastsTheFirst(t *testing.T) {
	t.Parallel()
	first := openStreamed(t, logicalServer(t), watchedItems, "items")
	second := watchedPool{t, dbtest.Open(t, "cachingpg", first.dsn+"&application_name=second"+streamOptions), first.outside}
	first.notices(readItems, "UPDATE items SET v = 'b'")
	second.notices(readItems, "UPDATE items SET v = 'c'")
	dbtest.Equal(t, "slots", second.answer(second.outside, countSlots), "1")
	dbtest.Check(t, first.db.Close())
	second.staysCached(readItems)
	second.notices(readItems, "UPDATE items SET v = 'd'")
	second.eventually("WAL that is given back", func() bool {
		return second.answer(second.outside, "SELECT pg_current_wal_flush_lsn() = confirmed_flush_lsn FROM pg_replication_slots") == "true"
	})
	dbtest.Check(t, second.db.Close())
	for second.answer(second.outside, countSlots) != "0" {
		time.Sleep(time.Millisecond)
	}
}

func TestEachMissingPieceOfTheStreamSaysWhatToDo(t *testing.T) {
	t.Parallel()
	server := logicalServer(t, "max_replication_slots=1", "max_wal_senders=2")
	p := openStreamed(t, server, watchedItems+"; CREATE ROLE plain LOGIN", "items")
	says := func(dsn, want string) {
		t.Helper()
		db := dbtest.Open(t, "cachingpg", dsn)
		if err := db.Ping(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
		dbtest.Check(t, db.Close())
	}
	// What may mend itself fails no call.
	reports := func(dsn, want string) {
		t.Helper()
		db := dbtest.Open(t, "cachingpg", dsn)
		dbtest.Check(t, db.Ping())
		pool, err := driver.PoolOf(db)
		dbtest.Check(t, err)
		p.eventually(want, func() bool { return strings.Contains(pool.Health().Watcher.LastError, want) })
		dbtest.Check(t, db.Close())
	}
	says(testserver.PostgresDSN(t)+streamOptions, "ALTER SYSTEM SET wal_level = logical")
	says(p.dsn+streamOptions+"&cache_publication=Other", `CREATE PUBLICATION "Other"`)
	says(p.dsn+streamOptions+"&user=plain", "ALTER ROLE ... REPLICATION")
	says(testserver.NewPlainPgBouncer(t, 1).DSN(testserver.PostgresDSN(t))+streamOptions, "set cache_watch_dsn")
	dbtest.Exec(t, p.outside, "SELECT pg_create_physical_replication_slot('taken')")
	reports(p.dsn+streamOptions, "raise max_replication_slots")
	dbtest.Exec(t, superuser(t, p.dsn), "SELECT pg_drop_replication_slot('taken'); ALTER ROLE plain REPLICATION; GRANT SELECT ON items TO plain")
	watchedPool{t, dbtest.Open(t, "cachingpg", p.dsn+streamOptions+"&user=plain"), p.outside}.notices(readItems, "UPDATE items SET v = 'b'")

	none := openStreamed(t, logicalServer(t, "max_wal_senders=0"), watchedItems, "items")
	reports(none.dsn+streamOptions, "max_wal_senders")

	for options, want := range map[string]string{
		"&cache_watch=stream":                            "needs cache_results",
		"&cache_results=all&cache_publication=p":         "needs cache_watch=stream",
		streamOptions + "&cache_publication=" + longName: "at most 63 bytes",
	} {
		if _, err := sql.Open("cachingpg", p.dsn+options); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v", options, err)
		}
	}
}

var longName = strings.Repeat("p", 64)

func TestPublishSQLRefusesWhatWouldBreakTheApplication(t *testing.T) {
	t.Parallel()
	p := openStreamed(t, logicalServer(t), watchedItems+";"+watchedPartitions+`; CREATE TABLE keyless (n int); CREATE VIEW shown AS TABLE items;
		CREATE TABLE "Odd's $cachingsql$ {publication}" (n int); ALTER TABLE "Odd's $cachingsql$ {publication}" REPLICA IDENTITY FULL;
		CREATE TABLE child (PRIMARY KEY (id)) INHERITS (items)`)
	const odd = `It's "{tables}"`
	for table, want := range map[string]string{"keyless": "55000", "events": "55000", "shown": "42809", "absent": "42P01"} {
		_, err := p.outside.Exec(cachingpg.PublishSQL(odd, "items", table))
		dbtest.Equal(t, table, codeOf(err), want)
	}
	const published = "SELECT tablename FROM pg_publication_tables WHERE pubname <> 'cachingsql' ORDER BY 1"
	dbtest.Equal(t, "published after refusals", p.answer(p.outside, published), "")
	for range 2 {
		dbtest.Exec(t, p.outside, cachingpg.PublishSQL(odd, "items", `"Odd's $cachingsql$ {publication}"`))
	}
	dbtest.Equal(t, "published", p.answer(p.outside, published), "Odd's $cachingsql$ {publication};child;items")

	dbtest.Exec(t, p.outside, `CREATE TABLE doubled (n int, twice int GENERATED ALWAYS AS (2 * n) STORED);
		ALTER TABLE doubled REPLICA IDENTITY FULL; CREATE PUBLICATION bare`)
	_, err := p.outside.Exec(cachingpg.PublishSQL("bare", "doubled"))
	dbtest.Equal(t, "a generated column is refused", fmt.Sprint(err != nil), p.answer(p.outside, isStrictVersion))
	dbtest.Exec(t, p.outside, cachingpg.PublishSQL("", "doubled"))
	dbtest.Exec(t, p.outside, "UPDATE doubled SET n = 1")

	config, err := pgx.ParseConfig(p.dsn)
	dbtest.Check(t, err)
	connector, err := cachingpg.NewConnector(*config, driver.Config{Results: driver.ResultsAll, WatchStream: true, Publication: odd + "."})
	dbtest.Check(t, err)
	dbtest.Exec(t, p.outside, "ALTER PUBLICATION "+pgx.Identifier{odd}.Sanitize()+" RENAME TO "+pgx.Identifier{odd + "."}.Sanitize())
	watchedPool{t, dbtest.Single(t, sql.OpenDB(connector)), p.outside}.notices(readItems, "INSERT INTO child VALUES (2, 'b')")
}

package multitest_test

import (
	"database/sql"
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/multitest"
	"github.com/cachingsql/cachingsql/internal/test/redisclock"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
)

func admin(t *testing.T, server *testserver.Redis) *redis.Client {
	t.Helper()
	client := redis.NewClient(&redis.Options{Addr: server.Addr(), Protocol: 2})
	t.Cleanup(func() { dbtest.Check(t, client.Close()) })
	return client
}

var texts atomic.Int64

// share returns a query that the first process ran, and each other got from Redis.
// It tries new ones, since a result gets there a moment after its query.
func (r replicas) share(t *testing.T) (text string) {
	t.Helper()
	eventually(t, "a shared result", func() bool {
		text = fmt.Sprintf("SELECT n, 'confidential %d' AS note FROM counter", texts.Add(1))
		filled, shared := r[0].Query(text), true
		time.Sleep(20 * time.Millisecond)
		for _, p := range r[1:] {
			reply := p.Query(text)
			dbtest.Equal(t, text, reply.Rows+reply.Err, filled.Rows)
			shared = shared && reply.Remote
		}
		return shared
	})
	return text
}

func TestResultsAndInvalidationsAreSharedOnEveryEngine(t *testing.T) {
	t.Parallel()
	for name, newDSN := range map[string]func(testing.TB) string{
		"cachingpg":    testserver.PostgresDSN,
		"cachingmysql": testserver.MySQLDSN,
		"cachingsqlite": func(tb testing.TB) string {
			return filepath.Join(tb.TempDir(), "test.db") + "?_pragma=busy_timeout(10000)"
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			all := startThree(t, name, newDSN(t)+caching+sharing(testserver.NewRedis(t).URL()))
			dbtest.Check(t, all[0].Exec(create))
			dbtest.Check(t, all[1].Exec(insert))
			eventually(t, "a second read from local pages", func() bool {
				reply := all[1].Query(all.share(t))
				return reply.Hit && !reply.Remote
			})
			for n := range 6 {
				all.serve(t, n, time.Now())
				if writer := all[n%3]; n%2 == 0 {
					dbtest.Check(t, writer.Exec(increment))
				} else {
					dbtest.Check(t, writer.Exec(increment, "DELETE FROM counter WHERE n < 0"))
				}
			}
			// After this DDL by one process, the others' writes to base reach the query.
			for _, statement := range []string{"ALTER TABLE counter RENAME TO base", "CREATE VIEW counter AS SELECT n + 100 AS n FROM base"} {
				dbtest.Check(t, all[0].Exec(statement))
			}
			all.serve(t, 106, time.Now())
			dbtest.Check(t, all[2].Exec("UPDATE base SET n = 7"))
			all.serve(t, 107, time.Now())
		})
	}
}

func TestKeysAreKeptApartAndHoldNoText(t *testing.T) {
	t.Parallel()
	server := testserver.NewRedis(t)
	dsn, outside := newDatabase(t)
	otherDSN, _ := newDatabase(t)
	user := "reader_" + strconv.FormatInt(texts.Add(1), 10)
	dbtest.Exec(t, outside, "CREATE ROLE "+user+" LOGIN; GRANT SELECT ON counter TO "+user)
	shared := sharing(server.URL())
	pair := replicas{multitest.Start(t, "cachingpg", dsn+shared), multitest.Start(t, "cachingpg", dsn+shared+"&application_name=second")}
	for name, dsn := range map[string]string{
		"database":  otherDSN + shared,
		"user":      strings.Replace(dsn, "postgres@", user+"@", 1) + shared,
		"session":   dsn + shared + "&timezone=Asia/Tokyo",
		"options":   dsn + shared + "&default_query_exec_mode=simple_protocol",
		"namespace": dsn + shared + "&cache_redis_namespace=other",
	} {
		stranger := multitest.Start(t, "cachingpg", dsn)
		replicas{stranger}.serve(t, 0, time.Now())
		if reply := stranger.Query(pair.share(t)); reply.Hit || reply.Err != "" {
			t.Errorf("with another %s: %+v", name, reply)
		}
	}
	for _, key := range admin(t, server).Keys(t.Context(), "*").Val() {
		if !keyFormat.MatchString(key) {
			t.Errorf("unexpected key %q", key)
		}
	}
}

var keyFormat = regexp.MustCompile(`^cachingsql:1:(other)?:(state|result:[0-9a-f]{64}:0)$`)

func TestRedisThatStopsOrComesBackWithOldDataServesNothingOld(t *testing.T) {
	t.Parallel()
	server := testserver.NewRedis(t)
	dsn, _ := newDatabase(t)
	all := startThree(t, "cachingpg", dsn+sharing(server.URL()))
	all.share(t)
	all.serve(t, 0, time.Now())
	dbtest.Check(t, admin(t, server).Save(t.Context()).Err())

	dbtest.Check(t, all[0].Exec(increment))
	dbtest.Check(t, server.Restart()) // with the snapshot
	all.serve(t, 1, time.Now())

	dbtest.Check(t, server.Stop())
	dbtest.Check(t, all[1].Exec(increment))
	all.give(t, 2)
	dbtest.Check(t, all[1].Kill())
	dbtest.Check(t, server.Restart())
	all[1] = multitest.Start(t, "cachingpg", dsn+sharing(server.URL()))
	all.serve(t, 2, time.Now())
	all.share(t)
}

func TestRedisThatHangsFailsNoQueryAndServesNothingOld(t *testing.T) {
	t.Parallel()
	server := testserver.NewRedis(t)
	dsn, _ := newDatabase(t)
	all := startThree(t, "cachingpg", dsn+"&cache_redis="+server.URL())
	all.serve(t, 0, time.Now())
	dbtest.Check(t, admin(t, server).ClientPause(t.Context(), 3*time.Second).Err())
	for n := range 3 {
		dbtest.Check(t, all[n].Exec(increment))
		all.give(t, n+1)
	}
	all.serve(t, 3, time.Now())
}

// This one waits for the lease to run out by the real clock.
func TestAWriterKilledInItsCommitLeavesNothingStale(t *testing.T) {
	t.Parallel()
	dsn, outside := newDatabase(t)
	reached, open := gate(t, outside, true)
	all := startThree(t, "cachingpg", dsn+sharing(testserver.NewRedis(t).URL()))
	all.serve(t, 0, time.Now())
	killMidWrite(t, all[0], reached, "SELECT 1", increment)
	all[1:].give(t, 0)
	open()
	all[1:].serve(t, 1, time.Now())
}

func TestAStatementThatLongOutlivesItsWriterIsBounded(t *testing.T) {
	t.Parallel()
	dsn, outside := newDatabase(t)
	reached, open := gate(t, outside, false)
	server := testserver.NewRedis(t)
	// In the simple protocol the server has all that it needs to commit on its own.
	all := startThree(t, "cachingpg", dsn+"&default_query_exec_mode=simple_protocol"+sharing(server.URL()))
	killMidWrite(t, all[0], reached, increment)
	redisclock.Advance(t, server, writeLease+lateBound)
	all[1:].serve(t, 0, time.Now())
	open()
	all[1:].serve(t, 1, time.Now().Add(lateBound))
}

func TestAWriterCutOffFromRedisIsCoveredByTheWatcher(t *testing.T) {
	t.Parallel()
	server := testserver.NewRedis(t)
	proxy := testserver.NewProxy(t, server)
	dsn, _ := newDatabase(t)
	readers := startThree(t, "cachingpg", dsn+watching+sharing(server.URL()))
	writer := multitest.Start(t, "cachingpg", dsn+watching+sharing(proxy.DSN(server.URL())))
	append(readers, writer).serve(t, 0, time.Now())
	dbtest.Check(t, proxy.Close())
	dbtest.Check(t, writer.Exec(increment))
	readers.serve(t, 1, time.Now().Add(watchBound))
}

func TestACommitAfterItsPoolIsClosedInvalidatesForAll(t *testing.T) {
	t.Parallel()
	dsn, _ := newDatabase(t)
	dsn += sharing(testserver.NewRedis(t).URL())
	all := startThree(t, "cachingpg", dsn)
	db, err := sql.Open("cachingpg", dsn)
	dbtest.Check(t, err)
	tx := dbtest.Begin(t, db)
	dbtest.Exec(t, tx, increment)
	all.serve(t, 0, time.Now())
	dbtest.Check(t, db.Close())
	dbtest.Check(t, tx.Commit())
	all.serve(t, 1, time.Now())
}

func TestNoReadIsOlderThanAWriteThatHasReturnedWhateverHappensToRedis(t *testing.T) {
	t.Parallel()
	server := testserver.NewRedis(t, "--maxmemory-policy", "allkeys-random")
	client, ctx := admin(t, server), t.Context()
	dsn, _ := newDatabase(t)
	dsn += "&cache_redis=" + server.URL()
	readers, writers := startThree(t, "cachingpg", dsn), replicas{multitest.Start(t, "cachingpg", dsn)}
	writers = append(writers, readers[0])

	var returned, hits atomic.Int64
	var done atomic.Bool
	var reading sync.WaitGroup
	defer reading.Wait()
	defer done.Store(true)
	for _, p := range readers {
		reading.Go(func() {
			for ; !done.Load(); time.Sleep(time.Millisecond) {
				floor := returned.Load()
				reply := p.Query(query)
				if n, err := strconv.ParseInt(reply.Rows, 10, 64); err != nil || n < floor {
					t.Errorf("got %+v after the write of %d", reply, floor)
					return
				} else if reply.Hit {
					hits.Add(1)
				}
			}
		})
	}
	evict := func() error {
		return errors.Join(client.ConfigSet(ctx, "maxmemory", "1").Err(), client.ConfigSet(ctx, "maxmemory", "0").Err())
	}
	snapshot := func() error { return client.Save(ctx).Err() }
	flush := func() error { return client.FlushAll(ctx).Err() }
	cut := func() error { return client.ClientKillByFilter(ctx, "TYPE", "normal").Err() }
	for _, fault := range []func() error{flush, evict, snapshot, cut, server.Restart, flush, snapshot, evict, server.Restart} {
		seen := hits.Load()
		eventually(t, "hits", func() bool { return hits.Load() > seen+5 })
		struck := make(chan error, 1)
		go func() { struck <- fault() }()
		for n := 0; n < 15 || len(struck) == 0; n++ {
			dbtest.Check(t, writers[n%2].Exec(increment))
			returned.Add(1)
			time.Sleep(5 * time.Millisecond)
		}
		dbtest.Check(t, <-struck)
	}
}

func TestAReplicaWhoseRolloutIsUndoneLeavesTheOthersFresh(t *testing.T) {
	t.Parallel()
	dsn, _ := newDatabase(t)
	dsn += sharing(testserver.NewRedis(t).URL())
	serving := replicas{multitest.Start(t, "cachingpg", dsn)}
	undone := multitest.Start(t, "cachingpg", strings.Replace(dsn, caching, "&cache_results=off", 1))
	for n := range 4 {
		serving.serve(t, n, time.Time{})
		dbtest.Check(t, undone.Exec(increment))
		serving.give(t, n+1)
		_, reply := read(t, undone)
		dbtest.Equal(t, "a hit where results are off", reply.Hit, false)
	}
	if shown := serving[0].Query("SHOW CACHE STATEMENTS").Rows; !strings.Contains(shown, "replica public.counter") {
		t.Errorf("the other replica is not named in %s", shown)
	}
}

package replicas

import (
	"database/sql"
	"fmt"
	"math/rand/v2"
	"net/url"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cachingsql/cachingsql/driver/cachingpg"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/multitest"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
)

func TestMain(m *testing.M) { multitest.Main(m) }

const (
	caching  = "&cache_results=all"
	watching = caching + "&cache_watch=on"
)

func sharing(b *testing.B) string {
	return "&cache_redis=" + url.QueryEscape(testserver.NewRedis(b).URL())
}

func createTables(b *testing.B, db *sql.DB, names ...string) {
	b.Helper()
	for _, name := range names {
		dbtest.Exec(b, db, CreateSQL(name))
	}
}

// newDatabase returns a database whose tables are watched, and a bare pool on it.
func newDatabase(b *testing.B, watched ...string) (dsn string, outside *sql.DB) {
	b.Helper()
	dsn = testserver.PostgresDSN(b)
	outside = dbtest.Open(b, "pgx", dsn)
	createTables(b, outside, watched...)
	dbtest.Exec(b, outside, cachingpg.WatchSQL(watched...))
	return dsn, outside
}

func percentile(times []time.Duration, p int) float64 {
	return float64(Percentile(times, p).Nanoseconds()) / 1e3
}

// BenchmarkLag measures the triggers' lag. The write's own p99 shows how busy the machine is.
func BenchmarkLag(b *testing.B) {
	dsn, outside := newDatabase(b, "items")
	db := dbtest.Open(b, "cachingpg", dsn+watching)
	var lags Lags
	for b.Loop() {
		dbtest.Check(b, lags.Measure(db, outside, 3000))
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(percentile(lags.FromCommit, 50), "p50-µs")
	b.ReportMetric(percentile(lags.FromCommit, 99), "p99-µs")
	b.ReportMetric(percentile(lags.FromSend, 50), "p50-from-send-µs")
	b.ReportMetric(percentile(lags.FromSend, 99), "p99-from-send-µs")
	b.ReportMetric(percentile(lags.Writing, 99), "p99-write-µs")
}

// compare runs two kinds of work by turns, each in as many goroutines, and reports
// the time of a call of each and their ratio.
func compare(b *testing.B, goroutines int, base, other func(id int) error) {
	const calls = 100
	timed := func(work func(int) error) time.Duration {
		start := time.Now()
		var workers sync.WaitGroup
		for id := range goroutines {
			workers.Go(func() {
				for range calls {
					if err := work(id); err != nil {
						b.Error(err)
						return
					}
				}
			})
		}
		workers.Wait()
		return time.Since(start)
	}
	timed(base)
	timed(other)
	var baseTimes, otherTimes []time.Duration
	for b.Loop() {
		baseTimes, otherTimes = append(baseTimes, timed(base)), append(otherTimes, timed(other))
	}
	without, with := percentile(baseTimes, 50)/float64(calls*goroutines), percentile(otherTimes, 50)/float64(calls*goroutines)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(without, "base-µs")
	b.ReportMetric(with, "µs")
	b.ReportMetric(with/without, "x-base")
}

// BenchmarkTrigger sets a bare driver's writes to a watched table beside those to a
// plain one. The durable server shows that notifying commits take turns at the disk.
func BenchmarkTrigger(b *testing.B) {
	for _, c := range []struct {
		writers, rows, listeners int
		durable                  bool
	}{{1, 1, 1, false}, {1, 100, 1, false}, {1, 1, 16, false}, {8, 1, 1, false}, {1, 1, 1, true}, {8, 1, 1, true}} {
		b.Run(fmt.Sprintf("writers=%d/rows=%d/listeners=%d/durable=%v", c.writers, c.rows, c.listeners, c.durable), func(b *testing.B) {
			dsn := testserver.PostgresDSN(b)
			if c.durable {
				server, err := testserver.StartPostgres("fsync=on", "synchronous_commit=on")
				testserver.Require(b, err)
				b.Cleanup(func() { dbtest.Check(b, server.Close()) })
				dsn = server.DSN("postgres")
			}
			db := dbtest.Open(b, "pgx", dsn)
			db.SetMaxOpenConns(c.writers)
			db.SetMaxIdleConns(c.writers)
			createTables(b, db, "plain", "items")
			dbtest.Exec(b, db, cachingpg.WatchSQL("items"))
			for range c.listeners {
				dbtest.Check(b, dbtest.Open(b, "cachingpg", dsn+watching).Ping())
			}
			compare(b, c.writers, Update(db, "plain", c.rows), Update(db, "items", c.rows))
		})
	}
}

// BenchmarkWriteWithRedis sets a write that tells Redis beside one that does not.
func BenchmarkWriteWithRedis(b *testing.B) {
	dsn, outside := newDatabase(b)
	createTables(b, outside, "plain")
	alone, shared := dbtest.Open(b, "cachingpg", dsn+caching), dbtest.Open(b, "cachingpg", dsn+caching+sharing(b))
	compare(b, 1, Update(alone, "plain", 1), Update(shared, "plain", 1))
}

// BenchmarkHit sets a hit in each set-up beside the bare driver's point read.
func BenchmarkHit(b *testing.B) {
	run := func(b *testing.B, bare, cached *sql.DB) {
		reader := func(db *sql.DB) func(int) error {
			return func(int) error { return db.QueryRow(readOne).Scan(new(int)) }
		}
		compare(b, 1, reader(bare), reader(cached))
		if stats := dbtest.Stats(b, cached); stats.ResultHitRate() < 0.9 {
			b.Errorf("the hit rate is %.2f: %v", stats.ResultHitRate(), stats.ResultReasons)
		}
	}
	for _, setUp := range []string{"ttl", "watch", "redis"} {
		b.Run("postgres/"+setUp, func(b *testing.B) {
			dsn, outside := newDatabase(b, "items")
			run(b, outside, dbtest.Open(b, "cachingpg", dsn+optionsFor(b, setUp)))
		})
	}
	for _, setUp := range []string{"ttl", "watch"} {
		b.Run("sqlite/"+setUp, func(b *testing.B) {
			dsn := filepath.Join(b.TempDir(), "bench.db") + "?_pragma=journal_mode(wal)"
			bare := dbtest.Open(b, "sqlite", dsn)
			createTables(b, bare, "items")
			run(b, bare, dbtest.Open(b, "cachingsqlite", dsn+optionsFor(b, setUp)))
		})
	}
}

func optionsFor(b *testing.B, setUp string) string {
	options := caching
	if strings.Contains(setUp, "watch") {
		options = watching
	}
	if strings.Contains(setUp, "redis") {
		options += sharing(b)
	}
	return options
}

// BenchmarkQueriesSaved deals one seeded stream of requests to some processes in
// turn, from cold: Zipf reads of ten tables, with a write to one of them in every
// 200. It reports the share of reads that did not reach the database, and what did
// reach it per request, counted on the wire with heartbeats and catalog queries.
func BenchmarkQueriesSaved(b *testing.B) {
	const requests, writeEvery = 10000, 200
	var tables []string
	for i := range 10 {
		tables = append(tables, fmt.Sprint("items", i))
	}
	for _, setUp := range []string{"watch", "redis", "watch+redis"} {
		for _, count := range []int{1, 2, 4} {
			b.Run(fmt.Sprintf("%s/processes=%d", setUp, count), func(b *testing.B) {
				var reads, hits, remote, messages, runs int
				for b.Loop() {
					dsn, _ := newDatabase(b, tables...)
					proxy := testserver.NewProxy(b, testserver.SharedPostgres(b))
					dsn = proxy.DSN(dsn) + optionsFor(b, setUp)
					processes := make([]*multitest.Process, count)
					for i := range processes {
						processes[i] = multitest.Start(b, "cachingpg", dsn)
					}
					random := rand.New(rand.NewPCG(1, 2))
					ids := rand.NewZipf(random, 1.2, 1, Rows-1)
					for i := range requests {
						p, table, id := processes[i%count], tables[random.IntN(len(tables))], ids.Uint64()
						if random.IntN(writeEvery) == 0 {
							dbtest.Check(b, p.Exec(fmt.Sprintf("UPDATE %s SET n = n + 1 WHERE id = %d", table, id)))
							continue
						}
						reply := p.Query(fmt.Sprintf("SELECT n FROM %s WHERE id = %d", table, id))
						if reads++; reply.Err != "" {
							b.Fatal(reply.Err)
						}
						hits, remote = hits+one(reply.Hit), remote+one(reply.Remote)
					}
					messages, runs = messages+proxy.Messages(testserver.ToServer), runs+1
				}
				b.ReportMetric(0, "ns/op")
				b.ReportMetric(100*float64(hits)/float64(reads), "%-reads-saved")
				b.ReportMetric(100*float64(remote)/float64(reads), "%-from-redis")
				b.ReportMetric(float64(messages)/float64(runs*requests), "db-trips/request")
			})
		}
	}
}

func one(set bool) int {
	if set {
		return 1
	}
	return 0
}

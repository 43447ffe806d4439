package otel

import (
	"context"
	"database/sql"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/XSAM/otelsql"
	"go.opentelemetry.io/otel/attribute"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	cachingotel "github.com/cachingsql/cachingsql/otel"
)

type workload struct {
	name, options, text string
	// served counts the calls that took the path that the workload is named after.
	served func(driver.Stats) uint64
}

var workloads = []workload{
	{"result_hit", "?cache_results=all", "SELECT id FROM users WHERE id = 1", func(s driver.Stats) uint64 { return s.ResultHits }},
	{"statement_hit", "", "SELECT id FROM users WHERE id = 1", func(s driver.Stats) uint64 { return s.StatementHits }},
	// It has no shape, so describing it for an unsampled span would show here.
	{"passed_through", "", "PRAGMA user_version" + strings.Repeat(" /* tag */", 20), func(s driver.Stats) uint64 { return s.StatementBypasses }},
}

// contender is a caching pool on SQLite in memory, with one kind of telemetry.
type contender struct {
	name string
	db   *sql.DB
	seen *telemetry // nil if calls are not timed
	// extra holds, for each round, its nanoseconds per call over the unobserved pool's.
	extra []float64
}

func attached(b *testing.B, w workload, options ...cachingotel.Option) (c *contender, detach func()) {
	c = &contender{name: "attached", db: dbtest.Open(b, "cachingsqlite", ":memory:"+w.options), seen: newTelemetry(sdktrace.NeverSample())}
	detach, err := cachingotel.Attach(c.db, append(options, cachingotel.WithTracerProvider(c.seen.tracers), cachingotel.WithMeterProvider(c.seen.meters))...)
	dbtest.Check(b, err)
	b.Cleanup(detach)
	return c, detach
}

func unobserved(b *testing.B, w workload) *contender {
	return &contender{name: "unobserved", db: dbtest.Open(b, "cachingsqlite", ":memory:"+w.options)}
}

func behindOtelsql(b *testing.B, w workload, name string, spans otelsql.SpanOptions) *contender {
	seen := newTelemetry(sdktrace.NeverSample())
	db, err := otelsql.Open("cachingsqlite", ":memory:"+w.options,
		otelsql.WithTracerProvider(seen.tracers), otelsql.WithMeterProvider(seen.meters), otelsql.WithSpanOptions(spans),
		otelsql.WithAttributes(attribute.String("db.system.name", "sqlite"), attribute.String("db.namespace", ":memory:")))
	dbtest.Check(b, err)
	return &contender{name: name, db: dbtest.Single(b, db), seen: seen}
}

// batch is short, so that on a busy machine most batches still run uninterrupted.
const batch = 20

func (c *contender) warm(b *testing.B, w workload) {
	createUsers(b, c.db)
	c.timeBatch(b, w)
	before := w.served(dbtest.Stats(b, c.db))
	c.timeBatch(b, w)
	dbtest.Equal(b, c.name+": calls on the path "+w.name, w.served(dbtest.Stats(b, c.db))-before, batch)
}

func (c *contender) call(b *testing.B, w workload) {
	var n int
	if err := c.db.QueryRowContext(context.Background(), w.text).Scan(&n); err != nil {
		b.Fatal(err)
	}
}

// timeBatch returns nanoseconds per call.
func (c *contender) timeBatch(b *testing.B, w workload) float64 {
	start := time.Now()
	for range batch {
		c.call(b, w)
	}
	return float64(time.Since(start).Nanoseconds()) / batch
}

func (c *contender) allocations(b *testing.B, w workload) float64 {
	return testing.AllocsPerRun(1000, func() { c.call(b, w) })
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

// BenchmarkOverhead has metrics on and spans unsampled. Each round runs a short batch
// on every pool, in a random order, and the figures are medians of the rounds, so
// that other work on the machine falls on all alike. The medians leave out most of
// the garbage collector's time: the allocations stand for that.
//
// The target is at most 1 for attached/otelsql. otelsql_lean is otelsql with its
// spans for rows and session resets turned off.
func BenchmarkOverhead(b *testing.B) {
	for _, w := range workloads {
		b.Run(w.name, func(b *testing.B) {
			base := unobserved(b, w)
			ours, _ := attached(b, w)
			peers := []*contender{
				behindOtelsql(b, w, "otelsql", otelsql.SpanOptions{}),
				behindOtelsql(b, w, "otelsql_lean", otelsql.SpanOptions{OmitRows: true, OmitConnResetSession: true}),
			}
			observed := append([]*contender{ours}, peers...)
			all := append([]*contender{base}, observed...)
			for _, c := range all {
				c.warm(b, w)
			}

			random := rand.New(rand.NewPCG(1, 2))
			took := map[*contender]float64{}
			var baseTimes []float64
			for b.Loop() {
				for _, i := range random.Perm(len(all)) {
					took[all[i]] = all[i].timeBatch(b, w)
				}
				baseTimes = append(baseTimes, took[base])
				for _, c := range observed {
					c.extra = append(c.extra, took[c]-took[base])
				}
			}

			b.ReportMetric(median(baseTimes), "ns/op")
			for _, c := range observed {
				if calls := c.seen.timedCalls(b); calls < uint64(batch*len(baseTimes)) {
					b.Errorf("%s timed only %d calls", c.name, calls)
				}
				b.ReportMetric(median(c.extra), c.name+"-extra-ns")
				b.ReportMetric(c.allocations(b, w)-base.allocations(b, w), c.name+"-extra-allocs")
			}
			for _, peer := range peers {
				b.ReportMetric(median(ours.extra)/median(peer.extra), fmt.Sprintf("%s/%s", ours.name, peer.name))
			}
		})
	}
}

// BenchmarkNoObserver counts a call's allocations on pools that have no observer,
// and fails if telemetry adds to them. A statement hit is also held to a statement
// prepared by hand on the bare driver, which has no code for observers at all.
func BenchmarkNoObserver(b *testing.B) {
	for _, w := range workloads {
		b.Run(w.name, func(b *testing.B) {
			base := unobserved(b, w)
			detached, detach := attached(b, w)
			countersOnly, _ := attached(b, w, cachingotel.WithCountersOnly())
			others := map[string]*contender{"detached": detached, "counters_only": countersOnly}
			for _, c := range []*contender{base, detached, countersOnly} {
				c.warm(b, w)
			}
			detach()

			b.ReportAllocs()
			for b.Loop() {
				base.call(b, w)
			}
			for name, c := range others {
				extra := c.allocations(b, w) - base.allocations(b, w)
				if b.ReportMetric(extra, name+"-extra-allocs"); extra > 0 {
					b.Errorf("%s gains %v allocations", name, extra)
				}
			}
			if w.name == "statement_hit" {
				byHand := handPreparedAllocations(b, w)
				if b.ReportMetric(byHand, "hand_prepared-allocs"); base.allocations(b, w) > byHand {
					b.Errorf("got %v allocations, and %v by hand", base.allocations(b, w), byHand)
				}
			}
		})
	}
}

func handPreparedAllocations(b *testing.B, w workload) float64 {
	db := dbtest.Open(b, "sqlite", ":memory:")
	createUsers(b, db)
	statement, err := db.Prepare(w.text)
	dbtest.Check(b, err)
	defer statement.Close()
	return testing.AllocsPerRun(1000, func() {
		var n int
		if err := statement.QueryRowContext(context.Background()).Scan(&n); err != nil {
			b.Fatal(err)
		}
	})
}

func createUsers(tb testing.TB, db *sql.DB) {
	dbtest.Exec(tb, db, "CREATE TABLE users (id INTEGER PRIMARY KEY)")
	dbtest.Exec(tb, db, "INSERT INTO users VALUES (1)")
}

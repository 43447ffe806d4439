package debugpage

import (
	"database/sql"
	"runtime"
	"testing"
	"time"
	"weak"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
)

func TestTheTimerSamplesUnaskedAndKeepsNoPoolAlive(t *testing.T) {
	db, err := sql.Open("cachingsqlite", ":memory:?cache_results=all")
	dbtest.Check(t, err)
	h := newHistory(db, dbtest.Pool(t, db), time.Millisecond)
	Await(t, "three samples", func() bool {
		h.mu.Lock()
		defer h.mu.Unlock()
		return len(h.samples) > 3
	})
	dbtest.Check(t, db.Close())
	pool := weak.Make(h.pool)
	Await(t, "the pool to be collected", func() bool {
		runtime.GC()
		return pool.Value() == nil
	})
}

func TestADayOfSamplesLeavesThoseOfFiveMinutes(t *testing.T) {
	h, now := &history{}, time.Now()
	for range 24 * 60 {
		now = now.Add(samplePause)
		h.add(sample{time: now})
	}
	dbtest.Equal(t, "samples", len(h.samples), 6)
	dbtest.Equal(t, "the span", now.Sub(h.samples[0].time), recentSpan)
}

func TestRecentFiguresAllowForCountersThatFall(t *testing.T) {
	at := func(hits uint64, saved, spent time.Duration) *measurements {
		return &measurements{
			stats:   driver.Stats{ResultTimeSaved: saved, ResultTimeSpent: spent},
			results: driver.ResultReport{Reads: []driver.ReadReport{{Description: driver.Description{ShapeID: "a"}, Hits: hits}}},
		}
	}
	recent := at(3, 6, 5).after(sampleOf(at(100, 10, 1)))
	dbtest.Equal(t, "hits of a shape that was forgotten", recent.results.Reads[0].Hits, 3)
	dbtest.Equal(t, "time saved", recent.stats.ResultTimeSaved, -4)
}

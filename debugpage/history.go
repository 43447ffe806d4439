package debugpage

import (
	"database/sql"
	"slices"
	"sync"
	"sync/atomic"
	"time"
	"weak"

	"github.com/cachingsql/cachingsql/driver"
)

const (
	// The recent figures begin at the last sample that is at least recentSpan old.
	recentSpan  = 5 * time.Minute
	samplePause = time.Minute
)

// history samples a pool, so that even the first visit to the page has recent figures.
type history struct {
	db   *sql.DB
	pool *driver.Pool

	firstMode   driver.Results
	hasSwitched atomic.Bool

	mu      sync.Mutex
	samples []sample // the oldest first
}

func newHistory(db *sql.DB, pool *driver.Pool, pause time.Duration) *history {
	h := &history{db: db, pool: pool, firstMode: pool.Results()}
	h.samples = []sample{{time: pool.Health().Opened}}
	sampleLater(weak.Make(h), pause)
	return h
}

// sampleLater holds the history weakly. A handler has no Close, so the timer ends when it is collected.
func sampleLater(pointer weak.Pointer[history], pause time.Duration) {
	time.AfterFunc(pause, func() {
		if h := pointer.Value(); h != nil {
			h.add(sampleOf(h.measure()))
			sampleLater(pointer, pause)
		}
	})
}

func (h *history) measure() *measurements {
	m := measure(h.db, h.pool)
	if m.results.Results != h.firstMode {
		h.hasSwitched.Store(true)
	}
	return m
}

func (h *history) add(s sample) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.samples = append(h.samples, s)
	h.forget(s.time)
}

// forget drops the samples ahead of the one at which the recent figures begin.
func (h *history) forget(now time.Time) {
	for len(h.samples) > 1 && now.Sub(h.samples[1].time) >= recentSpan {
		h.samples = slices.Delete(h.samples, 0, 1)
	}
}

// recent measures the pool now.
func (h *history) recent() *measurements {
	h.mu.Lock()
	h.forget(time.Now())
	start := h.samples[0]
	h.mu.Unlock()
	return h.measure().after(start)
}

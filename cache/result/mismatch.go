package result

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/freshness"
	"github.com/cachingsql/cachingsql/internal/usage"
)

const (
	// watcherLag is more than the 2 s after which a watcher that is live has reported a commit.
	watcherLag = 2500 * time.Millisecond
	maxDoubts  = 256
)

// doubt is a difference that only a write which the cache has not heard of can explain.
type doubt struct {
	origin
	shape   *shape
	plan    *plan
	version uint64
	// found and time say when, by the cache's clock and the wall's.
	found time.Duration
	time  time.Time
}

// doubts wait, oldest first, until word of such a write would have arrived.
type doubts struct {
	count atomic.Int32
	mu    sync.Mutex
	queue []*doubt
}

func (ds *doubts) add(d *doubt) bool {
	ds.mu.Lock()
	defer ds.mu.Unlock()
	if len(ds.queue) == maxDoubts {
		return false
	}
	ds.queue = append(ds.queue, d)
	ds.count.Add(1)
	return true
}

// takeDue returns the oldest doubt if its time has come, or nil.
func (ds *doubts) takeDue(now time.Duration) (d *doubt) {
	ds.mu.Lock()
	defer ds.mu.Unlock()
	if len(ds.queue) > 0 && now-ds.queue[0].found >= watcherLag {
		d, ds.queue[0], ds.queue = ds.queue[0], nil, ds.queue[1:]
		ds.count.Add(-1)
	}
	return d
}

func (ds *doubts) clear() {
	ds.mu.Lock()
	defer ds.mu.Unlock()
	ds.queue = nil
	ds.count.Store(0)
}

// poller is a [ConnWatcher] whose Live has reported every commit by the time it returns.
type poller interface{ Polls() }

// accuse reports a mismatch, or puts that off if a watcher may yet hear of a write.
func (c *connection) accuse(d *doubt) {
	d.entry = nil
	switch _, polls := c.watcher.(poller); {
	case c.watcher == nil || polls:
		c.reportMismatch(d)
	case !c.cache.doubts.add(d):
		c.cache.counters.undecided.Add(1)
	}
}

// settleDoubts is for a call that has found the watcher live. It reports one mismatch at most,
// since the call's event has room for one.
func (r *request) settleDoubts() {
	c := r.cache
	for d := c.doubts.takeDue(r.now); d != nil; d = c.doubts.takeDue(r.now) {
		if c.changes.Check(&d.plan.reads, d.values, d.version) == freshness.Fresh {
			r.reportMismatch(d)
			return
		}
		c.counters.undecided.Add(1)
	}
}

func (c *connection) reportMismatch(d *doubt) {
	cache := c.cache
	c.mismatch = new(cache.mismatches.Add(usage.Mismatch{Label: d.shape.label(), Tables: d.plan.tableNames(), Age: d.found - d.asked, Time: d.time}))
	cache.counters.mismatches.Add(1)
	if cache.opts.Shared != nil {
		// Its copy would be fetched again, and a single result cannot be taken from it.
		cache.changes.Report(footprint.Footprint{Tables: d.plan.tables}, freshness.Application)
	}
}

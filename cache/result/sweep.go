package result

import (
	"sync"
	"sync/atomic"
	"time"
	"unsafe"

	"github.com/cachingsql/cachingsql/cache/result/internal/store"
	"github.com/cachingsql/cachingsql/internal/freshness"
	"github.com/cachingsql/cachingsql/internal/saving"
)

const (
	sweepPause = 250 * time.Millisecond
	// A sweep is followed by a pause of this many times its length, so that it takes 1% of one core at most.
	sweepRest = 100
	// Without writes, sweeps are a part of the TTL apart.
	sweepsPerTTL = 8
)

// sweeper frees the results that nobody has asked for since a write or their age made them useless.
// A write does not visit the results that it invalidates, so this is how they are found.
// Its timer runs only while the store has entries.
type sweeper struct {
	armed atomic.Bool
	// longestAge is the most that any call has accepted, if that is more than the TTL.
	longestAge atomic.Int64

	mu    sync.Mutex
	timer *time.Timer
	// version and at are those of the last sweep that left nothing for the next.
	version uint64
	at      time.Duration
}

// lifetime returns the age past which no call is known to accept a result.
func (c *Cache) lifetime() time.Duration {
	return max(c.opts.TTL, time.Duration(c.sweeper.longestAge.Load()))
}

func (s *sweeper) noteAge(maxAge time.Duration) {
	for old := s.longestAge.Load(); int64(maxAge) > old && !s.longestAge.CompareAndSwap(old, int64(maxAge)); {
		old = s.longestAge.Load()
	}
}

// newBasis lets the store judge the results of a plan, without holding on to the plan.
func (c *Cache) newBasis(reads freshness.Reads) *store.Basis {
	const fixed = unsafe.Sizeof(store.Basis{}) + unsafe.Sizeof(saving.Kind{})
	return &store.Basis{Size: int64(fixed) + reads.Size(), Judge: func(e *store.Entry) saving.Cause {
		switch age := c.clock.Now() - e.Asked; {
		case e.Header == nil && age < c.schema.MaxAge():
			return saving.Unknown
		case e.Header == nil, age > c.lifetime():
			return saving.Expired
		case c.changes.Check(&reads, e.Values, e.RightAt()) == freshness.Stale:
			c.writes.Note(e.Hash, c.changes.Blame(&reads, e.Values, e.RightAt()))
			return saving.Invalidated
		}
		return saving.Unknown
	}}
}

// sweepSoon follows each addition to the store.
func (c *Cache) sweepSoon() {
	if s := &c.sweeper; !s.armed.Load() && !s.armed.Swap(true) {
		s.mu.Lock()
		defer s.mu.Unlock()
		c.sweepIn(sweepPause)
	}
}

// sweepIn needs sweeper.mu.
func (c *Cache) sweepIn(pause time.Duration) {
	if !c.closed.Load() {
		c.sweeper.timer = time.AfterFunc(pause, c.sweep)
	}
}

func (c *Cache) sweep() {
	s := &c.sweeper
	s.mu.Lock()
	defer s.mu.Unlock()
	version, start := c.changes.Version(), c.clock.Now()
	if isDue := version != s.version || start-s.at >= c.opts.TTL/sweepsPerTTL; isDue && !c.store.Sweep() {
		s.version, s.at = version, start
	}
	// In this order: a result that arrives now either is seen here, or finds the timer stopped.
	if s.armed.Store(false); !c.store.IsEmpty() && !s.armed.Swap(true) {
		c.sweepIn(max(sweepPause, sweepRest*(c.clock.Now()-start)))
	}
}

// stop waits for a sweep that is under way. The cache must be marked as closed.
func (s *sweeper) stop() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.timer != nil {
		s.timer.Stop()
	}
}

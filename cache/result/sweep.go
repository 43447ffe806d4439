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
// It sleeps while the store is empty.
type sweeper struct {
	// armed is set from a send on wake until the sweep is over, so that no send waits.
	armed      atomic.Bool
	wake, quit chan struct{}
	running    sync.WaitGroup
	// longestAge is the most that calls have accepted, if that is more than the TTL. It counts
	// until wantedUntil, when the last result that such a call has seen is too old for it.
	longestAge, wantedUntil atomic.Int64

	// version and at are those of the last sweep that left nothing for the next.
	version uint64
	at      time.Duration
}

// lifetime returns the age past which no call is known to accept a result.
func (c *Cache) lifetime(now time.Duration) time.Duration {
	if s := &c.sweeper; int64(now) <= s.wantedUntil.Load() {
		return max(c.opts.TTL, time.Duration(s.longestAge.Load()))
	}
	return c.opts.TTL
}

// noteAge may lose to a concurrent call, which costs a miss at worst.
func (c *Cache) noteAge(now, maxAge time.Duration) {
	s, until := &c.sweeper, int64(now+maxAge)
	if longest := c.lifetime(now); maxAge > longest || (maxAge == longest && until > s.wantedUntil.Load()) {
		s.longestAge.Store(int64(maxAge))
		s.wantedUntil.Store(until + int64(time.Second)) // so that few hits write
	}
}

// newBasis lets the store judge the results of a plan, without holding on to the plan.
func (c *Cache) newBasis(reads freshness.Reads) *store.Basis {
	const fixed = unsafe.Sizeof(store.Basis{}) + unsafe.Sizeof(saving.Kind{})
	return &store.Basis{Size: int64(fixed) + reads.Size(), Judge: func(e *store.Entry) saving.Cause {
		now := c.clock.Now()
		switch age := now - e.Asked; {
		case e.Header == nil && age < c.schema.MaxAge():
			return saving.Unknown
		case e.Header == nil, age > c.lifetime(now):
			return saving.Expired
		case c.changes.CheckUpdated(&reads, e.Values, e.RightAt()) == freshness.Stale:
			c.writes.Note(e.Hash, c.changes.Blame(&reads, e.Values, e.RightAt()))
			return saving.Invalidated
		}
		return saving.Unknown
	}}
}

// sweepSoon follows each addition to the store.
func (c *Cache) sweepSoon() {
	if s := &c.sweeper; !s.armed.Load() && !s.armed.Swap(true) {
		s.wake <- struct{}{}
	}
}

// startSweeping is for New. A timer that a call made would belong to its caller's synctest bubble.
func (c *Cache) startSweeping() {
	s := &c.sweeper
	s.wake, s.quit = make(chan struct{}, 1), make(chan struct{})
	s.running.Go(func() {
		for pause := sweepPause; s.await(pause); {
			start := c.clock.Now()
			c.sweep(start)
			pause = max(sweepPause, sweepRest*(c.clock.Now()-start))
			// In this order: a result that arrives now either is seen here, or wakes the sweeper itself.
			if s.armed.Store(false); !c.store.IsEmpty() {
				c.sweepSoon()
			}
		}
	})
}

// await waits to be woken, and then for the pause. It reports false once the cache is closed.
func (s *sweeper) await(pause time.Duration) bool {
	select {
	case <-s.wake:
	case <-s.quit:
		return false
	}
	select {
	case <-time.After(pause):
		return true
	case <-s.quit:
		return false
	}
}

func (c *Cache) sweep(now time.Duration) {
	s, version := &c.sweeper, c.changes.Version()
	if isDue := version != s.version || now-s.at >= c.opts.TTL/sweepsPerTTL; isDue && !c.store.Sweep() {
		s.version, s.at = version, now
	}
}

// stop waits for a sweep that is under way.
func (s *sweeper) stop() {
	close(s.quit)
	s.running.Wait()
}

package result

import (
	"context"
	"math"
	"sync"
	"time"
)

// A look-up runs on the caller's context, and one that the deadline cuts short
// costs the call and its connection. So it is made only with time to spare.
const (
	minLookUpTime = 100 * time.Millisecond
	// A call needs lookUpMargin times what a recent look-up took. The margin shrinks
	// to a half again before it shuts out a call that has ordinaryTime left.
	lookUpMargin = 4
	ordinaryTime = 200 * time.Millisecond
	// How long a slow look-up is remembered, and one that was cut short.
	slowMemory     = 10 * time.Second
	cutShortMemory = time.Minute
)

// lookUpTime is the time that a call must have left to ask the catalog.
type lookUpTime struct {
	mu            sync.Mutex
	needed, until time.Duration
}

func (l *lookUpTime) record(now, took time.Duration, cutShort bool) {
	needed, memory := max(min(lookUpMargin*took, ordinaryTime), took+took/2), slowMemory
	if cutShort {
		needed, memory = 2*took, cutShortMemory
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if needed >= l.needed || now >= l.until {
		l.needed, l.until = needed, now+memory
	}
}

// spareTime returns what the call has left beyond the needs of a look-up.
func (c *Cache) spareTime(ctx context.Context) time.Duration {
	deadline, limited := ctx.Deadline()
	if !limited {
		return math.MaxInt64
	}
	l, needed := &c.lookUpTime, minLookUpTime
	l.mu.Lock()
	defer l.mu.Unlock()
	if c.now() < l.until {
		needed = max(needed, l.needed)
	}
	return time.Until(deadline) - needed
}

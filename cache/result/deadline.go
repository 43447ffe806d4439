package result

import (
	"context"
	"database/sql/driver"
	"errors"
	"math"
	"sync"
	"time"

	"github.com/cachingsql/cachingsql/internal/catalog"
)

// A look-up runs on the caller's context, and one that the deadline cuts short costs the
// call and its connection. So it is made only with time to spare, and the server is told
// to give it up while the call still has half of its time.
const (
	// maxQueryTime limits one query of the catalog, whatever the deadline.
	maxQueryTime  = 2 * time.Second
	minLookUpTime = 100 * time.Millisecond
	// A call needs lookUpMargin times what a recent look-up took. The margin shrinks
	// to a half again before it shuts out a call that has ordinaryTime left.
	lookUpMargin = 4
	ordinaryTime = 200 * time.Millisecond
	// How long a slow look-up is remembered, and one that was cut short.
	slowMemory     = 10 * time.Second
	cutShortMemory = time.Minute
)

var errOutOfTime = errors.New("result cache: the call has no more time for look-ups")

// timedConn is a connection whose look-ups are held to a call's allowance.
type timedConn struct {
	Conn
	// until is when the present call's look-ups must end. It is zero before the first.
	until  time.Time
	timing bool // a look-up is under way
}

// allow is called ahead of each look-up, and reports whether it may start.
func (t *timedConn) allow(ctx context.Context) bool {
	deadline, limited := ctx.Deadline()
	if limited && t.until.IsZero() {
		t.until = time.Now().Add(time.Until(deadline) / 2)
	}
	return !limited || time.Now().Before(t.until)
}

func (t *timedConn) Query(ctx context.Context, text string, args []driver.NamedValue) (driver.Rows, error) {
	if !t.timing {
		return t.Conn.Query(ctx, text, args)
	}
	limit := maxQueryTime
	if !t.until.IsZero() {
		if limit = min(limit, time.Until(t.until)); limit <= 0 {
			return nil, errOutOfTime
		}
	}
	return t.Conn.Query(catalog.WithTimeLimit(ctx, limit), text, args)
}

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

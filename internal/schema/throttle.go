package schema

import (
	"context"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cachingsql/cachingsql/internal/clock"
)

const (
	minTimeLeft = 100 * time.Millisecond
	// A call needs margin times what a recent look-up took. The margin shrinks to a half
	// again before it shuts out a call that has ordinaryTime left.
	margin       = 4
	ordinaryTime = 200 * time.Millisecond
	// How long a slow look-up is remembered, and one that was cut short.
	slowMemory     = 10 * time.Second
	cutShortMemory = time.Minute

	// Look-ups that fail, or whose answers DDL soon throws away, may take one part in
	// wasteShare of the time, after a burst. Past that the cache stands aside.
	wasteShare = 10
	wasteBurst = 2 * time.Second
	// maxWaste is the most that one failure or one change of schema counts for.
	maxWaste = 100 * time.Millisecond

	// turnPatience is how long a look-up waits for another, which may be the same.
	turnPatience = 250 * time.Millisecond
)

// throttle decides when a pool may ask the catalog. A look-up runs on the caller's
// context, and one that the deadline cuts short costs the call and its connection. So it
// is made only with time to spare. Calls with less have [Reader.Briefly].
type throttle struct {
	clock clock.Clock
	turn  chan struct{}
	// paidUp is the time by which wasted look-ups will have been made up for.
	paidUp atomic.Int64

	mu sync.Mutex
	// needed is the time that a call must have left, until the given moment.
	needed, until time.Duration
}

// record learns from a look-up how much time the next ones need.
func (t *throttle) record(took time.Duration, cutShort bool) {
	needed, memory := max(min(margin*took, ordinaryTime), took+took/2), slowMemory
	if cutShort {
		needed, memory = 2*took, cutShortMemory
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if now := t.clock.Now(); needed >= t.needed || now >= t.until {
		t.needed, t.until = needed, now+memory
	}
}

// spareTime returns what the call has left beyond the needs of a look-up.
func (t *throttle) spareTime(ctx context.Context) time.Duration {
	deadline, limited := ctx.Deadline()
	if !limited {
		return math.MaxInt64
	}
	needed := minTimeLeft
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.clock.Now() < t.until {
		needed = max(needed, t.needed)
	}
	return time.Until(deadline) - needed
}

func (t *throttle) waste(spent time.Duration) { t.charge(min(spent, maxWaste)) }

func (t *throttle) charge(spent time.Duration) {
	if spent > 0 {
		t.paidUp.Store(max(t.paidUp.Load(), int64(t.clock.Now())) + int64(wasteShare*spent))
	}
}

func (t *throttle) allows(ctx context.Context, now time.Duration) bool {
	return time.Duration(t.paidUp.Load())-now < wasteShare*wasteBurst && t.spareTime(ctx) > 0
}

type patienceKey struct{}

// withPatience limits the wait for a turn, where the context's deadline does not.
func withPatience(ctx context.Context, patience time.Duration) context.Context {
	return context.WithValue(ctx, patienceKey{}, patience)
}

// takeTurn makes look-ups take turns, so that many sessions do not make the same one.
func (t *throttle) takeTurn(ctx context.Context) (done func()) {
	patience, limited := ctx.Value(patienceKey{}).(time.Duration)
	if !limited {
		patience = t.spareTime(ctx) / 4
	}
	timer := time.NewTimer(min(turnPatience, patience))
	defer timer.Stop()
	select {
	case t.turn <- struct{}{}:
		return func() { <-t.turn }
	case <-timer.C:
	case <-ctx.Done():
	}
	return func() {}
}

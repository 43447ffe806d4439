package freshness

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cachingsql/cachingsql/internal/schema"
)

// A write whose answer was lost may still be running, and commit later. So it outlives
// its call, until the server says that its connection is gone.
const (
	// lostLimit ends a lost write that is not seen at work. From then on it counts as an outside one.
	lostLimit = 30 * time.Second
	lostPoll  = 50 * time.Millisecond
	maxLost   = 64
)

type lostWrite struct {
	write Write
	about schema.LostWrite // as of since
	since time.Duration
	// busy is set if a poll has seen it at work since the timer was set.
	busy atomic.Bool

	// The timer lets other processes go on, even if this one never polls.
	mu    sync.Mutex
	timer *time.Timer
	ends  []func() // the Remote's; nil once they have been taken
}

func (l *lostWrite) takeEnds() []func() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.timer.Stop()
	ends := l.ends
	l.ends = nil
	return ends
}

func (l *lostWrite) timeUp() {
	if !l.busy.Swap(false) {
		for _, end := range l.takeEnds() {
			end()
		}
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.ends != nil {
		l.timer.Reset(lostLimit)
	}
}

type lostWrites struct {
	count  atomic.Int32
	polled atomic.Int64

	mu   sync.Mutex
	list []*lostWrite
}

// Lose takes over a write whose outcome is not known. Each sibling watches its own part,
// since this pool may fall silent, or be closed.
func (t *Tracker) Lose(w *Write, about schema.LostWrite) {
	for i := range w.siblings {
		w.siblings[i].tracker.Lose(&w.siblings[i].write, about)
	}
	l := &lostWrite{write: *w, about: about, since: t.opts.Clock.Now(), ends: w.ends}
	l.write.ends, l.write.siblings, l.write.unshared = nil, nil, true
	*w = Write{}
	l.mu.Lock()
	l.timer = time.AfterFunc(lostLimit, l.timeUp)
	l.mu.Unlock()

	t.lost.mu.Lock()
	var oldest *lostWrite
	if t.lost.list = append(t.lost.list, l); len(t.lost.list) > maxLost {
		// The newest stands in for the oldest, by blocking everything for the full time.
		oldest, t.lost.list = t.lost.list[0], t.lost.list[1:]
		l.about.Backend = 0
		l.write.Add(Set{all: true, schema: oldest.write.schema})
		t.blockAll(&l.write)
	}
	t.lost.count.Store(int32(len(t.lost.list)))
	t.lost.mu.Unlock()
	if oldest != nil {
		t.endLost(oldest)
	}
	if t.closed.Load() {
		t.settleLost(func(*lostWrite) bool { return true })
	}
}

// HasLost reports whether any write's outcome is not known.
func (t *Tracker) HasLost() bool { return t.lost.count.Load() > 0 }

// PollLost asks the server about the lost writes, unless that has just been done. fate
// reports false if it has had no answer.
func (t *Tracker) PollLost(now time.Duration, fate func(schema.LostWrite) (schema.Activity, bool)) {
	last := t.lost.polled.Load()
	if (last != 0 && now-time.Duration(last) < lostPoll) || !t.lost.polled.CompareAndSwap(last, int64(now)) {
		return
	}
	t.settleLost(func(l *lostWrite) bool {
		about, waited := l.about, now-l.since
		about.Sent, about.Lost = about.Sent+waited, waited
		activity, answered := fate(about)
		if !answered {
			return false
		}
		l.busy.Store(activity == schema.Busy)
		return activity == schema.Gone || (activity == schema.Idle && waited >= lostLimit)
	})
}

// settleLost ends the lost writes for which over says so.
func (t *Tracker) settleLost(over func(*lostWrite) bool) {
	t.lost.mu.Lock()
	list := slices.Clone(t.lost.list)
	t.lost.mu.Unlock()
	for _, l := range list {
		if over(l) && t.lost.remove(l) {
			t.endLost(l)
		}
	}
}

// remove reports false if another goroutine has been quicker.
func (all *lostWrites) remove(l *lostWrite) bool {
	all.mu.Lock()
	defer all.mu.Unlock()
	i := slices.Index(all.list, l)
	if i >= 0 {
		all.list = slices.Delete(all.list, i, i+1)
		all.count.Add(-1)
	}
	return i >= 0
}

func (t *Tracker) endLost(l *lostWrite) {
	switch ends := l.takeEnds(); {
	case t.closed.Load():
		// It is not over. The Remote treats it as the write of a process that died.
	case ends == nil:
		t.announce(&l.write, l.write.Set) // it may have committed since the timer ended it
	default:
		l.write.ends = ends
	}
	t.End(&l.write)
}

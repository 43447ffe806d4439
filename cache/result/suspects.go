package result

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/freshness"
)

// A call that had no time for a look-up may have changed anything. If each took the schema with
// it, a busy pool would never keep an answer long enough to know better. So its write is left
// open, which blocks everything, until the backlog's look-ups say what it did.

const (
	maxSuspects = 1024
	// suspectTime is how long a write is left open after its call. Then the worst is assumed.
	suspectTime = 250 * time.Millisecond
	// minSuspectTime is the least that a call must have left for there to be hope of a look-up.
	minSuspectTime = 4 * time.Millisecond
)

// suspect is a statement whose footprint is yet to be worked out.
type suspect struct {
	shape      *shape
	worst      freshness.Set
	generation uint64
	reach      *freshness.Reach
	write      freshness.Write
	timer      *time.Timer

	// scope is empty until the owner has read its session, which must not have moved since.
	scope string
	late  bool // it was empty at first
	owner *view
	moves uint64
}

// suspects holds those of a pool whose statements are over. It is safe for concurrent use.
type suspects struct {
	count atomic.Int32

	mu   sync.Mutex
	list []*suspect
}

func (l *suspects) add(s *suspect, changes *freshness.Tracker) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.list = append(l.list, s)
	l.count.Add(1)
	s.timer = time.AfterFunc(suspectTime, func() { l.judge(s, s.worst, changes) })
}

// judge ends a suspect's write. If the schema goes with it, so do the others, or each might take it anew.
func (l *suspects) judge(s *suspect, wrote freshness.Set, changes *freshness.Tracker) {
	if l.settle(s, wrote, changes) && wrote.HasSchema() {
		l.assumeWorst(changes)
	}
}

// settle reports false if the suspect's write has been ended already.
func (l *suspects) settle(s *suspect, wrote freshness.Set, changes *freshness.Tracker) bool {
	l.mu.Lock()
	i := slices.Index(l.list, s)
	if i >= 0 {
		l.list = slices.Delete(l.list, i, i+1)
		l.count.Add(-1)
		s.timer.Stop()
	}
	l.mu.Unlock()
	if i >= 0 {
		changes.Begin(&s.write, wrote, s.generation, s.reach)
		changes.End(&s.write)
	}
	return i >= 0
}

// inScope returns those to which names meant what they mean to a view that knows its scope.
func (l *suspects) inScope(v *view) (found []*suspect) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, s := range l.list {
		if s.scope == "" && s.owner == v && s.moves == v.moves {
			s.scope = v.scope
		}
		if s.scope == v.scope {
			found = append(found, s)
		}
	}
	return found
}

func (l *suspects) assumeWorst(changes *freshness.Tracker) {
	l.mu.Lock()
	list := slices.Clone(l.list)
	l.mu.Unlock()
	for _, s := range list {
		l.settle(s, s.worst, changes)
	}
}

// suspend takes over a guess at what the call writes, if a look-up after the call is likely to
// better it, and reports whether it did.
func (r *request) suspend(w *intent) bool {
	c, v := r.cache, &r.view
	if !w.isGuess || w.writes.Empty() || c.suspects.count.Load() >= maxSuspects {
		return false
	}
	leftInBacklog := r.backlog.timed == r.shape && time.Until(r.backlog.deadline) > minSuspectTime
	mayAskAfterwards := !v.traits.KeepsDiagnostics && r.busy() == "" && v.MayLookUp(context.Background(), r.now)
	if !leftInBacklog || !mayAskAfterwards {
		return false
	}
	s := &suspect{shape: r.shape, worst: w.writes, generation: w.generation, reach: r.location.reach, owner: v, moves: v.moves}
	if s.late = !v.KnowsScope(); !s.late {
		s.scope = v.scope
	}
	c.changes.BeginUnknown(&s.write, s.reach)
	r.suspect, w.writes = s, freshness.Set{}
	return true
}

// handOver is for the connection's suspect once its statement is over, and before that one's own write ends.
func (c *connection) handOver(err error) {
	s := c.suspect
	if s == nil {
		return
	}
	c.suspect = nil
	settled := err == nil && c.busy() == "" && c.writes.count == 1
	if settled {
		c.cache.suspects.add(s, c.cache.changes)
		return
	}
	if !isSkip(err) { // it may still be running, or be committed later
		c.beginWrite(&c.writes.running, s.worst, s.generation)
	}
	c.cache.changes.End(&s.write)
}

// clearSuspects reports whether it had the time for all that this connection can judge.
func (c *connection) clearSuspects(ctx context.Context, now time.Duration) bool {
	cache := c.cache
	for _, s := range cache.suspects.inScope(&c.view) {
		p := c.planFor(ctx, s.shape, now, true)
		if p == nil || now >= p.expires {
			return false
		}
		wrote := p.writes
		if s.late && p.refusal != "" && c.mayHaveMoved(s.shape) {
			wrote = s.worst
		}
		cache.suspects.judge(s, wrote, cache.changes)
	}
	return true
}

// mayHaveMoved reports whether a statement may have run code that changed what its own names mean.
func (c *connection) mayHaveMoved(sh *shape) bool {
	code, _ := c.view.KnownCode(true)
	return footprint.Worst(c.cache.dialect.Footprints, code, sh.Writes, len(sh.Calls) > 0 || sh.Incomplete).Schema
}

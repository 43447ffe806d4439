package result

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/cachingsql/cachingsql/internal/schema"
)

// A call whose deadline is too short for a look-up leaves its shape in the connection's backlog.
// That is worked off as the connection goes back to the pool, in the time that the call has left
// over: it has its answer by then, so nothing can fail it.
//
// That moment does not come on a sql.Conn, and is no good where the next statement may ask about
// the last. There the work is done ahead of a later call, in the time that its shape has been seen not to need.

const maxBacklog = 64

type backlog struct {
	shapes []*shape
	// writes stay, and are looked up again before their plans are old: a write with an
	// old plan invalidates everything, where a read only misses.
	writes []*shape
	// renewAt is when that is next due.
	renewAt time.Duration

	// deadline is that of the last call that left work, until the work has had its chance.
	deadline time.Time
	// spent is the last deadline whose time was used. Calls that share one give only once.
	spent time.Time

	// timed is the shape of the present call, if its pace is to be noted.
	timed   *shape
	started time.Duration
}

func appendRecent(shapes []*shape, sh *shape) []*shape {
	if slices.Contains(shapes, sh) {
		return shapes
	}
	if len(shapes) == maxBacklog {
		shapes = slices.Delete(shapes, 0, 1)
	}
	return append(shapes, sh)
}

// pace is how long the calls of one shape take on the database.
type pace struct {
	// slowest is a time.Duration that falls slowly.
	slowest atomic.Int64
	seen    atomic.Uint32
}

func (p *pace) note(took time.Duration) {
	p.slowest.Store(max(int64(took), p.slowest.Load()/8*7))
	p.seen.Add(1)
}

// spare returns what a call does not need of the time that it has left.
func (p *pace) spare(left time.Duration) time.Duration {
	const enough, margin, jitter = 3, 2, 4 * time.Millisecond
	if p.seen.Load() < enough {
		return 0
	}
	return left - margin*time.Duration(p.slowest.Load()) - max(left/4, jitter)
}

// mindDeadline comes ahead of a call's own look-ups, and stands in for them if it has no time for those.
func (r *request) mindDeadline(needsLookUps bool) {
	b, sh := &r.backlog, r.shape
	if b.timed = nil; !needsLookUps {
		return
	}
	if r.cache.suspects.count.Load() > 0 && r.busy() == "" && r.view.HasTime(r.ctx) {
		if r.refresh(r.ctx, r.now, schema.SettingsChange); r.view.KnowsScope() && !r.view.Session.Manual {
			r.clearSuspects(r.ctx, r.now)
		}
	}
	deadline, limited := r.ctx.Deadline()
	if !limited {
		return
	}
	lacks := r.lacksAnswers()
	due := lacks || r.hasWork(r.now)
	newWrite := sh.Writes && r.call.Slot != nil && !slices.Contains(b.writes, sh)
	if (!due && !newWrite) || r.view.HasTime(r.ctx) {
		return
	}
	if lacks {
		b.shapes = appendRecent(b.shapes, sh)
	}
	if newWrite {
		b.writes, b.renewAt = appendRecent(b.writes, sh), 0
	}
	missedChance := !b.deadline.IsZero()
	if b.deadline = deadline; missedChance {
		r.catchUp(sh.pace.spare(time.Until(deadline)))
	}
	b.timed, b.started = sh, r.cache.clock.Now()
}

// hasWork reports whether earlier calls have left something to look up.
func (c *connection) hasWork(now time.Duration) bool {
	b := &c.backlog
	renewalDue := len(b.writes) > 0 && now >= b.renewAt
	return renewalDue || len(b.shapes)+len(c.detour.wanted) > 0 || c.cache.suspects.count.Load() > 0 || c.cache.changes.HasLost()
}

// lacksAnswers reports whether the call would ask the catalog, if it had the time.
func (r *request) lacksAnswers() bool {
	v := &r.view
	knowsSession := v.KnowsScope() && !v.Expired(r.now) && (v.Changed == schema.NoChange || r.shape.Writes)
	return !knowsSession || r.status.hidden == maybeHiddenTransaction || !r.hasPlan(r.shape, r.now)
}

func (c *connection) hasPlan(sh *shape, at time.Duration) bool {
	p := sh.plan.Load()
	return p != nil && p.scope == c.view.Session.ScopeID && at < p.expires
}

// notePace is for a statement that is over.
func (c *connection) notePace(st *statement) {
	if b := &c.backlog; b.timed != nil && st.usesTables {
		b.timed.pace.note(c.cache.clock.Now() - b.started)
		b.timed = nil
	}
}

// catchUpAfterCall is for a connection that goes back to the pool.
func (c *connection) catchUpAfterCall() {
	b := &c.backlog
	// A hit is run if it is asked about, so only the server's own last statement must stay the last.
	mayBeAskedAbout := c.view.traits.KeepsDiagnostics && c.lastHit.text == ""
	if !b.deadline.IsZero() && !mayBeAskedAbout {
		c.catchUp(time.Until(b.deadline))
		b.deadline = time.Time{}
	}
}

func (c *connection) catchUp(spare time.Duration) {
	b, v := &c.backlog, &c.view
	if b.deadline.Equal(b.spent) || !c.mayProbe() {
		return
	}
	v.Briefly(spare, func(ctx context.Context) {
		b.spent = b.deadline
		now := c.cache.clock.Now()
		if c.askTransaction(ctx); c.busy() != "" || !v.MayLookUp(ctx, now) {
			return
		}
		c.pollLostWrites(ctx, now)
		if c.refresh(ctx, now, schema.SettingsChange); !v.KnowsScope() || v.Session.Manual || !c.clearSuspects(ctx, now) {
			return
		}
		for len(b.shapes) > 0 {
			if p := c.planFor(ctx, b.shapes[0], now, true); p == nil || now >= p.expires {
				// It goes to the back, so that one name that cannot be looked up holds up no other.
				if !v.Unfinished() {
					b.shapes = append(b.shapes[1:], b.shapes[0])
				}
				return
			}
			b.shapes = slices.Delete(b.shapes, 0, 1)
		}
		c.renewWrites(ctx, now)
		// Last, as a call that has no plan may count as changing the settings each time.
		if c.refresh(ctx, now, schema.NoChange); v.KnowsScope() {
			c.exploreDetour(ctx, now)
		}
	})
}

func (c *connection) renewWrites(ctx context.Context, now time.Duration) {
	b, age := &c.backlog, c.cache.schema.MaxAge()
	lead, next := age/4, now+age
	for _, sh := range b.writes {
		p := c.planFor(ctx, sh, now+lead, true)
		if p == nil || now+lead >= p.expires {
			b.renewAt = now
			return
		}
		next = min(next, p.expires-lead)
	}
	b.renewAt = next
}

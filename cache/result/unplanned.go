package result

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/cachingsql/cachingsql/cache/result/internal/planner"
	"github.com/cachingsql/cachingsql/internal/connstate"
	"github.com/cachingsql/cachingsql/internal/freshness"
	"github.com/cachingsql/cachingsql/internal/schema"
)

// A statement that has run without a plan may have changed anything, the schema included. If each were
// taken to have done so, a busy pool would throw away every answer before it had enough of them. So from
// its commit until its plan has come, nothing is served, and then only what the plan says is invalidated.

const (
	// maxAwaited bounds the statements that are over, and wait for the loader.
	maxAwaited = 1024
	// afterCallTime limits the look-ups on a connection after a statement, which have no context.
	afterCallTime = 10 * time.Second
)

// unplanned is a statement whose names are yet to be looked up. The zero value is none.
type unplanned struct {
	shape *shape
	scope *schema.Scope
	// worst is the most that it can have written. It is empty if that has been counted, and the
	// look-up is only for the next time.
	worst freshness.Set
	// declared is set if the caller has said what its code writes.
	declared bool
}

func (s unplanned) repeats(other unplanned) bool {
	return s.shape == other.shape && s.scope == other.scope && s.declared == other.declared && s.worst.Empty() == other.worst.Empty()
}

// verdicts is how those that come after their calls reach a connection. It is safe for concurrent use.
type verdicts struct {
	// awaited counts those that are yet to come. Until then, the session is in doubt.
	awaited atomic.Int32
	// changes has the bits of each [schema.SessionChange] that has come, and has not been taken.
	changes atomic.Uint32
}

// take reports whether more are to come.
func (v *verdicts) take() (change schema.SessionChange, awaits bool) {
	if awaits = v.awaited.Load() > 0; v.changes.Load() != 0 {
		change = min(schema.SessionChange(v.changes.Swap(0)), schema.ScopeChange)
	}
	return change, awaits
}

// verdict returns what the statement has written, for every key, and what it may have changed of its
// session beyond its transaction. plan may be nil.
func (s unplanned) verdict(plan *planner.Plan) (wrote freshness.Set, change schema.SessionChange) {
	switch {
	case s.worst.Empty():
		return s.worst, change
	case plan == nil:
		wrote = s.worst
	case s.declared && !plan.Writes.HasSchema():
		wrote = plan.Shown
	default: // declared or not, its code may have set the search path for the statements after it
		wrote = plan.Writes
	}
	if wrote.HasSchema() || (plan != nil && plan.Setter != nil) {
		return wrote, schema.ScopeChange
	}
	if plan == nil || slices.ContainsFunc(plan.Sets, func(s connstate.Setting) bool { return !s.Local || s.Custom }) {
		change = schema.SettingsChange
	}
	return wrote, change
}

// judge adds a statement's verdict to a write. It may be called from any goroutine.
func (c *connection) judge(w *freshness.Write, s unplanned, plan *planner.Plan, reach *freshness.Reach) {
	wrote, change := s.verdict(plan)
	if c.verdicts.changes.Or(uint32(change)); plan != nil && change != schema.NoChange && plan.Setter == nil && plan.Writes.HasSchema() {
		c.cache.schema.NoteLasting("")
	}
	c.cache.changes.Begin(w, wrote, s.scope.Generation(), reach)
}

// judgeKnown judges the unplanned statements whose plans have come meanwhile.
func (c *connection) judgeKnown(w *freshness.Write) {
	u := &c.uncommitted
	u.unplanned = slices.DeleteFunc(u.unplanned, func(s unplanned) bool {
		plan := c.knownPlan(s)
		if plan != nil {
			c.judge(w, s, plan, c.location.reach)
		}
		return plan != nil
	})
}

func (c *connection) knownPlan(s unplanned) *planner.Plan {
	now := c.cache.clock.Now()
	if plan := c.cache.planner.Plan(&s.shape.Shape, s.scope, now); plan != nil && now < plan.Expires {
		return plan
	}
	return nil
}

// assumeWorst is for a write that may commit where no verdict could follow it.
func (c *connection) assumeWorst(w *freshness.Write) {
	c.judgeKnown(w)
	for i, s := range c.uncommitted.unplanned {
		c.judge(w, s, nil, c.location.reach)
		c.uncommitted.unplanned[i].worst = freshness.Set{}
	}
}

// settle is for a commit that is over, while its write still blocks everything.
func (c *connection) settle(w *freshness.Write) {
	c.judgeKnown(w)
	for _, s := range c.uncommitted.unplanned {
		switch {
		case c.loader == nil:
			c.judge(w, s, c.askAfterwards(s), c.location.reach)
		case !s.worst.Empty() && !c.awaitLoader(s):
			c.judge(w, s, nil, c.location.reach)
		}
	}
	clear(c.uncommitted.unplanned)
	c.uncommitted.unplanned = c.uncommitted.unplanned[:0]
}

// settleUndone is for a rollback. Nothing has been written, but a custom setting may have been defined,
// and a connection that reads only in transactions has no other time to ask for its plans.
func (c *connection) settleUndone() {
	if c.loader != nil && c.uncommitted.awaitsPlans() {
		c.noteChange(schema.SettingsChange)
	}
	if c.loader == nil && c.entersTransactions() {
		for _, s := range c.uncommitted.unplanned {
			c.askAfterwards(s)
		}
	}
}

// askAfterwards returns nil unless the connection is idle, and still in the statement's scope.
func (c *connection) askAfterwards(s unplanned) *planner.Plan {
	ctx, cancel := context.WithTimeout(context.Background(), afterCallTime)
	defer cancel()
	// On a server, the caller may yet ask about the statement that has just ended.
	if scope := c.view.currentScope(ctx); scope == nil || !scope.Same(s.scope) || c.view.traits.KeepsDiagnostics {
		return nil
	}
	return c.askInPlace(ctx, s.shape, s.scope, c.cache.clock.Now(), nil)
}

// awaitLoader keeps everything blocked until the loader has had its turn, and reports whether it will have one.
func (c *connection) awaitLoader(s unplanned) bool {
	cache, reach := c.cache, c.location.reach
	job := c.submit(s.shape, s.scope, cache.clock.Now())
	if job == nil || cache.awaited.Load() >= maxAwaited {
		return false
	}
	cache.awaited.Add(1)
	c.verdicts.awaited.Add(1)
	w := new(freshness.Write)
	cache.changes.BeginUnknown(w, reach)
	job.Then(func() {
		c.judge(w, s, c.knownPlan(s), reach)
		c.verdicts.awaited.Add(-1)
		cache.changes.End(w)
		cache.awaited.Add(-1)
	})
	return true
}

package result

import (
	"context"
	"slices"
	"time"

	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/parameterize"
)

const maxSteps = 16

// detour follows a transaction that changes what names mean, as SET LOCAL search_path does. The first
// time, its writes invalidate everything. The connection then takes the same steps by itself, and
// looks their names up for the next time.
type detour struct {
	// steps lead from the last session that was read to the present one, while view.moves is moves.
	steps  []string
	moves  uint64
	active bool
	// next is what steps will be if the present call succeeds, and extends says that it is set.
	next    []string
	extends bool

	// wanted holds the shapes that had no fresh plan after wantedSteps.
	wanted      []*shape
	wantedSteps []string
}

func (c *connection) onDetour() bool {
	return c.detour.active && c.detour.moves == c.view.moves && c.status.certain
}

// mindDetour is for a call that is about to be sent.
func (r *request) mindDetour(change schema.SessionChange) {
	d, scanned := &r.detour, r.call.Scanned
	d.extends = false
	if scanned.Kind == parameterize.Transaction && scanned.Keyword != "SAVEPOINT" && scanned.Keyword != "RELEASE" {
		d.active = false // a rollback to a savepoint undoes steps too
	}
	if change != schema.ScopeChange || r.shape.Anything || r.shape.NeedsSchema() || !r.status.certain {
		return
	}
	detours, possible := r.cache.dialect.Sessions.(dialect.Detours)
	var earlier []string
	if r.onDetour() {
		earlier = d.steps
	} else if !r.view.KnowsScope() || r.view.Session.Private {
		return
	}
	if possible {
		steps, known := detours.Steps(scanned, r.call.Args)
		d.next = slices.Concat(earlier, steps)
		d.extends = known && len(d.next) <= maxSteps
	}
}

// followDetour is for a statement that is over, once the view has taken in its change.
func (c *connection) followDetour(st *statement, failed bool) {
	d := &c.detour
	switch {
	case failed || st.Ending > footprint.Releases:
		d.active = false
	case d.extends && st.Changes == schema.ScopeChange:
		d.steps, d.moves, d.active = d.next, c.view.moves, true
	}
	d.extends = false
}

// planOnDetour returns nil unless the connection is on a detour that has been explored.
func (r *request) planOnDetour() (p *plan) {
	d := &r.detour
	if !r.onDetour() {
		return nil
	}
	r.view.OnDetour(d.steps, func() { p = r.planFor(r.ctx, r.shape, r.now, false) })
	if p == nil || r.now >= p.expires || (len(d.steps) > 0 && r.view.DetourIsOld(d.steps, r.now)) {
		if !slices.Equal(d.wantedSteps, d.steps) {
			d.wanted, d.wantedSteps = nil, d.steps
		}
		d.wanted = appendRecent(d.wanted, r.shape)
	}
	return p
}

// exploreDetour is for an idle connection that knows its scope.
func (c *connection) exploreDetour(ctx context.Context, now time.Duration) {
	d, v := &c.detour, &c.view
	if len(d.wanted) == 0 {
		return
	}
	// It is set once for all queries, the last of which may start late.
	limit := v.TimeLimit(ctx) * 2 / 3
	if limit <= 0 {
		return
	}
	lookUp := func() {
		for len(d.wanted) > 0 && c.planFor(ctx, d.wanted[0], now, true) != nil {
			d.wanted = d.wanted[1:]
		}
	}
	switch detours := c.cache.dialect.Sessions.(dialect.Detours); {
	case len(d.wantedSteps) == 0:
		lookUp()
	case v.Session.Private:
	case !detours.Try(schema.WithTimeLimit(ctx, limit), c.conn, d.wantedSteps, func() { v.Explore(ctx, now, d.wantedSteps, lookUp) }):
		v.note(schema.ScopeChange)
		c.status.suspectTransaction()
	}
	if outOfTime := v.TimeLimit(ctx) <= 0; !outOfTime { // what has failed is not tried again unasked
		d.wanted = nil
	}
}

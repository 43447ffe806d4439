package result

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/cachingsql/cachingsql/cache/result/internal/wider"
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/freshness"
	"github.com/cachingsql/cachingsql/internal/schema"
)

// plan is a shape in the light of one scope's schema. Only steps changes.
type plan struct {
	scope      uint64
	generation uint64
	expires    time.Duration

	// refusal is empty if results can be cached.
	refusal       Reason
	reads, writes freshness.Set
	// sharedReads is reads, for the shared tier.
	sharedReads []Table
	wider       *wider.Plan
	// steps says how far the engine may have to look for a row after the first.
	steps atomic.Uint32
}

// planFor returns a shape's plan, or nil if that needs the catalog and it cannot be
// asked. A plan past its time is better than none.
func (c *connection) planFor(ctx context.Context, sh *shape, now time.Duration, mayAsk bool) *plan {
	v, cache := &c.view, c.cache
	if !v.KnowsScope() {
		return nil
	}
	if p := sh.plan.Load(); p != nil && p.scope == v.Session.ScopeID && now < p.expires {
		return p
	}
	names := v.LookUp(ctx, now, mayAsk)
	resolved := footprint.Resolve(sh.Statement, names, cache.dialect.Footprints, &cache.filter)
	if names.Failed {
		return nil
	}
	p := &plan{
		scope: v.Session.ScopeID, generation: v.Generation(), refusal: Reason(resolved.Refusal),
		reads: cache.changes.Track(resolved.Reads), writes: cache.changes.Track(resolved.Writes),
	}
	if cache.opts.Shared != nil {
		p.sharedReads = exportTables(resolved.Reads.Tables)
	}
	if p.refusal == "" && sh.template != nil {
		if rel := names.Relation(sh.Tables[0].Name); rel != nil && rel.Kind == schema.Plain {
			p.wider = sh.template.Plan(rel, func(column string) bool {
				return cache.filter.exactColumns.has(rel.Schema, rel.Table.Name+"."+column)
			})
		}
	}
	p.expires = names.Expires
	sh.plan.Store(p)
	return p
}

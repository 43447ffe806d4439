package planner

import (
	"sync/atomic"
	"time"
	"unsafe"

	"github.com/cachingsql/cachingsql/cache/result/internal/store"
	"github.com/cachingsql/cachingsql/cache/result/internal/wider"
	"github.com/cachingsql/cachingsql/internal/connstate"
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/freshness"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/usage"
)

// Plan is a shape in the light of one scope's schema. Only its atomic fields change.
type Plan struct {
	Generation uint64
	Expires    time.Duration
	// Renewing is set once the catalog has been asked again, ahead of Expires.
	Renewing atomic.Bool

	// Refusal is empty if results can be cached.
	Refusal footprint.Reason
	Reads   freshness.Reads
	Uses    []footprint.Use
	// Secured is set if it is under row-level security, whose policies read Settings.
	Secured            bool
	Settings           []string
	MayBeDefinedUnseen bool
	// Tables is what it reads, even if it is refused.
	Tables []schema.Table
	Basis  *store.Basis // nil if refused
	// Expiries are the filters that may take the present time.
	Expiries   []footprint.Expiry
	Freedoms   footprint.Freedoms
	Wider      *wider.Plan
	PlainTexts footprint.PlainTexts
	// Steps says how far the engine may have to look for a row after the first.
	Steps atomic.Uint32

	// Acts is set if it may write or lock something.
	Acts bool
	// Shown is what is left of Writes if the caller vouches for the code that it runs.
	Writes, Shown freshness.Set
	Sets          []connstate.Setting
	Setter        *schema.Setter
	Keys          footprint.Keys
	Returns       footprint.Returning

	scope uint64
	size  int64
}

// IsNoRead reports whether it is refused for reading no table, or for what it changes.
func (p *Plan) IsNoRead() bool {
	return p.Refusal == footprint.NoTables || (p.Refusal != "" && (!p.Writes.Empty() || len(p.Sets) > 0))
}

// make returns nil if an answer is missing.
func (p *Planner) make(sh *Shape, scope *schema.Scope, now time.Duration) *Plan {
	names, changes := scope.Known(now), p.opts.Changes
	resolved, listed := p.resolve(sh, scope, names)
	if names.Failed {
		return nil
	}
	plan := &Plan{
		scope: scope.ID(), Generation: scope.Generation(), Refusal: resolved.Refusal, Tables: resolved.Named,
		Reads: changes.TrackReads(resolved.Reads, resolved.Uses), Uses: resolved.Uses, Expiries: resolved.Expiries, Freedoms: resolved.Freedoms,
		Secured: resolved.Secured, Settings: resolved.Settings, MayBeDefinedUnseen: resolved.MayBeDefinedUnseen, Setter: resolved.Setter,
		Acts: resolved.Acts, Writes: changes.Track(resolved.Writes), Sets: resolved.Sets, Keys: resolved.Keys, Returns: resolved.Returning,
	}
	if plan.Shown = plan.Writes; resolved.Writes.All {
		plan.Shown = changes.Track(footprint.Footprint{Tables: resolved.Shown})
	}
	author := p.introduce(sh, &resolved)
	plan.Writes.Sign(author)
	plan.Shown.Sign(author)
	if plan.Refusal == "" {
		plan.Basis = p.opts.NewBasis(plan.Reads)
	}
	if plan.Refusal == "" && sh.Template != nil {
		if rel := names.Relation(sh.Tables[0].Name); rel != nil && rel.Kind == schema.Plain {
			plan.Wider = sh.Template.Plan(rel, func(column string) bool { return listed.isExact(rel, column) })
		}
	}
	plan.PlainTexts, plan.Expires = footprint.FindPlainTexts(sh.Analysis, names), names.Expires
	const perPart = 400
	parts := len(plan.Uses) + len(plan.Keys.List) + len(resolved.Writes.Tables) + len(resolved.Writes.Changes)
	plan.size = int64(unsafe.Sizeof(*plan)) + plan.Reads.Size() + int64(parts*perPart)
	return plan
}

// Label describes the shape for people.
func (sh *Shape) Label() usage.Label {
	if sh.Facts == nil {
		return usage.Label{}
	}
	return usage.Label{Hash: sh.Hash, Text: sh.Facts.Redacted(), Summary: sh.Facts.Summary(), Operation: sh.Facts.Keyword}
}

// introduce describes a write that has just been planned, and returns its author.
func (p *Planner) introduce(sh *Shape, resolved *footprint.Plan) usage.Author {
	if sh.Facts == nil {
		return usage.Forgotten
	}
	author := usage.AuthorOf(sh.Hash)
	if resolved.Writes.All || len(resolved.Writes.Tables) > 0 {
		p.opts.Writes.Describe(author, sh.Label(), resolved.Describe(), resolved.Writes.All && !sh.Incomplete, resolved.Writes.Updated()...)
	}
	return author
}

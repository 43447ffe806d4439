// Package planner turns a shape and a scope into a plan, by what is known of the catalog. It asks nothing
// itself: [Planner.Question] says what to ask when that is not enough.
package planner

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/cachingsql/cachingsql/cache/result/internal/store"
	"github.com/cachingsql/cachingsql/cache/result/internal/wider"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/freshness"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/usage"
	"github.com/cachingsql/cachingsql/parameterize"
)

// These bound the plans that are kept beyond each shape's last.
const (
	maxPlans = 32 << 10
	maxBytes = 16 << 20
)

// Shape is what planning needs of the texts with one key.
type Shape struct {
	*footprint.Analysis
	// Key is that of the texts, or of their outline. Facts is nil, and Hash 0, unless it is the former.
	Key      string
	Facts    *parameterize.Facts
	Hash     uint64
	Template *wider.Template

	last atomic.Pointer[Plan]
}

// LastPlan returns the plan that was last used, in whatever scope, or nil.
func (sh *Shape) LastPlan() *Plan { return sh.last.Load() }

// Options configures a [Planner].
type Options struct {
	Dialect *dialect.Dialect
	Lists   Lists
	Changes *freshness.Tracker
	// Writes is told of each write that is planned.
	Writes *usage.Writes
	// NewBasis lets the store judge the results of a plan.
	NewBasis func(freshness.Reads) *store.Basis
}

// Planner makes and keeps one pool's plans. It is safe for concurrent use.
type Planner struct {
	opts   Options
	filter atomic.Pointer[filter]

	mu sync.Mutex
	// displaced holds the plans of shapes that are used in more than one scope.
	displaced *simplelru.LRU[planKey, *Plan]
	bytes     int64
}

type planKey struct {
	shape *Shape
	scope uint64
}

// New fails if a list cannot be read.
func New(opts Options) (*Planner, error) {
	filter, err := newFilter(opts.Lists, opts.Dialect.FixedDatabase)
	p := &Planner{opts: opts}
	p.filter.Store(filter)
	// It fails only for a size below 1.
	p.displaced, _ = simplelru.NewLRU(maxPlans, func(_ planKey, plan *Plan) { p.bytes -= plan.size })
	return p, err
}

// Unmatched returns, by DSN key, the listed names that no table has matched so far.
func (p *Planner) Unmatched() map[string][]string { return p.filter.Load().unmatched() }

// SetExclude replaces that list, for the plans that are made afterwards.
func (p *Planner) SetExclude(tables []string) error {
	filter, err := p.filter.Load().excluding(tables)
	if err == nil {
		p.filter.Store(filter)
	}
	return err
}

// Forget drops the plans of scopes that are gone.
func (p *Planner) Forget() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.displaced.Purge()
}

// Plan returns nil if the catalog has yet to be asked. The plan may have expired.
func (p *Planner) Plan(sh *Shape, scope *schema.Scope, now time.Duration) *Plan {
	last := sh.last.Load()
	if last != nil && last.scope == scope.ID() && now < last.Expires {
		return last
	}
	plan := p.recall(planKey{sh, scope.ID()})
	if plan == nil || now >= plan.Expires {
		if plan = p.make(sh, scope, now); plan == nil {
			return nil
		}
	}
	if last != nil && last.scope != plan.scope && last.Generation == plan.Generation {
		p.keep(planKey{sh, last.scope}, last)
	}
	sh.last.Store(plan)
	return plan
}

func (p *Planner) recall(key planKey) *Plan {
	p.mu.Lock()
	defer p.mu.Unlock()
	plan, _ := p.displaced.Get(key)
	return plan
}

func (p *Planner) keep(key planKey, plan *Plan) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if kept, _ := p.displaced.Peek(key); kept == plan {
		return
	}
	p.displaced.Remove(key)
	p.displaced.Add(key, plan)
	for p.bytes += plan.size; p.bytes > maxBytes; {
		p.displaced.RemoveOldest()
	}
}

// Resolve follows a shape's names by what is known, and reports whether that was enough.
func (p *Planner) Resolve(sh *Shape, scope *schema.Scope, now time.Duration) (footprint.Plan, bool) {
	names := scope.Known(now)
	resolved, _ := p.resolve(sh, scope, names)
	return resolved, !names.Failed
}

func (p *Planner) resolve(sh *Shape, scope *schema.Scope, names *schema.LookUp) (footprint.Plan, *filtered) {
	listed := &filtered{LookUp: names, filter: p.filter.Load()}
	if p.opts.Dialect.FixedDatabase {
		listed.database = scope.Database()
	}
	return footprint.Resolve(sh.Analysis, listed, p.opts.Dialect.Footprints, listed), listed
}

// Question returns what the catalog must be asked for a plan that is good until a given time.
func (p *Planner) Question(sh *Shape, scope *schema.Scope, until time.Duration) schema.Question {
	return schema.Question{Scope: scope, Key: sh.Key, Until: until, Resolve: func(names *schema.LookUp) {
		p.resolve(sh, scope, names)
		footprint.FindPlainTexts(sh.Analysis, names)
	}}
}

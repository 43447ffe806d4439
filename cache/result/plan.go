package result

import (
	"context"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/cachingsql/cachingsql/cache/result/internal/wider"
	"github.com/cachingsql/cachingsql/internal/catalog"
	"github.com/cachingsql/cachingsql/parameterize"
)

// plan is a shape in the light of one scope's catalog. Only steps changes.
type plan struct {
	scope   uint64
	era     uint64
	expires time.Duration

	// refusal is empty if results can be cached.
	refusal Reason
	// reads holds the tables that a result depends on, and a name alone for each.
	reads []dependency
	// sharedReads is reads, for the shared tier.
	sharedReads []Table
	effect      effect
	wider       *wider.Plan
	// steps says how far SQLite may have to look for a row after the first.
	steps atomic.Uint32
}

// relation is a table or view as the catalog describes it.
type relation struct {
	catalog.Relation
	reads, writes []dependency
	// definition is a view's query, if it is a plain read.
	definition *shape
	unwatched  bool
}

// reachesFurther reports whether a write invalidates more than it did by an earlier description.
func (rel *relation) reachesFurther(old *relation) bool {
	if old.Kind == catalog.Missing || old.OnWrite >= catalog.Writes {
		return false
	}
	return rel.OnWrite >= catalog.Writes || rel.Definition != old.Definition ||
		slices.ContainsFunc(rel.writes, func(d dependency) bool { return !slices.Contains(old.writes, d) })
}

// planFor returns a shape's plan, or nil if that needs the catalog and it cannot be
// asked. A plan past its time is better than none.
func (s *Session) planFor(ctx context.Context, sh *shape, now time.Duration, ask bool) *plan {
	if !s.knowsScope() {
		return nil
	}
	if p := sh.plan.Load(); p != nil && p.scope == s.scope.id && now < p.expires {
		return p
	}
	b := planner{
		Session: s, ctx: ctx, now: now, ask: ask && s.cache.mayLookUp(ctx, now),
		plan: &plan{scope: s.scope.id, era: s.knowledge.era, expires: now + s.cache.knowledgeAge},
		seen: map[visit]bool{},
	}
	b.code = lookUp(&b, &s.knowledge.code, s.state.Database, func() (catalog.Code, int, error) {
		code, err := s.cache.catalog.Code(ctx, s.conn, &s.state)
		return code, 64 * (len(code.Operators) + len(code.Attributes)), err
	})
	b.add(sh, use{})
	if b.failed {
		return nil
	}
	b.finish(sh)
	sh.plan.Store(b.plan)
	return b.plan
}

// planner builds one plan.
type planner struct {
	*Session
	*plan
	ctx    context.Context
	now    time.Duration
	ask    bool
	code   catalog.Code
	seen   map[visit]bool
	failed bool
	kinds  temporal
}

// use is how a view hands a statement's use of it on to its own tables.
type use struct {
	schema   string // of bare names
	written  bool
	included bool
}

type visit struct {
	name              catalog.Name
	written, included bool
}

// lookUp returns what is known under a key, asking the catalog if it is due and may.
func lookUp[K comparable, V any](b *planner, t *table[K, V], key K, read func() (V, int, error)) V {
	c := b.cache
	a, found := t.get(key)
	if (!found || b.now >= a.expires) && b.ask && !b.failed {
		defer c.enterGate(b.ctx)()
		if a, found = t.get(key); !found || b.now >= a.expires {
			b.ask = b.Session.lookUp(b.ctx, b.knowledge, func() error {
				value, size, err := read()
				if err == nil {
					a, found = answer[V]{value, c.now() + c.knowledgeAge}, true
					if t.put(key, a) {
						c.grow(b.knowledge, size)
					}
				}
				return err
			})
		}
	}
	b.failed = b.failed || !found
	b.plan.expires = min(b.plan.expires, a.expires)
	return a.value
}

func (b *planner) refuse(reason Reason) {
	if b.refusal == "" {
		b.refusal = reason
	}
}

// runs takes in code that the statement runs.
func (b *planner) runs(purity catalog.Purity) {
	switch {
	case purity == catalog.Volatile:
		b.refuse(reasonVolatileFunction)
	case purity > catalog.Volatile:
		b.refuse(reasonUserFunction)
	}
	if purity >= catalog.Writes {
		b.effect.add(effect{all: true, schema: b.code.ReshapedBy(purity)})
	}
}

// add takes in a statement, or the query of a view that it uses.
func (b *planner) add(sh *shape, via use) {
	b.refuse(sh.refusal)
	if sh.incomplete {
		b.effect.add(worstEffect(b.dialect, &b.code, sh.writes || via.written, true))
	}
	var columns []catalog.Column
	var rel *relation
	for _, t := range sh.tables {
		if t.Schema == "" {
			t.Schema = via.schema
		}
		if rel = b.relation(t.Name); rel == nil {
			return
		}
		b.addRelation(rel, visit{t.Name, t.written || via.written, via.included})
		if sh.operands != nil {
			b.kinds.add(sh.operands, &rel.Relation, via.schema != "")
		}
		if len(sh.castToTime) > 0 {
			columns = append(columns, rel.Columns...)
		}
	}
	for _, name := range sh.castToTime {
		if !holdsTimes(columns, name) {
			b.refuse(reasonClock)
		}
	}
	b.addCode(sh)
}

func holdsTimes(columns []catalog.Column, name string) (found bool) {
	for _, c := range columns {
		if c.Name == name && c.Type != catalog.Instant && c.Type != catalog.Calendar {
			return false
		}
		found = found || c.Name == name
	}
	return found
}

func (b *planner) addCode(sh *shape) {
	for _, name := range sh.calls {
		b.runs(lookUp(b, &b.Session.scope.functions, name, func() (catalog.Purity, int, error) {
			purity, err := b.cache.catalog.Function(b.ctx, b.conn, &b.state, name)
			return purity, len(name.Schema) + len(name.Name), err
		}))
	}
	b.runs(b.code.Implicit)
	b.addMentions(sh)
}

// addMentions asks about all of a statement's mentions at once, if it must ask about any.
func (b *planner) addMentions(sh *shape) {
	mentions := slices.DeleteFunc(slices.Clone(sh.mentions), func(m catalog.Mention) bool { return !b.code.MayRun(m) })
	var graded map[catalog.Mention]catalog.Purity
	for i, m := range mentions {
		b.runs(lookUp(b, &b.Session.scope.mentions, m, func() (_ catalog.Purity, _ int, err error) {
			if graded == nil {
				graded, err = catalog.PostgreSQL{}.Mentions(b.ctx, b.conn, mentions[i:])
			}
			return graded[m], len(m.Schema) + len(m.Name), err
		}))
	}
}

var kindRefusals = map[catalog.Kind]Reason{
	catalog.Missing: reasonUnknownTable, catalog.Temporary: reasonTemporaryTable, catalog.System: reasonSystemTable,
	catalog.Sequence: reasonSequence, catalog.Foreign: reasonTableKind,
}

func (b *planner) addRelation(rel *relation, v visit) {
	if b.seen[v] {
		return
	}
	b.seen[v] = true
	c := b.cache
	included := v.included || len(c.include) == 0 || c.include.has(rel.Schema, rel.Table.Name)
	b.refuse(kindRefusals[rel.Kind])
	switch {
	case rel.RowSecurity:
		b.refuse(reasonRowSecurity)
	case !included && rel.Kind != catalog.View, c.excludes(rel):
		b.refuse(reasonExcluded)
	case rel.unwatched:
		b.refuse(reasonUnwatched)
	}
	reads := effect{tables: b.reads}
	reads.add(effect{tables: rel.reads})
	b.reads = reads.tables
	b.runs(rel.OnRead)
	if v.written {
		b.effect.add(effect{tables: rel.writes})
		b.runs(rel.OnWrite)
	}
	switch {
	case v.written && rel.Kind == catalog.System:
		b.runs(catalog.Reshapes)
	case v.written && rel.Kind == catalog.Missing:
		b.runs(catalog.RunsAny)
	case rel.Kind != catalog.View:
	case rel.definition == nil:
		b.refuse(reasonNotUnderstood)
		b.effect.add(worstEffect(b.dialect, &b.code, v.written, true))
	case rel.definition.anything || len(rel.definition.configNames) > 0:
		b.runs(catalog.Reshapes)
	default:
		b.add(rel.definition, use{rel.DefinitionSchema, v.written, included})
	}
}

func (c *Cache) excludes(rel *relation) bool {
	// On PostgreSQL, Reads holds the partitions and parents. Elsewhere it holds other tables.
	return c.exclude.has(rel.Schema, rel.Table.Name) || c.opts.Dialect == parameterize.PostgreSQL &&
		slices.ContainsFunc(rel.Reads, func(t catalog.Table) bool { return c.exclude.has(t.Schema, t.Name) })
}

func (b *planner) finish(sh *shape) {
	if b.kinds.timeOfDay && b.kinds.date {
		b.refuse(reasonClock)
	}
	if b.refusal != "" {
		b.reads = nil
		return
	}
	if b.cache.opts.Shared != nil {
		b.sharedReads = tablesOf(b.reads)
	}
	if sh.template == nil {
		return
	}
	if rel := b.relation(sh.tables[0].Name); rel != nil && rel.Kind == catalog.Plain {
		b.wider = sh.template.Plan(&rel.Relation, func(column string) bool {
			return b.cache.exactColumns.has(rel.Schema, rel.Table.Name+"."+column)
		})
	}
}

func (b *planner) relation(name catalog.Name) *relation {
	return lookUp(b, &b.Session.scope.relations, name, func() (*relation, int, error) {
		described, err := b.cache.catalog.Relation(b.ctx, b.conn, &b.state, name, catalog.Memory{
			Schemas: &b.knowledge.schemas, Scope: b.plan.scope, MaxAge: b.cache.knowledgeAge,
			Grow: func(bytes int) { b.cache.grow(b.knowledge, bytes) },
		})
		if err != nil {
			return nil, 0, err
		}
		rel := b.cache.newRelation(described)
		if old, found := b.Session.scope.relations.get(name); found && rel.reachesFurther(old.value) {
			// Writes since the outside DDL have invalidated too little.
			b.cache.invalidate(effect{all: true})
		}
		if b.watcher != nil && rel.Kind == catalog.Plain {
			var covered bool
			covered, err = b.watcher.Covers(b.ctx, plainTables(rel.reads))
			rel.unwatched = !covered
		}
		size := 400 + 200*(len(rel.reads)+len(rel.writes)) + 64*(len(rel.Columns)+len(rel.Indexes)) + 3*len(rel.Definition)
		return rel, size, err
	})
}

func (c *Cache) newRelation(described catalog.Relation) *relation {
	rel := &relation{Relation: described}
	for _, t := range rel.Writes {
		rel.writes = append(rel.writes, c.versions.dependency(Table(t)))
	}
	if rel.Kind != catalog.Plain && rel.Kind != catalog.View {
		return rel
	}
	for _, t := range rel.Reads {
		if rel.Kind == catalog.Plain {
			rel.reads = append(rel.reads, c.versions.dependency(Table(t)))
		}
		// Invalidate takes names, and may be called where their tables are not known.
		if name := c.versions.dependency(Table{Name: strings.ToLower(t.Name)}); !slices.Contains(rel.reads, name) {
			rel.reads = append(rel.reads, name)
		}
	}
	if rel.Kind == catalog.View {
		rel.definition = viewShape(c.opts.Dialect, rel.Definition)
	}
	return rel
}

// plainTables leaves out the dependencies that are names alone. A table of an
// SQLite database in memory has nothing but its name, so it is kept.
func plainTables(dependencies []dependency) []Table {
	tables := tablesOf(dependencies)
	isName := func(t Table) bool { return t.Database == "" && t.Schema == "" }
	if plain := slices.DeleteFunc(slices.Clone(tables), isName); len(plain) > 0 {
		return plain
	}
	return tables
}

func viewShape(d parameterize.Dialect, definition string) *shape {
	var scanned parameterize.Scanned
	scanned.Scan(d, definition)
	if scanned.Obstacle != "" || scanned.EscapedQuote && d != parameterize.MySQL ||
		scanned.Kind != parameterize.Select && scanned.Kind != parameterize.With {
		return nil
	}
	sh := shapeOf(&Call{Scanned: &scanned})
	if sh.parsesTimes && literalsSayNow(scanned.Literals) {
		sh.refuse(reasonClock)
	}
	return sh
}

// worstEffect is the most that a statement can do whose tables are not known. Code
// is nil if that is not known either.
func worstEffect(d parameterize.Dialect, code *catalog.Code, writes, calls bool) effect {
	switch {
	case code == nil:
		return effect{all: true, schema: d == parameterize.PostgreSQL}
	case !writes && !code.ReadsWrite:
		return effect{}
	}
	return effect{all: true, schema: code.Reshapes || d == parameterize.PostgreSQL && calls && code.ReadsWrite}
}

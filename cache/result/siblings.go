package result

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/cachingsql/cachingsql/internal/catalog"
	"github.com/cachingsql/cachingsql/parameterize"
)

// Caches of one process that reach the same database are siblings. A write takes a hold
// in each of them, as in its own cache. They share nothing else: no result, and
// nothing that is known of the catalog.

// maxDatabases bounds what a cache is known to reach. Past that it hears of every write.
const maxDatabases = 64

// members lists the open caches that have reached a database. A list is never changed.
var members struct {
	mu   sync.Mutex
	list atomic.Pointer[[]member]
}

type member struct {
	cache *Cache
	reach *reach
}

// reach is the databases that a session or a cache works on. It is immutable, but for its memo.
type reach struct {
	databases []catalog.Database
	anywhere  bool
	memo      atomic.Pointer[siblingList]
}

type siblingList struct {
	from   *[]member
	caches []*Cache
}

func (r *reach) overlaps(other *reach) bool {
	return r.anywhere || other.anywhere || slices.ContainsFunc(r.databases, func(d catalog.Database) bool {
		return slices.ContainsFunc(other.databases, d.Overlaps)
	})
}

// join has the cache hear of writes to the databases. It must come before any result of them is asked for.
func (c *Cache) join(databases []catalog.Database) {
	members.mu.Lock()
	defer members.mu.Unlock()
	old := c.reach.Load()
	wider := &reach{}
	if old != nil {
		wider.databases, wider.anywhere = slices.Clone(old.databases), old.anywhere
	}
	grew := old == nil
	for _, d := range databases {
		if !wider.anywhere && !slices.ContainsFunc(wider.databases, d.Equal) {
			wider.databases, grew = append(wider.databases, d), true
			wider.anywhere = len(wider.databases) > maxDatabases
		}
	}
	if grew {
		c.reach.Store(wider)
		c.enlist()
	}
}

// leave is for a closed cache, which hears no more. Its sessions still tell of their writes.
func (c *Cache) leave() {
	members.mu.Lock()
	defer members.mu.Unlock()
	c.enlist()
}

func (c *Cache) enlist() {
	var list []member
	if old := members.list.Load(); old != nil {
		list = slices.DeleteFunc(slices.Clone(*old), func(m member) bool { return m.cache == c })
	}
	if !c.closed.Load() {
		list = append(list, member{c, c.reach.Load()})
	}
	members.list.Store(&list)
}

// siblings returns the other caches that may have results of what a write reaches.
func (c *Cache) siblings(r *reach) []*Cache {
	list := members.list.Load()
	if r == nil || list == nil {
		return nil
	}
	if memo := r.memo.Load(); memo != nil && memo.from == list {
		return memo.caches
	}
	memo := &siblingList{from: list}
	for _, m := range *list {
		if m.cache != c && m.cache.opts.Dialect == c.opts.Dialect && r.overlaps(m.reach) {
			memo.caches = append(memo.caches, m.cache)
		}
	}
	r.memo.Store(memo)
	return memo.caches
}

// siblingHold is a write's hold in another cache.
type siblingHold struct {
	cache *Cache
	hold  hold
}

// holdSiblings widens the write's holds in other caches. One that has joined since
// the write began gets all of it.
func (c *Cache) holdSiblings(h *hold, added effect) {
	for _, sibling := range c.siblings(h.reach) {
		i := slices.IndexFunc(h.siblings, func(s siblingHold) bool { return s.cache == sibling })
		if i < 0 {
			i = len(h.siblings)
			h.siblings = append(h.siblings, siblingHold{sibling, hold{foreign: true, unshared: !c.sharesTierWith(sibling)}})
			sibling.takeForeign(&h.siblings[i].hold, h.effect)
		}
		sibling.takeForeign(&h.siblings[i].hold, added)
	}
}

func (c *Cache) releaseSiblings(h *hold) {
	if !h.empty() {
		c.holdSiblings(h, effect{})
	}
	for i := range h.siblings {
		h.siblings[i].cache.release(&h.siblings[i].hold)
	}
	h.siblings = nil
}

// takeForeign is take for an effect that another cache has worked out.
func (c *Cache) takeForeign(h *hold, e effect) {
	own := effect{all: e.all, schema: e.schema}
	for _, d := range e.tables {
		table := d.table
		if c.opts.Dialect == parameterize.SQLite {
			table.Database = "" // one file may have several paths
		}
		own.add(effect{tables: []dependency{c.versions.dependency(table)}})
	}
	c.take(h, own, c.knowledge.Load().era)
}

// sharesTierWith reports whether the two have seen the same state of a shared tier.
func (c *Cache) sharesTierWith(other *Cache) bool {
	own, others := c.sharedSchema.Load(), other.sharedSchema.Load()
	return own != nil && others != nil && *own == *others
}

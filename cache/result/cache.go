// Package result caches the results of reads, and invalidates them on writes.
//
// It serves package driver, through which applications turn it on and reach its
// statistics and hints. docs/results.md says what is cached and how fresh it is.
package result

import (
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/cachingsql/cachingsql/cache/result/internal/store"
	"github.com/cachingsql/cachingsql/cache/result/internal/wider"
	"github.com/cachingsql/cachingsql/internal/catalog"
	"github.com/cachingsql/cachingsql/parameterize"
)

// Cache holds the results of one pool. It is safe for concurrent use.
//
// Every statement of the pool passes through a [Session]. Its text gives a shape,
// once; the shape and the catalog give a plan, which says whether results can be
// cached, which tables they depend on, and which tables the statement may change.
// What is not understood is not cached, and what may write anything invalidates
// everything.
//
// Invalidation visits no result. Each table has the logical time of its last change,
// each result that of its query, and the reader compares them.
type Cache struct {
	opts    Options
	catalog catalog.Catalog
	// variant holds what decides a result's Go values in this process.
	variant                        string
	include, exclude, exactColumns nameSet
	knowledgeAge                   time.Duration
	opened                         time.Time

	store    *store.Store
	sources  *wider.Index
	versions versions
	flights  flights
	doubts   doubts
	viewers  viewers
	settings settingNames
	reach    atomic.Pointer[reach] // nil until a session has found its database

	knowledge atomic.Pointer[knowledge]
	gate      chan struct{}
	// paidUp is the time by which wasted look-ups will have been made up for.
	paidUp       atomic.Int64
	lookUpTime   lookUpTime
	sharedSchema atomic.Pointer[string]

	serial   atomic.Uint64 // numbers scopes and viewers
	closed   atomic.Bool
	counters counters
}

var catalogs = map[parameterize.Dialect]catalog.Catalog{
	parameterize.PostgreSQL: catalog.PostgreSQL{},
	parameterize.SQLite:     catalog.SQLite{},
	parameterize.MySQL:      catalog.MySQL{},
}

// New returns an empty cache. Close it when done. If New fails, the Watcher and
// the Shared tier are still the caller's to close.
func New(opts Options) (*Cache, error) {
	opts = opts.withDefaults()
	if err := opts.validate(); err != nil {
		return nil, err
	}
	c := &Cache{
		opts: opts, catalog: catalogs[opts.Dialect], opened: time.Now(),
		variant:      fmt.Sprint(opts.Variant, scansColumns, localZone()),
		knowledgeAge: min(max(opts.TTL, minKnowledgeAge), maxKnowledgeAge),
		sources:      wider.NewIndex(opts.Memory),
		versions:     versions{counters: map[Table]*counter{}},
		flights:      flights{byHash: map[uint64]*flight{}},
		gate:         make(chan struct{}, 1),
	}
	c.knowledge.Store(newKnowledge(0))

	const tableForm, columnForm = "table or schema.table", "table.column or schema.table.column"
	var includeErr, excludeErr, exactErr error
	c.include, includeErr = newNameSet("Include", opts.Include, 1, tableForm)
	c.exclude, excludeErr = newNameSet("Exclude", opts.Exclude, 1, tableForm)
	c.exactColumns, exactErr = newNameSet("ExactColumns", opts.ExactColumns, 2, columnForm)
	err := errors.Join(includeErr, excludeErr, exactErr)
	if err != nil {
		return nil, err
	}

	c.store, err = store.Open(store.Options{Memory: opts.Memory, Dir: opts.Dir, Disk: opts.Disk, Policy: opts.PagePolicy})
	if err != nil {
		return nil, fmt.Errorf("result cache: %w", err)
	}
	if opts.Watcher != nil {
		if err := opts.Watcher.Start(c.changedOutside); err != nil {
			return nil, errors.Join(err, c.store.Close())
		}
	}
	return c, nil
}

// localZone describes time.Local, in which a driver may read a time that has no zone.
func localZone() string {
	year := time.Now().Year()
	winter, summer := time.Date(year, time.January, 1, 0, 0, 0, 0, time.Local), time.Date(year, time.July, 1, 0, 0, 0, 0, time.Local)
	return winter.Format(" MST-0700") + summer.Format(" MST-0700")
}

// now is monotonic, and positive.
func (c *Cache) now() time.Duration { return time.Since(c.opened) + 1 }

// arrival is when a call arrived, on the clock of now.
func (c *Cache) arrival(call *Call) time.Duration {
	if call.Start.IsZero() {
		return c.now()
	}
	return call.Start.Sub(c.opened) + 1
}

func (c *Cache) changedOutside(change Change) {
	e := effect{all: change.All || change.Schema, schema: change.Schema}
	for _, table := range change.Tables {
		e.tables = append(e.tables, c.versions.dependency(table))
	}
	c.noticed(e, true)
}

// Invalidate drops the results that read the named tables or views, here and in
// the Shared tier. Case, quotes and a schema are ignored: "app.Users" stands for
// each table named users. Cascades and triggers are not followed.
func (c *Cache) Invalidate(tables ...string) {
	var e effect
	for _, name := range tables {
		parts := splitName(name)
		e.add(effect{tables: []dependency{c.versions.dependency(Table{Name: parts[len(parts)-1]})}})
	}
	c.invalidate(e)
}

// Clear drops every result, here and in the Shared tier, and all that is known of the catalog.
func (c *Cache) Clear() {
	c.invalidate(anyEffect)
	c.store.Clear()
}

// Stats returns a snapshot of the counters.
func (c *Cache) Stats() Stats {
	n, stored := &c.counters, c.store.Stats()
	s := Stats{
		WiderHits: n.byStatus[WiderHit].Load(), SharedFills: n.byStatus[SharedFill].Load(), RemoteHits: n.byStatus[RemoteHit].Load(),
		Misses: n.byStatus[Miss].Load(), Bypasses: n.byStatus[Bypass].Load(),
		Stores: n.stores.Load(), Evictions: stored.Evictions,
		Invalidations: n.invalidations.Load(),
		Entries:       stored.Entries, Bytes: stored.Bytes, Pages: stored.Pages,
	}
	s.Hits = n.byStatus[Hit].Load() + s.WiderHits + s.SharedFills + s.RemoteHits
	return s
}

// Close frees the cache, and closes its Watcher and Shared tier. Open rows stay
// valid, and sessions pass every call on. It is safe to repeat.
func (c *Cache) Close() error {
	if c.closed.Swap(true) {
		return nil
	}
	c.leave()
	c.settle(func(*doubt) bool { return true })
	c.releaseMemory()
	err := c.store.Close()
	if c.opts.Watcher != nil {
		err = errors.Join(err, c.opts.Watcher.Close())
	}
	if c.opts.Shared != nil {
		err = errors.Join(err, c.opts.Shared.Close())
	}
	return err
}

package result

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cachingsql/cachingsql/cache/result/internal/inplace"
	"github.com/cachingsql/cachingsql/cache/result/internal/planner"
	"github.com/cachingsql/cachingsql/cache/result/internal/store"
	"github.com/cachingsql/cachingsql/cache/result/internal/wider"
	"github.com/cachingsql/cachingsql/internal/clock"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/dialect/builtin"
	"github.com/cachingsql/cachingsql/internal/feed"
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/freshness"
	"github.com/cachingsql/cachingsql/internal/host"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/usage"
)

// Cache holds the results of one pool. It is safe for concurrent use.
//
// Every statement of the pool passes through a connection. Its text gives a shape, once.
// The shape and the schema give a plan, which says whether results can be cached, what
// they depend on, and what the statement may change. What is not understood
// is not cached, and what may write anything invalidates everything.
type Cache struct {
	opts    Options
	dialect *dialect.Dialect
	// variant holds what decides a result's Go values in this process.
	variant string
	clock   clock.Clock

	schema     *schema.Cache
	changes    *freshness.Tracker
	planner    *planner.Planner
	store      *store.Store
	sources    *wider.Index
	rows       *inplace.Log
	streamed   *streamed // nil unless the watcher has rows
	flights    flights
	profiles   profiles
	precedents precedents
	sweeper    sweeper
	writes     *usage.Writes
	mismatches usage.Mismatches
	pending    pendingMismatches
	// usualLocation is where a connection was last found to be, if its session says so too.
	usualLocation atomic.Pointer[location]

	// observed is one more than the generation in which the shared tier was last asked for its schema's stamp.
	observed atomic.Uint64
	// stretches numbers those of its connections; see [snapshot].
	stretches atomic.Uint64
	// awaited counts the statements that are over, and wait for the loader.
	awaited        atomic.Int32
	attachLoader   sync.Once
	loadersWatcher ConnWatcher

	mode     atomic.Pointer[host.Mode]
	closed   atomic.Bool
	counters counters
}

// stampShare is the fraction of the memory that remembers which keys have been written.
const stampShare = 100

// New returns an empty cache. Close it when done. If New fails, the Watcher and
// the Shared tier are still the caller's to close.
func New(opts Options) (*Cache, error) {
	opts = opts.withDefaults()
	if err := opts.validate(); err != nil {
		return nil, err
	}
	c := &Cache{
		opts: opts, dialect: builtin.For(opts.Dialect), clock: clock.Start(),
		variant: fmt.Sprint(opts.Variant, scansColumns, localZone()),
		sources: wider.NewIndex(opts.Memory), writes: usage.NewWrites(opts.Memory / noteShare),
		rows: inplace.NewLog(opts.Memory / rowShare), flights: flights{byHash: map[uint64]*flight{}},
	}
	c.mode.Store(&host.Mode{HintedOnly: opts.HintedOnly, Verify: opts.Verify})
	c.schema = schema.NewCache(schema.Options{
		Server: c.dialect.Server, NewCatalog: c.dialect.NewCatalog, Clock: c.clock, TTL: opts.TTL,
		FoundFurtherReach: func() { c.changes.Report(footprint.Footprint{Schema: true}, freshness.Application) },
	})
	if c.dialect.InProcess {
		c.schema.NoteRoundTrip(time.Nanosecond)
	}
	tracking := freshness.Options{Engine: opts.Dialect.String(), Clock: c.clock, SchemaChanged: c.schemaChanged, Memory: opts.Memory / stampShare}
	if opts.Shared != nil {
		tracking.Remote = remoteOf(opts.Shared)
	}
	c.changes = freshness.New(tracking)

	var err error
	c.planner, err = planner.New(planner.Options{
		Dialect: c.dialect, Lists: planner.Lists{Include: opts.Include, Exclude: opts.Exclude, ExactColumns: opts.ExactColumns},
		Changes: c.changes, Writes: c.writes, NewBasis: c.newBasis,
	})
	if err != nil {
		return nil, err
	}
	c.store, err = store.Open(store.Options{
		Memory: opts.Memory, Dir: opts.Dir, Disk: opts.Disk, BySaving: opts.EvictBySaving, Policy: opts.PagePolicy, Compress: !opts.Raw,
	})
	if err != nil {
		return nil, fmt.Errorf("result cache: %w", err)
	}
	if watcher, ok := opts.Watcher.(feed.RowSource); ok {
		// Results from the shared tier were read by others, and so cannot be confirmed.
		watcher.ReportRowsTo(c.changes.ReportRows, opts.Shared != nil)
	}
	if watcher, ok := opts.Watcher.(feed.UpdateSource); ok {
		c.streamed = newStreamed(c)
		watcher.ReportUpdatesTo(c.streamed)
	}
	if opts.Watcher != nil {
		report := func(change Change) { c.changes.Report(importChange(change), freshness.Watcher) }
		if err := opts.Watcher.Start(report); err != nil {
			return nil, errors.Join(err, c.store.Close())
		}
	}
	c.startSweeping()
	return c, nil
}

func (c *Cache) schemaChanged(generation uint64) {
	c.schema.Reset(generation)
	c.planner.Forget()
}

// localZone describes time.Local, in which a driver may read a time that has no zone.
func localZone() string {
	year := time.Now().Year()
	winter, summer := time.Date(year, time.January, 1, 0, 0, 0, 0, time.Local), time.Date(year, time.July, 1, 0, 0, 0, 0, time.Local)
	return winter.Format(" MST-0700") + summer.Format(" MST-0700")
}

// arrival is when a call arrived, on the cache's clock.
func (c *Cache) arrival(call *Call) time.Duration {
	if call.Start.IsZero() {
		return c.clock.Now()
	}
	return c.clock.At(call.Start)
}

// Invalidate drops the results that read the named tables or views, here and in
// the Shared tier. Case, quotes and a schema are ignored: "app.Users" stands for
// each table named users. Cascades and triggers are not followed.
func (c *Cache) Invalidate(tables ...string) { c.changes.Report(byName(tables), freshness.Caller) }

// Clear drops every result, here and in the Shared tier, and all that is known of the catalog.
func (c *Cache) Clear() {
	c.changes.Report(footprint.Footprint{Schema: true}, freshness.Caller)
	c.store.Clear()
}

// Stats returns a snapshot of the counters.
func (c *Cache) Stats() Stats {
	n, stored := &c.counters, c.store.Stats()
	s := Stats{
		WiderHits: n.byStatus[WiderHit].Load(), SharedFills: n.byStatus[SharedFill].Load(), RemoteHits: n.byStatus[RemoteHit].Load(),
		Misses: n.byStatus[Miss].Load(), Bypasses: n.byStatus[Bypass].Load(),
		Stores: n.stores.Load(), Evictions: stored.Evictions,
		Verified: n.verified.Load(), Mismatches: n.mismatches.Load(), Undecided: n.undecided.Load(),
		KeyLookups: n.keyLookups.Load(), LearntHits: n.learntHits.Load(), Updates: n.updates.Load(),
		TrialHits: n.trialHits.Load(), TrialSaved: time.Duration(n.trialSaved.Load()),
		Invalidations: c.changes.Invalidations(),
		Entries:       stored.Entries, Bytes: stored.Bytes, Pages: stored.Pages,
		Compressed: stored.Packed, RawBytes: stored.RawBytes, StoredBytes: stored.StoredBytes,
	}
	s.Spent = time.Duration(n.recording.Load()) + c.schema.Spent()
	if watcher, ok := c.opts.Watcher.(feed.Spender); ok {
		s.Spent += watcher.Spent()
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
	c.sweeper.stop()
	c.changes.Close()
	c.schema.Close()
	c.planner.Forget()
	c.sources.Close()
	c.rows.Close()
	c.profiles.clear()
	c.writes.Close()
	c.pending.clear()
	err := c.store.Close()
	if c.opts.Watcher != nil {
		err = errors.Join(err, c.opts.Watcher.Close())
	}
	if c.opts.Shared != nil {
		err = errors.Join(err, c.opts.Shared.Close())
	}
	return err
}

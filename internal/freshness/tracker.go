package freshness

import (
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cachingsql/cachingsql/internal/clock"
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/usage"
)

// Tracker orders one pool's reads and writes by a logical clock. It is safe for concurrent use.
//
// A read notes the clock's [Tracker.Version] before its query is sent. A [Write] blocks its
// footprint from before it can commit until it has returned, and then marks it changed at the
// next tick. So a result that raced a write is never current, and while a write is under way
// nobody is served what others may have seen replaced. Invalidation visits no result.
//
// Every change enters through apply: that of a write as it ends, and any other by way of
// [Tracker.Report], [Tracker.ReportRows] or [Tracker.Follow].
type Tracker struct {
	opts    Options
	version atomic.Uint64
	all     counter
	// generation counts the changes of schema. It is written under mu.
	generation    atomic.Uint64
	invalidations atomic.Uint64
	closed        atomic.Bool

	reach        atomic.Pointer[Reach] // nil until a connection has found its database
	remoteSchema atomic.Pointer[string]
	follower     follower
	lost         lostWrites
	stamps       atomic.Pointer[stamps] // nil until a write has had a key

	mu       sync.Mutex
	counters map[uint64]*counter // by idOf
	overflow []counter
	classes  uint64 // counts them
	// relying counts the writes under way that rely on this generation's schema.
	relying int32
}

// Options configures a [Tracker].
type Options struct {
	// Engine is the same for trackers whose databases may be the same.
	Engine string
	Clock  clock.Clock
	// Memory bounds the bytes in which changed keys are remembered.
	Memory int64
	// SchemaChanged is called with each new generation, before any reader can see the change.
	SchemaChanged func(generation uint64)
	// Remote, if set, tells other processes of writes.
	Remote Remote
}

// Remote is a tier that several processes share.
type Remote interface {
	// BeginWrite is called before a write can commit, and end when it is over. schema
	// stands for the definitions before it, and is empty if the tier cannot be reached.
	BeginWrite(f footprint.Footprint) (schema string, end func())
}

// New returns a tracker that has seen no change. Close it when done.
func New(opts Options) *Tracker { return &Tracker{opts: opts, counters: map[uint64]*counter{}} }

// Close has the tracker hear of no more writes. It still passes on those of its own pool.
func (t *Tracker) Close() {
	t.closed.Store(true)
	t.enlist(nil)
	t.settleLost(func(*lostWrite) bool { return true })
	t.mu.Lock()
	defer t.mu.Unlock()
	if s := t.stamps.Load(); s != nil {
		s.shrink(t.version.Load())
	}
}

// Version reads the logical clock.
func (t *Tracker) Version() uint64 { return t.version.Load() }

// Invalidations counts the changes so far, but for those in the Remote's log.
func (t *Tracker) Invalidations() uint64 { return t.invalidations.Load() }

// Current reports whether no write to some tables has ended since a version, or is under way.
func (t *Tracker) Current(reads *Set, version uint64) bool {
	for _, table := range reads.tables {
		if table.since(version) != Fresh {
			return false
		}
	}
	return t.all.since(version) == Fresh
}

// Quiet reports whether no write to the tables is under way.
func (t *Tracker) Quiet(reads *Set) bool { return t.Current(reads, math.MaxUint64) }

// LastUnshared returns the time of the tables' last change that the Remote may not know of.
func (t *Tracker) LastUnshared(reads *Set) time.Time {
	latest := t.all.unshared.Load()
	for _, table := range reads.tables {
		latest = max(latest, table.unshared.Load())
	}
	return time.Unix(0, latest)
}

// Source says where word of a change has come from, and so who else must be told.
type Source uint8

// The sources.
const (
	// Application is this pool's own code, and Caller that of its user. The other pools and the Remote are told.
	Application Source = iota
	Caller
	// Watcher is the database itself, which tells each pool that listens.
	Watcher
	// Local is a change that concerns this pool alone.
	Local
)

var authors = [...]usage.Author{Application: usage.Reset, Caller: usage.ByHand, Watcher: usage.Watcher, Local: usage.Reset}

// Report takes in a change that has already happened.
func (t *Tracker) Report(f footprint.Footprint, from Source) {
	w := Write{Set: t.Track(f), unshared: from >= Watcher}
	if w.Sign(authors[from]); !w.unshared {
		w.reach = t.reach.Load()
		t.announce(&w, w.Set)
		t.endAnnounced(&w)
	}
	t.report(w)
}

// ReportRows is [Tracker.Report] from a [Watcher], for changes whose keys have values.
func (t *Tracker) ReportRows(f footprint.Footprint, values footprint.Values) {
	t.report(Write{Set: t.trackStreamed(f, values), unshared: true})
}

func (t *Tracker) trackStreamed(f footprint.Footprint, values footprint.Values) Set {
	set := t.Track(f)
	if set.Sign(usage.Stream); f.LacksOldRows {
		set.Sign(usage.StreamOfKeys)
	}
	return set.With(values)
}

func (t *Tracker) report(w Write) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.mark(&w.marked, w.parts, w.committed)
	t.apply(&w)
}

// ObserveRemoteSchema takes in the Remote's stamp of the schema. If that is new, another
// process may have changed anything.
func (t *Tracker) ObserveRemoteSchema(stamp string) {
	if known := t.remoteSchema.Load(); known != nil && *known == stamp {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if known := t.remoteSchema.Load(); known == nil || *known != stamp {
		// In this order, so that nobody takes the old schema for the new one.
		t.apply(&Write{Set: Set{all: true, schema: true, author: usage.Replica}})
		t.remoteSchema.Store(new(stamp))
	}
}

// apply invalidates. The caller holds mu.
func (t *Tracker) apply(w *Write) {
	s := &w.Set
	if s.Empty() {
		return
	}
	if s.schema {
		// Writes under way may reach further than they thought. Each blocks everything until it ends.
		t.all.writing.Add(t.relying)
		t.relying = 0
		// Before the tick, so that a reader who has seen the tick sees this too.
		t.opts.SchemaChanged(t.generation.Add(1))
	}
	tick := t.version.Load() + 1
	if s.all {
		// A write that has been widened for a change of schema leaves the blame with that change.
		if s.author != usage.Forgotten {
			t.all.author.Store(uint64(s.author))
		}
		t.all.markChanged(tick, w.unshared)
	}
	w.logRows(tick)
	for _, mark := range w.marks {
		t.stamps.Load().set(mark, tick)
	}
	for _, class := range w.classes {
		class.changed.Store(tick)
	}
	for _, table := range s.tables {
		table.markChanged(tick, w.unshared)
	}
	// Last, so that a reader who has seen the tick sees all that it has changed.
	t.version.Store(tick)
	if !w.heard {
		t.invalidations.Add(1)
	}
}

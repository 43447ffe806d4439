package result

import (
	"context"
	"time"

	"github.com/cachingsql/cachingsql/cache/result/internal/store"
)

// A transaction on SQLite reads one snapshot, and can write only while that is the latest. So code may read a value and
// write it back with no lock of its own, and must be served nothing but that snapshot's results, whatever the TTL allows.
//
// The engine's change counter stays the same for as long as no other connection commits. A result is the snapshot's if it
// was read within such a stretch, and either by this connection or before the transaction began.

// snapshot is what a connection knows of its stretch, and of its transaction's place in that.
type snapshot struct {
	counter string
	// stretch is its number in the pool, and since a time after its start.
	stretch uint64
	since   time.Duration

	// usable is set if the open transaction may be served, and pinned once its counter has been read.
	usable, pinned bool
	// These are as of its BEGIN.
	began              time.Duration
	version, lastEntry uint64
}

func (c *connection) inSnapshot() bool { return c.view.traits.Snapshots && c.isOpenOnServer() }

// expectSnapshot comes ahead of a BEGIN.
func (c *connection) expectSnapshot(now time.Duration) {
	if !c.view.traits.Snapshots {
		return
	}
	s, cache := &c.snapshot, c.cache
	// Each attached database has a snapshot of its own, and a shared cache has locks instead. A
	// tier without a log could not tell which of its writes came after the snapshot.
	_, logs := cache.opts.Shared.(sharedLog)
	s.usable = len(c.view.session.Attached) == 1 && c.host.MemoryName() == "" && (logs || cache.opts.Shared == nil)
	s.pinned, s.began, s.version, s.lastEntry = false, now, cache.changes.Version(), cache.store.LastID()
}

// readCounter reports whether it has found out which stretch the connection is in.
func (c *connection) readCounter(ctx context.Context) bool {
	counter, err := c.cache.dialect.Changes.DataVersion(ctx, c.host)
	if s := &c.snapshot; err == nil && counter != s.counter {
		s.counter, s.stretch, s.since = counter, c.cache.stretches.Add(1), c.cache.clock.Now()
	}
	return err == nil
}

// pinSnapshot starts the transaction's snapshot, as its first read would. It reports
// whether the tables are still as the snapshot has them, as far as the pool has heard.
func (r *read) pinSnapshot() bool {
	s := &r.conn.snapshot
	if !s.pinned {
		s.pinned = r.conn.readCounter(r.ctx)
	}
	return s.pinned && r.cache.changes.Current(&r.plan.Reads.Set, s.version)
}

// isInSight reports whether a stored result can be the call's, in a snapshot or not.
func (r *read) isInSight(e *store.Entry) bool {
	s := &r.conn.snapshot
	return !r.inSnapshot || e.Snapshot == s.stretch || (e.Asked > s.since && e.ID() <= s.lastEntry)
}

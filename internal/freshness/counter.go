package freshness

import (
	"sync/atomic"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/cachingsql/cachingsql/internal/schema"
)

// activity is what some writes have been doing.
type activity struct {
	// writing counts those that may have committed, but have not returned.
	writing atomic.Int32
	// changed is the clock at the last change. It is set before writing falls.
	changed atomic.Uint64
	// author is the [usage.Author] of the last one, for a class and for all tables.
	author atomic.Uint64
}

// since returns the state of a result that all of these writes affect.
func (a *activity) since(version uint64) State {
	writing := a.writing.Load() > 0
	switch {
	case a.changed.Load() > version:
		return Stale
	case writing:
		return HeldBack
	}
	return Fresh
}

// counter is the state of one table, or of all.
type counter struct {
	activity
	// unshared is the Unix time, in nanoseconds, of the last change that the Remote
	// may not know of.
	unshared   atomic.Int64
	classes    atomic.Pointer[[]*class] // a list is never changed
	narrowings atomic.Uint32
	// These say for which updated columns, and whether for inserts, results have been lost that could have taken the row.
	wanted       atomic.Uint64
	wantsInserts atomic.Bool

	// These give columns their numbers. They only grow, under the tracker's lock.
	columns, keyColumns []uint64
}

func (c *counter) markChanged(tick uint64, unshared bool) {
	if unshared {
		c.unshared.Store(time.Now().UnixNano())
	}
	c.changed.Store(tick)
}

// Past maxCounters tables, further ones share counters. That only invalidates more.
const (
	maxCounters      = 16 << 10
	overflowCounters = 256
)

// idOf stands for a table, in every process.
func idOf(table schema.Table) uint64 {
	return xxh3.HashString(table.Database + "\x00" + table.Schema + "\x00" + table.Name)
}

// counterOf needs the lock.
func (t *Tracker) counterOf(table schema.Table) *counter { return t.counterByID(idOf(table)) }

func (t *Tracker) counterByID(id uint64) *counter {
	c := t.counters[id]
	switch {
	case c != nil:
	case len(t.counters) < maxCounters:
		c = &counter{}
		t.counters[id] = c
	default:
		if t.overflow == nil {
			t.overflow = make([]counter, overflowCounters)
		}
		c = &t.overflow[id%overflowCounters]
	}
	return c
}

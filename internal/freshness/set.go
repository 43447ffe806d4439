package freshness

import (
	"slices"
	"sync/atomic"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/schema"
)

// counter is the state of one table, or of all.
type counter struct {
	// writing counts the writes that may have committed, but have not returned.
	writing atomic.Int32
	// changed is the clock at the last change. It is set before writing falls.
	changed atomic.Uint64
	// unshared is the Unix time, in nanoseconds, of the last change that the Remote
	// may not know of.
	unshared atomic.Int64
}

func (c *counter) unchangedSince(version uint64) bool {
	return c.writing.Load() == 0 && c.changed.Load() <= version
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

// tracked is a table with its counter.
type tracked struct {
	*counter
	table schema.Table
}

// Set is a footprint that is tied to one tracker's counters, so that checking it takes no
// lock. The zero value is empty.
type Set struct {
	tables []tracked
	all    bool
	schema bool // implies all
}

// Everything returns the set of all tables, for any tracker.
func Everything() Set { return Set{all: true} }

// Anything is Everything, and the schema too.
func Anything() Set { return Set{all: true, schema: true} }

// Track returns a footprint's set.
func (t *Tracker) Track(f footprint.Footprint) Set {
	s := Set{all: f.All || f.Schema, schema: f.Schema}
	if s.all || len(f.Tables) == 0 {
		return s
	}
	s.tables = make([]tracked, len(f.Tables))
	t.mu.Lock()
	defer t.mu.Unlock()
	for i, table := range f.Tables {
		c := t.counters[table]
		switch {
		case c != nil:
		case len(t.counters) == maxCounters:
			c = &t.overflow[xxh3.HashString(table.Name)%overflowCounters]
		default:
			c = &counter{}
			t.counters[table] = c
		}
		s.tables[i] = tracked{c, table}
	}
	return s
}

// Footprint is the inverse of [Tracker.Track].
func (s *Set) Footprint() footprint.Footprint {
	f := footprint.Footprint{All: s.all, Schema: s.schema}
	for i := 0; i < len(s.tables) && !s.all; i++ {
		f.Tables = append(f.Tables, s.tables[i].table)
	}
	return f
}

// Empty reports whether the set has no table.
func (s *Set) Empty() bool { return !s.all && len(s.tables) == 0 }

// HasAll reports whether it has every table.
func (s *Set) HasAll() bool { return s.all }

// HasSchema reports whether it has the schema.
func (s *Set) HasSchema() bool { return s.schema }

// Clear empties the set, and keeps its memory.
func (s *Set) Clear() { *s = Set{tables: s.tables[:0]} }

// Add widens the set, and returns what was new in other. The result's tables are the tail of the set's.
func (s *Set) Add(other Set) (added Set) {
	added.schema = other.schema && !s.schema
	added.all = (other.all && !s.all) || added.schema
	s.all, s.schema = s.all || other.all, s.schema || other.schema
	if s.all {
		return added
	}
	before := len(s.tables)
	for i, table := range other.tables {
		// The same list again is the common case, and can be long.
		if (i >= before || s.tables[i] != table) && !slices.Contains(s.tables[:before], table) {
			s.tables = append(s.tables, table)
		}
	}
	added.tables = s.tables[before:]
	return added
}

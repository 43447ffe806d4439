package result

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/zeebo/xxh3"
)

// counter is the state of one table, or of all.
type counter struct {
	// writing counts the writes that may have committed, but have not returned.
	writing atomic.Int32
	// changed is the clock at the last change. It is set before writing falls.
	changed atomic.Uint64
	// unshared is the Unix time, in nanoseconds, of the last change that the shared
	// tier may not know of.
	unshared atomic.Int64
}

// holds reports whether a result is current whose query was sent at the given clock.
func (c *counter) holds(version uint64) bool {
	return c.writing.Load() == 0 && c.changed.Load() <= version
}

// dependency is a table with its counter.
type dependency struct {
	*counter
	table Table
}

// effect is what a statement may change.
type effect struct {
	tables []dependency
	all    bool
	schema bool // implies all
}

var anyEffect = effect{all: true, schema: true}

func (e *effect) empty() bool { return !e.all && len(e.tables) == 0 }

// add widens e, and returns what was new in other. The result's tables are the tail of e's.
func (e *effect) add(other effect) (added effect) {
	added.all, added.schema = other.all && !e.all || other.schema && !e.schema, other.schema && !e.schema
	e.all, e.schema = e.all || other.all, e.schema || other.schema
	if e.all {
		return added
	}
	before := len(e.tables)
	for i, d := range other.tables {
		// The same list again is the common case, and can be long.
		if (i >= before || e.tables[i] != d) && !slices.Contains(e.tables[:before], d) {
			e.tables = append(e.tables, d)
		}
	}
	added.tables = e.tables[before:]
	return added
}

func (e *effect) change() Change {
	if e.all {
		return Change{All: true, Schema: e.schema}
	}
	return Change{Tables: tablesOf(e.tables)}
}

func tablesOf(dependencies []dependency) []Table {
	var tables []Table
	for _, d := range dependencies {
		tables = append(tables, d.table)
	}
	return tables
}

// Past maxCounters tables, further ones share counters. That only invalidates more.
const (
	maxCounters      = 16 << 10
	overflowCounters = 256
)

// versions orders writes and reads by one logical clock.
//
// A read notes the clock before its query is sent. A write counts as writing on its
// tables from before it can commit until it has returned, and then marks them
// changed at the next tick. So a result that raced a write is never current, and
// while a write is under way nobody is served what others may have seen replaced.
type versions struct {
	clock atomic.Uint64
	all   counter

	mu       sync.Mutex
	counters map[Table]*counter
	overflow [overflowCounters]counter
	// era counts the changes of schema, and trusting the holds that rely on this one.
	era      uint64
	trusting int32
}

func (v *versions) dependency(table Table) dependency {
	v.mu.Lock()
	defer v.mu.Unlock()
	c := v.counters[table]
	switch {
	case c != nil:
	case len(v.counters) == maxCounters:
		c = &v.overflow[xxh3.HashString(table.Name)%overflowCounters]
	default:
		c = &counter{}
		v.counters[table] = c
	}
	return dependency{c, table}
}

// current reports whether a result of these tables is current whose query was sent at version.
func (v *versions) current(tables []dependency, version uint64) bool {
	for _, d := range tables {
		if !d.holds(version) {
			return false
		}
	}
	return v.all.holds(version)
}

// quiet reports whether no write to these tables is under way.
func (v *versions) quiet(tables []dependency) bool { return v.current(tables, ^uint64(0)) }

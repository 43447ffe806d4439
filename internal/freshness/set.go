package freshness

import (
	"slices"

	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/usage"
)

// A set keeps the values of this many parts, and no more than these values. Further parts
// count for all rows.
const (
	maxKeyedParts = 256
	maxSetValues  = 16 << 10
)

// tracked is a table with its counter.
type tracked struct {
	*counter
	table schema.Table
}

// change is a [footprint.Change] that is tied to a counter. It is immutable.
type change struct {
	footprint.Change
	counter       *counter
	columns       uint64
	before, after []namedKey
	// digests takes the place of a call's values, for each key of a change from a record.
	digests [][]digest
	// foreignDigest is the Digest of a change that another pool has worked out, or else 0.
	foreignDigest uint32
	author        usage.Author
	// keeping has a narrower change for each of Kept.
	keeping []*change
}

// narrowest leaves out the columns that a call sets to the value which they have.
func (c *change) narrowest(values footprint.Values) *change {
	for i, narrower := range c.keeping {
		if _, isKept := values.Of(c.Kept[i].Key); isKept {
			return narrower.narrowest(values)
		}
	}
	return c
}

func (c *change) sign(author usage.Author) {
	c.author = author
	for _, narrower := range c.keeping {
		narrower.sign(author)
	}
}

func (c *change) isNarrow() bool {
	return c.Event == schema.Insert || c.Event == schema.Update || c.Event == schema.Delete
}

type namedKey struct {
	name uint64
	key  int
}

// part is a change with the values of one call.
type part struct {
	*change
	values footprint.Values
	row    Update // may be nil
}

// covers reports whether p says all that other does.
func (p part) covers(other part) bool {
	if !p.isNarrow() {
		return p.Table == other.Table
	}
	if p.row != nil { // another call, even the same one again, leaves another row
		return p.row == other.row && p.change == other.change
	}
	same := p.change == other.change
	if !same && len(p.values) == 0 { // it may be that of another plan
		same = p.counter == other.counter && p.Table == other.Table && p.Event == other.Event && p.Digest == other.Digest &&
			p.Columns.Includes(other.Columns) // by name, as other trackers number them otherwise
	}
	return same && (len(p.values) == 0 || slices.Equal(p.values, other.values))
}

// Set is a footprint that is tied to one tracker's counters, so that checking it takes no
// lock. The zero value is empty.
type Set struct {
	tables []tracked
	// parts says how a write changes them. Each table has at least one.
	parts  []part
	values int // in parts
	all    bool
	schema bool // implies all
	// author is that of the write that has set all.
	author usage.Author
	// index is nil while the set is small. Copies share it, as they do the lists, so only one may be widened.
	index *setIndex
}

// Everything returns the set of all tables, for any tracker.
func Everything() Set { return Set{all: true, author: usage.Forgotten} }

// Anything is Everything, and the schema too.
func Anything() Set { return Set{all: true, schema: true} }

// Track returns a footprint's set, in which no key's values are known.
func (t *Tracker) Track(f footprint.Footprint) Set {
	s := Set{all: f.All || f.Schema, schema: f.Schema}
	if s.all || len(f.Tables) == 0 {
		return s
	}
	s.tables = make([]tracked, len(f.Tables))
	t.mu.Lock()
	defer t.mu.Unlock()
	for i, table := range f.Tables {
		s.tables[i] = tracked{t.counterOf(table), table}
		if !slices.ContainsFunc(f.Changes, func(c footprint.Change) bool { return c.Table == table }) {
			s.parts = append(s.parts, part{change: &change{Change: footprint.Change{Table: table}, counter: s.tables[i].counter}})
		}
	}
	for _, c := range f.Changes {
		s.parts = append(s.parts, part{change: t.trackChange(c)})
	}
	return s
}

// trackChange needs the lock.
func (t *Tracker) trackChange(c footprint.Change) *change {
	named := func(list []footprint.Confinement) (keys []namedKey) {
		for _, confinement := range list {
			keys = append(keys, namedKey{nameOf(confinement.Column), confinement.Key})
		}
		return keys
	}
	counter := t.counterOf(c.Table)
	tracked := &change{Change: c, counter: counter, columns: counter.columnMask(c.Columns), before: named(c.Before), after: named(c.After)}
	for i := range c.Kept {
		tracked.keeping = append(tracked.keeping, t.trackChange(c.Keeping(i)))
	}
	return tracked
}

// With returns a plan's set with the values of one call, which must not change any more.
func (s *Set) With(values footprint.Values) Set {
	bound := *s
	if len(values) > 0 {
		bound.parts = make([]part, len(s.parts))
		for i, p := range s.parts {
			bound.parts[i] = part{change: p.narrowest(values), values: values}
		}
	}
	return bound
}

// Footprint returns the set's tables.
func (s *Set) Footprint() footprint.Footprint {
	f := footprint.Footprint{All: s.all, Schema: s.schema}
	for i := 0; i < len(s.tables) && !s.all; i++ {
		f.Tables = append(f.Tables, s.tables[i].table)
	}
	return f
}

// Empty reports whether the set has no table.
func (s *Set) Empty() bool { return !s.all && len(s.tables) == 0 && len(s.parts) == 0 }

// HasAll reports whether it has every table.
func (s *Set) HasAll() bool { return s.all }

// HasSchema reports whether it has the schema.
func (s *Set) HasSchema() bool { return s.schema }

// Clear empties the set, and keeps its memory.
func (s *Set) Clear() {
	clear(s.parts)
	*s = Set{tables: s.tables[:0], parts: s.parts[:0]}
}

// Add widens the set, and returns what was new in other. The result's lists are the tails of the set's.
func (s *Set) Add(other Set) (added Set) {
	added.schema = other.schema && !s.schema
	added.all = (other.all && !s.all) || added.schema
	s.all, s.schema = s.all || other.all, s.schema || other.schema
	if added.all {
		s.author = other.author
	}
	if s.all {
		return added
	}
	before := len(s.tables)
	for i, table := range other.tables {
		// The same list again is the common case, and can be long.
		if (i >= before || s.tables[i] != table) && !s.hasTable(table, before) {
			s.tables = append(s.tables, table)
		}
	}
	added.tables = s.tables[before:]

	before = len(s.parts)
	for i, p := range other.parts {
		if len(s.parts) >= maxKeyedParts || s.values+len(p.values) > maxSetValues {
			p.values, p.row = nil, nil
		}
		if (i >= before || !s.parts[i].covers(p)) && !s.hasPart(p, before) {
			s.parts, s.values = append(s.parts, p), s.values+len(p.values)
		}
	}
	added.parts = s.parts[before:]
	return added
}

package freshness

import (
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/usage"
)

const (
	// A table has this many classes as they come, and as many again that change all columns.
	// Any further write changes the table as a whole.
	classesPerTable = 24
	maxClasses      = 32 << 10 // of all tables

	columnBits    = 64
	maxKeyColumns = 16
)

// kind is what the writes of a class have in common.
type kind struct {
	event schema.Events
	// columns has a bit for each column that an update changes. before and after have one
	// for each key column whose values are marked, in the old rows and the new.
	columns       uint64
	before, after uint16
	// digest is set for the writes of other pools, which may go by another definition of the table.
	digest uint32
	// layout is set for writes whose rows are logged; see [Update.Table].
	layout uint64
}

var wholeTable = kind{event: schema.AnyEvent}

type class struct {
	kind
	activity
	// seed sets its marks apart from those of other classes.
	seed uint64
}

// nameOf stands for a column's name.
func nameOf(column string) uint64 { return xxh3.HashString(column) }

// columnMask needs the tracker's lock. Once the bits have run out, columns share them.
func (c *counter) columnMask(columns footprint.Columns) (mask uint64) {
	if columns.All {
		return ^uint64(0)
	}
	for _, column := range columns.Names {
		mask |= c.columnBit(nameOf(column))
	}
	return mask
}

func (c *counter) columnBit(name uint64) uint64 {
	bit := slices.Index(c.columns, name)
	switch {
	case bit >= 0:
	case len(c.columns) < columnBits:
		bit, c.columns = len(c.columns), append(c.columns, name)
	default:
		bit = int(name % columnBits)
	}
	return 1 << bit
}

// keyColumn returns the number of a column that reads are confined by, or false if there are
// too many. Writes mark the values of these columns alone. It needs the tracker's lock.
func (c *counter) keyColumn(column string) (number uint8, ok bool) {
	name := nameOf(column)
	if !slices.Contains(c.keyColumns, name) && len(c.keyColumns) < maxKeyColumns {
		c.keyColumns = append(c.keyColumns, name)
	}
	i := slices.Index(c.keyColumns, name)
	return uint8(i), i >= 0
}

// classFor returns a table's class of the given kind, or of a wider one. It needs the tracker's lock.
func (t *Tracker) classFor(c *counter, k kind) *class {
	list := c.classList()
	wide := k
	if wide.event == schema.Update {
		wide.columns = ^uint64(0)
	}
	for i, try := range [...]kind{k, wide, wholeTable} {
		if found := slices.IndexFunc(list, func(c *class) bool { return c.kind == try }); found >= 0 {
			return list[found]
		}
		if hasRoom := len(list) < (i+1)*classesPerTable && t.classes < maxClasses; hasRoom || try == wholeTable {
			t.classes++
			made := &class{kind: try, seed: markOf(t.classes<<40, 0, 0)}
			c.classes.Store(new(append(slices.Clip(list), made)))
			return made
		}
	}
	return nil // not reached: the last is always made
}

func (c *counter) classList() []*class {
	if list := c.classes.Load(); list != nil {
		return *list
	}
	return nil
}

// marked is the classes and the marks of a write that has begun.
type marked struct {
	classes []*class
	marks   []uint64
}

func (m *marked) add(class *class, author usage.Author) {
	m.classes = append(m.classes, class)
	class.author.Store(uint64(author))
}

// mark adds some parts of a write. It needs the tracker's lock.
func (t *Tracker) mark(m *marked, parts []part, committed bool) {
	for _, p := range parts {
		if !committed {
			p.row = nil
		}
		t.markPart(m, p)
	}
}

func (t *Tracker) markPart(m *marked, p part) {
	c := p.counter
	if !p.isNarrow() {
		m.add(t.classFor(c, wholeTable), p.author)
		return
	}
	var keys [2 * maxKeyColumns]key
	found, k := keys[:0], kind{event: p.Event, columns: p.columns, digest: p.foreignDigest}
	note := func(list []namedKey) (mask uint16) {
		for _, named := range list {
			i := slices.Index(c.keyColumns, named.name)
			if _, known := p.values.Of(named.key); i < 0 || (!known && p.digests == nil) || mask>>i&1 != 0 {
				continue
			}
			mask |= 1 << i
			if noted := (key{uint8(i), named.name, named.key}); !slices.Contains(found, noted) {
				found = append(found, noted)
			}
		}
		return mask
	}
	if k.before, k.after = note(p.before), note(p.after); p.row != nil {
		k.layout = p.row.Table()
	}
	if len(found) > 0 && t.stamps.Load() == nil {
		t.stamps.Store(newStamps(t.opts.Memory))
	}
	class := t.classFor(c, k)
	m.add(class, p.author)
	for _, key := range found {
		if p.digests != nil {
			for _, value := range p.digests[key.index] {
				m.marks = append(m.marks, markOf(class.seed, key.column, value))
			}
			continue
		}
		values, _ := p.values.Of(key.index)
		for _, value := range values {
			m.marks = append(m.marks, markOf(class.seed, key.column, digestOf(key.name, value)))
		}
	}
}

// countWriting adds to the writes under way for each mark, class and table.
func (t *Tracker) countWriting(m marked, tables []tracked, n int32) {
	stamps := t.stamps.Load()
	for _, mark := range m.marks {
		stamps.writing(mark).Add(n)
	}
	for _, class := range m.classes {
		class.writing.Add(n)
	}
	for _, table := range tables {
		table.writing.Add(n)
	}
}

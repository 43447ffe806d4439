package watch

import (
	"bytes"
	"cmp"
	"slices"
	"strings"

	"github.com/jackc/pglogrepl"

	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
)

// This file turns the stream's rows into footprints. It does no I/O.

// Past these limits a transaction counts for more than it changed, so that its memory is bounded.
const (
	maxRows        = 10_000 // then for its tables as a whole
	maxGroups      = 64     // the same
	maxWholeTables = 4096   // then for all tables
	maxKeyValues   = 1024   // then for any value of that column
	maxValues      = 8192   // the same
)

// relation is a table, as the stream last described it.
type relation struct {
	id      uint32
	columns []streamColumn
	full    bool // REPLICA IDENTITY FULL
}

type streamColumn struct {
	name   string
	typeID uint32
	form   schema.Form
	// identifies is set if the column is part of the replica identity.
	identifies bool
}

func newRelation(m *pglogrepl.RelationMessage, forms map[uint32]schema.Form) *relation {
	rel := &relation{id: m.RelationID, full: m.ReplicaIdentity == 'f'}
	for _, c := range m.Columns {
		rel.columns = append(rel.columns, streamColumn{c.Name, c.DataType, forms[c.DataType], c.Flags&1 != 0})
	}
	return rel
}

// transaction is what one commit has changed.
type transaction struct {
	id     uint32
	groups []*group
	whole  map[uint32]bool // tables
	all    bool
	// own lists the tables that it has invalidated by itself, as a transaction of this process.
	own      []schema.Table
	ownTaken bool

	rows, values int
	// position is that of its commit in the WAL.
	position uint64
	newRows  newRows
}

// group is the rows of one table that were changed in one way.
type group struct {
	rel   *relation
	event schema.Events
	// changed has an entry for each column of an update.
	changed []bool
	// wasNull has an entry for each column, which is set if an old row had NULL there.
	wasNull       []bool
	before, after []valueSet
}

type valueSet struct {
	hashes  []uint32
	unknown bool
}

func (t *transaction) addWhole(table uint32) {
	if t.whole == nil {
		t.whole = map[uint32]bool{}
	}
	if t.all = t.all || (len(t.whole) == maxWholeTables && !t.whole[table]); !t.all {
		t.whole[table] = true
	}
}

// isLarge reports whether further rows need not be read.
func (t *transaction) isLarge() bool { return t.rows >= maxRows }

// fits counts a row, and takes its table as a whole unless each tuple has the relation's columns.
func (t *transaction) fits(rel *relation, tuples ...*pglogrepl.TupleData) bool {
	t.rows++
	if slices.ContainsFunc(tuples, func(tuple *pglogrepl.TupleData) bool { return tuple == nil || len(tuple.Columns) != len(rel.columns) }) {
		t.addWhole(rel.id)
		return false
	}
	return true
}

func (t *transaction) addInsert(rel *relation, row *pglogrepl.TupleData) {
	if t.fits(rel, row) {
		t.addTo(t.group(rel, schema.Insert, nil), rel, func(i int) (_, _ *pglogrepl.TupleDataColumn) { return nil, row.Columns[i] })
	}
}

// addDelete and addUpdate take an old row that has only its identity, unless fullOld is set.
func (t *transaction) addDelete(rel *relation, old *pglogrepl.TupleData, fullOld bool) {
	if !t.fits(rel, old) {
		return
	}
	t.addTo(t.group(rel, schema.Delete, nil), rel, func(i int) (before, _ *pglogrepl.TupleDataColumn) {
		if fullOld || rel.columns[i].identifies {
			before = old.Columns[i]
		}
		return before, nil
	})
}

func (t *transaction) addUpdate(rel *relation, old, row *pglogrepl.TupleData, fullOld bool) {
	if !t.fits(rel, row, cmp.Or(old, row)) {
		return
	}
	cells := func(i int) (before, after *pglogrepl.TupleDataColumn) {
		after = row.Columns[i]
		switch identifies := rel.columns[i].identifies; {
		case old != nil && (fullOld || identifies):
			before = old.Columns[i]
		case identifies && !rel.full: // the server sends the old identity only if that has changed
			before = after
		}
		if after.DataType == pglogrepl.TupleDataTypeToast && before != nil {
			after = before
		}
		return before, after
	}
	changed := make([]bool, len(rel.columns))
	for i := range changed {
		before, after := cells(i)
		same := before != nil && before.DataType == after.DataType && bytes.Equal(before.Data, after.Data)
		changed[i] = !same && after.DataType != pglogrepl.TupleDataTypeToast
	}
	g := t.group(rel, schema.Update, changed)
	t.addTo(g, rel, cells)
	t.newRows.add(g, cells)
}

// group returns nil if there is no room for another.
func (t *transaction) group(rel *relation, event schema.Events, changed []bool) *group {
	for _, g := range t.groups {
		if g.rel == rel && g.event == event && slices.Equal(g.changed, changed) {
			return g
		}
	}
	if len(t.groups) == maxGroups {
		return nil
	}
	g := &group{rel, event, changed, make([]bool, len(rel.columns)), make([]valueSet, len(rel.columns)), make([]valueSet, len(rel.columns))}
	t.groups = append(t.groups, g)
	return g
}

// addTo takes each column's cells, of which nil is not known.
func (t *transaction) addTo(g *group, rel *relation, cells func(column int) (before, after *pglogrepl.TupleDataColumn)) {
	if g == nil {
		t.addWhole(rel.id)
		return
	}
	for i, column := range rel.columns {
		before, after := cells(i)
		g.wasNull[i] = g.wasNull[i] || (before != nil && before.DataType == pglogrepl.TupleDataTypeNull)
		t.addValue(&g.before[i], column.form, before)
		t.addValue(&g.after[i], column.form, after)
	}
}

func (t *transaction) addValue(set *valueSet, form schema.Form, cell *pglogrepl.TupleDataColumn) {
	hash, known := footprint.NullHash, false
	switch {
	case set.unknown || cell == nil || form == schema.NoKey:
	case cell.DataType == pglogrepl.TupleDataTypeNull:
		known = true
	case cell.DataType == pglogrepl.TupleDataTypeText:
		hash, known = footprint.HashText(form, cell.Data)
	}
	switch {
	case known && slices.Contains(set.hashes, hash):
	case known && len(set.hashes) < maxKeyValues && t.values < maxValues:
		set.hashes = append(set.hashes, hash)
		t.values++
	default:
		t.values -= len(set.hashes)
		*set = valueSet{unknown: true}
	}
}

// footprint returns what the group changes in the table.
func (g *group) footprint(table *publishedTable) (footprint.Footprint, footprint.Values) {
	g.doubtOldNulls(table)
	change := footprint.Change{Table: table.name, Event: g.event}
	var keys [][]uint32
	confine := func(sets []valueSet) (list []footprint.Confinement) {
		for i, set := range sets {
			if !set.unknown {
				list, keys = append(list, footprint.Confinement{Column: g.rel.columns[i].name, Key: len(keys)}), append(keys, set.hashes)
			}
		}
		return list
	}
	if !table.mixedIdentity {
		change.Before = confine(g.before)
	}
	if g.event == schema.Insert || !table.mixedIdentity {
		change.After = confine(g.after)
	}
	if g.event == schema.Update {
		change.Columns = g.changedColumns(table)
	}
	lacksOldRows := g.event != schema.Insert && !g.rel.full
	return footprint.Footprint{Tables: []schema.Table{table.name}, Changes: []footprint.Change{change}, LacksOldRows: lacksOldRows}, footprint.ValuesOf(keys)
}

// doubtOldNulls takes an old NULL for any value, where the server may have sent it in place of a default.
// That is decided only now, as the catalog that the reader had may have lacked the column.
func (g *group) doubtOldNulls(table *publishedTable) {
	for i, column := range g.rel.columns {
		// The stream and the catalog may spell a name that is not ASCII in different encodings.
		if g.wasNull[i] && len(table.backfilled) > 0 && (slices.Contains(table.backfilled, column.name) || !syntax.IsASCII(column.name)) {
			if g.before[i].unknown = true; g.event == schema.Update {
				g.changed[i] = true
			}
		}
	}
}

func (g *group) changedColumns(table *publishedTable) footprint.Columns {
	// Any update changes the row's version, which only a read of all columns can see.
	names := append([]string{"xmin"}, table.generated...)
	for i, column := range g.rel.columns {
		if g.changed[i] {
			names = append(names, column.name)
		}
	}
	// A session with another encoding spells other names otherwise.
	if table.mixedIdentity || !syntax.IsASCII(strings.Join(names, "")) {
		return footprint.Columns{All: true}
	}
	return footprint.Columns{Names: names}
}

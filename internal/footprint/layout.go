package footprint

import (
	"database/sql/driver"
	"fmt"
	"slices"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/parameterize"
)

// This file finds where a statement's rows show a table's columns. That lets the row which an
// update returns take the old one's place in a result. layout_list.go does the same for an insert.

// Layout describes a statement's rows, as they show one occurrence of a table.
type Layout struct {
	Name schema.Table
	// Table is the same in two layouts only if they go by one description of one table. It is never 0.
	Table uint64
	// Cells has every place that shows one of its columns.
	Cells []Cell
	// Identity has the columns of its primary key.
	Identity []Place
	// List is set if the rows can take in one that is inserted.
	List    *SortedList
	width   int
	columns []schema.Column // the table's
}

// Cell is a place in a row.
type Cell struct {
	// Index counts the row's columns, and Column the table's.
	Index, Column int
	// Fixed is set if the value tells which row it is, or may have had a say in which rows there are, or in their order.
	Fixed bool
	// name is set if a star stands for it.
	name string
}

// Place says where a column's value is: at Index, or if that is negative, in the constants of a key.
type Place struct {
	Column, Index int
	of            schema.Key
	kind          schema.Type
	key           int
}

// Fits reports whether rows with these columns are what the layout expects. Outside DDL can make the difference.
func (l *Layout) Fits(names []string) bool {
	isRenamed := func(c Cell) bool { return c.name != "" && c.name != names[c.Index] }
	return len(names) == l.width && !slices.ContainsFunc(l.Cells, isRenamed)
}

// IndexOf returns where the rows show a column, or -1.
func (l *Layout) IndexOf(column int) int {
	for _, c := range l.Cells {
		if c.Column == column {
			return c.Index
		}
	}
	return -1
}

// Named returns the layout of rows that have the named columns of the same table, or nil if they lack its identity.
func (l *Layout) Named(names []string) *Layout {
	named := &Layout{Name: l.Name, Table: l.Table, width: len(names), columns: l.columns}
	for i, name := range names {
		if number := numberOf(l.columns, name); number >= 0 {
			named.Cells = append(named.Cells, Cell{Index: i, Column: number})
		}
	}
	for _, c := range l.Identity {
		if c.Index = named.IndexOf(c.Column); c.Index < 0 {
			return nil
		}
		named.Identity = append(named.Identity, c)
	}
	return named
}

func numberOf(columns []schema.Column, name string) int {
	return slices.IndexFunc(columns, func(c schema.Column) bool { return c.Name == name })
}

// RowKey returns a hash that is the same wherever one row of the table is shown, or false if it has none.
// cell gives the values of a statement's row, and call those of its keys.
func (l *Layout) RowKey(cell func(index int) driver.Value, call Values) (key uint64, known bool) {
	key = l.Table
	for i := range l.Identity {
		var buffer [1]uint32
		c := &l.Identity[i]
		h := hasher{Key: &c.of, hashes: buffer[:0]}
		if c.Index >= 0 {
			known = h.cell(cell(c.Index))
		} else {
			h.hashes, known = call.Of(c.key)
		}
		if !known || len(h.hashes) != 1 {
			return 0, false
		}
		key = (key ^ key>>32 ^ uint64(h.hashes[0])) * 0x9e3779b97f4a7c15
	}
	return key, true
}

// Selects reports whether a call's constant is exactly the given value of the column. It is for a call whose keys have values.
func (c *Place) Selects(value driver.Value, keys *Keys, scan *parameterize.Scanned, args []driver.NamedValue) bool {
	return isKept(c.kind, keys.List[c.key].Operands[0].value(scan.Literals, args), value)
}

// ShowsExactly reports whether only one stored value of the column is given as this one. A driver
// may read several of SQLite's texts as one time, and a zone may make one instant of two wall times.
func (c *Place) ShowsExactly(value driver.Value) bool {
	t, isTime := value.(time.Time)
	return !isTime || c.kind == schema.Instant || (c.kind == schema.Calendar && t.Location() == time.UTC)
}

// shown is one column of a statement's rows. Its reference is empty unless it is a table's column.
type shown struct {
	reference
	inStar bool
}

// shownColumns returns what each column of the statement's rows is, or nil if that is not certain of one.
func (s *scope) shownColumns() (list []shown) {
	root := s.tree.Root
	for source := range root.Sources {
		if source.Natural || source.Using != nil || source.Kind == syntax.JoinSource {
			return nil
		}
	}
	for _, item := range root.Output {
		ref, isColumn := s.resolve(item.Expr, root)
		switch e := item.Expr; {
		case e.Kind == syntax.Star:
			columns := s.starColumns(e)
			if columns == nil {
				return nil
			}
			list = append(list, columns...)
		case isColumn:
			list = append(list, shown{reference: ref})
		case s.mayExpand(e), e.Kind == syntax.Column && (e.Source == nil || s.bySource[e.Source] != nil): // it may be a whole row
			return nil
		default:
			list = append(list, shown{})
		}
	}
	return list
}

func (s *scope) starColumns(star *syntax.Expr) (list []shown) {
	for _, source := range s.tree.Root.From {
		if star.End-star.Start > 1 && star.Source != source {
			continue
		}
		o := s.bySource[source]
		if o == nil || o.Renames || o.rel.Kind != schema.Plain {
			return nil
		}
		list = append(list, o.allShown()...)
	}
	return list
}

func (o *occurrence) allShown() (list []shown) {
	for i := range o.rel.Columns {
		list = append(list, shown{reference{o, &o.rel.Columns[i]}, true})
	}
	return list
}

// layoutOf returns nil unless rows with these columns show some of an occurrence's, and say of which row.
func (s *scope) layoutOf(o *occurrence, columns []shown) *Layout {
	rel := o.rel
	l := &Layout{Name: rel.Table, width: len(columns), columns: rel.Columns}
	for i, c := range columns {
		if c.occurrence != o {
			continue
		}
		cell := Cell{Index: i, Column: numberOf(rel.Columns, c.column.Name), Fixed: o.isFixed(c.column.Name)}
		if c.inStar {
			cell.name = c.column.Name
		}
		l.Cells = append(l.Cells, cell)
	}
	for _, name := range rel.PrimaryKey {
		place, isKnown := s.placeOf(o, l, name)
		if !isKnown || place.of.Form == schema.NoKey {
			return nil
		}
		l.Identity = append(l.Identity, place)
	}
	if len(l.Cells) == 0 || len(l.Identity) == 0 {
		return nil
	}
	l.Table = xxh3.HashString(fmt.Sprintf("%q %q %q %q %d", rel.Table, rel.Schema, rel.Spelling, rel.PrimaryKey, rel.Digest())) | 1
	return l
}

// placeOf reports false unless the rows show a column, or its value is one of the call's constants.
func (s *scope) placeOf(o *occurrence, l *Layout, column string) (place Place, isKnown bool) {
	number := numberOf(l.columns, column)
	if number < 0 {
		return place, false
	}
	if place = (Place{Column: number, Index: l.IndexOf(number), of: l.columns[number].Key, kind: l.columns[number].Type}); place.Index >= 0 {
		return place, true
	}
	place.key, isKnown = s.soleConstant(o, column)
	return place, isKnown && !o.isNullable() && hasOneSpelling(&l.columns[number])
}

// soleConstant returns the key of the one value that a column has in each of an occurrence's rows.
func (s *scope) soleConstant(o *occurrence, column string) (key int, found bool) {
	if key, found = keyOf(o.own, column); !found {
		return 0, false
	}
	operands := s.keys.List[key].Operands
	if len(operands) != 1 || operands[0].Array {
		return 0, false
	}
	isList := func(t syntax.Token) bool { return t.Type == syntax.ValueList && t.Link == operands[0].Index }
	return key, operands[0].From == FromArgument || (operands[0].From == FromLiteral && !slices.ContainsFunc(s.tree.Tokens, isList))
}

func (o *occurrence) isFixed(column string) bool {
	return o.deciding.has(column) || slices.Contains(o.rel.PrimaryKey, column)
}

// onlyReturned returns the columns that the rows show, and that are not fixed.
func (o *occurrence) onlyReturned(columns []shown) (names []string) {
	for _, c := range columns {
		if c.occurrence == o && !o.isFixed(c.column.Name) {
			names = append(names, c.column.Name)
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

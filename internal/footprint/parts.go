package footprint

import (
	"slices"

	"github.com/cachingsql/cachingsql/internal/schema"
)

// Change is one way in which a write changes a table's rows.
type Change struct {
	Table schema.Table
	// Event is an Insert, an Update or a Delete. Anything else changes the table as a whole.
	Event schema.Events
	// Columns are those that an Update changes.
	Columns Columns
	// Before confines the rows as they were, and After as they will be. In After, a
	// column may also be NULL.
	Before, After []Confinement
	// Cause names what set it off, unless that is the statement itself.
	Cause string
	// Digest is that of the description by which it was worked out: see [schema.Relation.Digest].
	Digest uint32
	// Kept lists those of Columns that a call sets to the value which they have, if it knows their key.
	Kept []Confinement
}

// LeavesRows reports whether it is an update or an insert that the statement itself makes.
func (c Change) LeavesRows() bool {
	return (c.Event == schema.Update || c.Event == schema.Insert) && c.Cause == ""
}

// Keeping returns the change of a call that keeps one of Kept, and none of those before it.
func (c Change) Keeping(i int) Change {
	c.Columns.Names = slices.DeleteFunc(slices.Clone(c.Columns.Names), func(name string) bool { return name == c.Kept[i].Column })
	c.Kept = c.Kept[i+1:]
	return c
}

// Use is what a result depends on, of one occurrence of a table in its query.
type Use struct {
	// Tables holds the table, and each other under whose name its rows may be written.
	Tables []schema.Table
	// Events are those that can matter.
	Events  schema.Events
	Columns Columns
	// Keys confines the rows that can have any effect on the result.
	Keys []Confinement
	// Learnt confines them further, in the calls that have made its look-ups.
	Learnt []Confinement

	// Identity names the columns that tell the table's rows apart, if the result shows single rows.
	// An outside write may have moved one of those out of Keys, so a write that names rows by
	// these columns must be told apart by them.
	Identity []string
	// Held lists those of them that the result has. Their keys take their values from the result.
	Held []Confinement
	// Deciding is the part of Columns that may decide which rows are held. Changing the others
	// in a row that is not held has no effect.
	Deciding Columns
	// Filtering takes its place in a result that no LIMIT has cut short, where the order decides nothing.
	Filtering Columns
	// Removable is set if removing a row that is not held has no effect either.
	Removable bool
	// Pins, if set, are the keys that select the rows by a unique key. Once the result has a
	// row for each of their values, no other can enter it.
	Pins []int
	// Unique names the columns of that key, if Keys confines them all.
	Unique []string
	// Joined is set if a row may appear several times in the result.
	Joined bool

	// Returned lists the columns that the result only returns. With a Layout they can be updated in place.
	Returned []string
	Layout   *Layout

	// NoRows says why Held is empty.
	NoRows string
	// Digest is as in a Change. It is 0 for a table that only cascades.
	Digest uint32
}

// Columns is a set of a table's columns, by the catalog's names.
type Columns struct {
	Names []string
	All   bool
}

func (c *Columns) add(name string) {
	if !c.has(name) {
		c.Names = append(c.Names, name)
	}
}

func (c *Columns) merge(other Columns) {
	c.All = c.All || other.All
	for _, name := range other.Names {
		c.add(name)
	}
}

func (c Columns) has(name string) bool { return c.All || slices.Contains(c.Names, name) }

// Includes reports whether c has every column of other.
func (c Columns) Includes(other Columns) bool {
	return c.All || (!other.All && !slices.ContainsFunc(other.Names, func(name string) bool { return !c.has(name) }))
}

var allColumns = Columns{All: true}

// Confinement says that a column has one of a key's values.
type Confinement struct {
	Column string
	// Key is an index in the plan's [Keys].
	Key int
}

// keyOf returns the first key that confines a column.
func keyOf(list []Confinement, column string) (key int, found bool) {
	for _, c := range list {
		if c.Column == column {
			return c.Key, true
		}
	}
	return 0, false
}

// without leaves out what is said of some columns.
func without(list []Confinement, columns Columns) []Confinement {
	return slices.DeleteFunc(slices.Clone(list), func(c Confinement) bool { return columns.has(c.Column) })
}

// Key is a list of values that each call has: some of its constants, or a column of its result.
type Key struct {
	// Of says how the values are compared.
	Of       schema.Key
	Operands []Operand
	// Stored is set if they are written to the column, and not compared with it.
	Stored bool
	// IfSame is set if its values count as known only if its two operands are the same. Type is then the column's.
	IfSame bool
	Type   schema.Type
	// Output is set, in place of Operands, for a column of the result.
	Output *Output
	// Lookup is set, in place of Operands, for a key that is learnt. Any Output adds to it.
	Lookup *Lookup
}

// Operand says where a call has a constant.
type Operand struct {
	From Origin
	// Index counts the literals or the arguments, from 0. Name is set for a named argument and for a setting.
	Index int
	Name  string
	// Array is set if it holds several values.
	Array bool
}

// Origin is the kind of an [Operand].
type Origin uint8

// The origins.
const (
	FromLiteral Origin = iota
	FromArgument
	FromNull // the keyword
	FromSetting
)

// Output says where a result has a column: at Index, or else under a name that no other has.
type Output struct {
	Index int
	Name  string
}

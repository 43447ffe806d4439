package schema

import (
	"reflect"
	"slices"

	"github.com/cachingsql/cachingsql/internal/syntax"
)

// Name is a name in a statement, folded as the dialect folds it. Schema is empty
// if it is not qualified.
type Name struct {
	Schema, Name string
}

// Table identifies a table in the same way on every connection. Two tables may
// share one, which only invalidates more; see [Relation.Same]. A Table with a Name
// alone, in lower case, stands for every table of that name.
type Table struct {
	Database, Schema, Name string
}

// Kind is the kind of a relation.
type Kind uint8

// The kinds.
const (
	Missing Kind = iota
	Plain        // a table or materialized view whose changes all come from statements
	View
	Temporary
	System
	Sequence
	Foreign // a foreign or virtual table, or any other kind
)

// Relation describes a table or view.
type Relation struct {
	Table Table
	// Schema is the name under which the session knows the table's schema.
	Schema string
	// Spelling is the table's name with its case, where Table has lost that.
	Spelling string
	Kind     Kind
	// View is set if Kind is View.
	View Definition
	// Unwatched is set if the pool's watcher would miss writes to it.
	Unwatched bool
	// Security is nil unless it has row-level security.
	Security *Security

	// Reads holds the table and each other whose writes may change its rows.
	Reads []Table
	// Writes holds the table and each other that a write to it may change. A table
	// may be left out of either list if the other side's list makes up for it.
	Writes []Table
	// Family holds its partitions, children and parents, and so itself.
	Family []Table
	// OnRead and OnWrite grade the hidden code that a read and a write run.
	OnRead, OnWrite Purity
	// Effects, if set, says which part of Writes and OnWrite each kind of write reaches.
	Effects *Effects
	// Parents describes those of Reads from which a cascade can arrive.
	Parents []Parent

	Columns []Column
	// Coarse is set if a statement's text does not show for certain which of them it uses.
	Coarse bool
	// RowNames are further names for a row's identity, in lower case. RowColumn, if set,
	// is the column that they stand for.
	RowNames  []string
	RowColumn string
	Unique    []UniqueKey
	// Dates and TimesOfDay name, in upper case, the columns that hold such values, on an
	// engine that turns a time of day into a date by adding today's.
	Dates, TimesOfDay []string
	// PrimaryKey is empty unless it holds for every row that a query returns, with no NULL.
	PrimaryKey []string
	Indexes    []Index
	// Clustered is set if rows are stored in the order of the primary key.
	Clustered bool
}

// Definition is a view's query.
type Definition struct {
	// Text is empty if the session may not see it, and Tree is nil unless it is a plain read.
	Text string
	Tree *syntax.Tree
	// SaysNow is set if one of its strings may be read as the present time.
	SaysNow bool
	// Schema, if set, is where its bare table names belong.
	Schema string
}

// reachesFurther reports whether a write may change more than it did by an earlier description.
func (rel *Relation) reachesFurther(old *Relation) bool {
	switch {
	case old.Kind == Missing:
		return false
	case !reflect.DeepEqual(rel.Effects, old.Effects), !slices.Equal(rel.Columns, old.Columns),
		!reflect.DeepEqual(rel.Unique, old.Unique), !reflect.DeepEqual(rel.Parents, old.Parents), !rel.Security.equal(old.Security):
		return true
	case old.OnWrite >= Writes:
		return false
	}
	return rel.OnWrite >= Writes || rel.View.Text != old.View.Text ||
		slices.ContainsFunc(rel.Writes, func(t Table) bool { return !slices.Contains(old.Writes, t) })
}

func (rel *Relation) size() int {
	size := 400 + 200*(len(rel.Reads)+len(rel.Writes)+len(rel.Parents)) + 120*(len(rel.Columns)+len(rel.Indexes)) + 2*len(rel.View.Text)
	if size += rel.Security.size(); rel.Effects != nil {
		size += 200 * (1 + len(rel.Effects.Cascades))
		for _, trigger := range rel.Effects.Triggers {
			size += 64 + trigger.Body.size()
		}
	}
	if rel.View.Tree != nil {
		size += rel.View.Tree.Size()
	}
	return size
}

// Same reports whether two relations of one scope are certain to be the same.
func (rel *Relation) Same(other *Relation) bool {
	return rel.Table == other.Table && rel.Schema == other.Schema && rel.Spelling == other.Spelling
}

// Index describes an index.
type Index struct {
	Columns []string
	// Partial is set if the columns do not say which queries can use the index.
	Partial bool
	// Unordered is set unless a scan gives rows in ascending order of the columns.
	Unordered bool
}

// Column describes a column.
type Column struct {
	Name string
	Type Type
	// Bits is the width of an Integer, if the server refuses wider arguments.
	Bits int
	Key  Key
}

// Type says how a column's values compare.
type Type uint8

// The types.
const (
	Other    Type = iota // only the server knows
	Integer              // as int64
	Float                // as float64, NaN apart
	Number               // SQLite: as numbers, where they are numbers
	Text                 // equal if their bytes are, in an unknown order
	Bytewise             // text in the order of its bytes
	Bool
	Instant  // a point in time, to the microsecond
	Calendar // any other date or timestamp; only the server compares it
)

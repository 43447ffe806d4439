package parameterize

import (
	"slices"

	"github.com/cachingsql/cachingsql/internal/syntax"
)

// Position is where a literal stands.
type Position uint8

// The positions that a literal can be lifted from.
const (
	Unsafe    Position = iota
	Predicate          // a comparison, a containment test, IN or BETWEEN
	Stored             // a whole value in VALUES or SET
	Increment          // the 1 of SET n = n + 1
	RowCount           // LIMIT or OFFSET
)

// Slot describes one literal of a shape.
type Slot struct {
	Position Position
	Class    Class
	// Why says why an Unsafe literal is so.
	Why string
	// Column is the column that a Stored literal goes to. If the statement names
	// none, Column.Text is empty and Ordinal counts the table's columns from 0.
	Column  Part
	Ordinal int
}

// Reasons for Slot.Why.
const (
	whyPosition   = "not a plain operand of a comparison, IN, BETWEEN, VALUES, SET, LIMIT or OFFSET"
	whyColumnName = "may be part of a column's name or type"
	whyOrdering   = "in GROUP BY, ORDER BY or a window"
	whyConflict   = "in a conflict target, which must match an index"
	whyForm       = "this form of literal has no exact parameter"
	whyStatement  = "the statement is not fully understood"
	whyIndexedBy  = "INDEXED BY may need the value"
	whyFunction   = "its type may come from a function, whose changes cannot be noticed"
	whyArguments  = "the statement's own placeholders cannot be renumbered"
	whyOwnText    = "the statement reads its own text"
	whyDialect    = "not lifted in this dialect"
)

// findSlots describes each literal of the shape.
func (f *Facts) findSlots() {
	for i, t := range f.Tokens {
		if f.tree.Tokens.IsLiteral(i) {
			f.Slots = append(f.Slots, Slot{Class: t.Class, Why: whyPosition})
		}
	}
	if f.tree.Root != nil {
		f.fixedArguments = f.tree.Parameters.Ambiguous
		lifter{f, ""}.statement(f.tree.Root)
	}
	f.restrict()
}

// restrict withdraws the positions that are safe as such, but not in this statement or dialect.
func (f *Facts) restrict() {
	all := func(Slot) bool { return true }
	preparedAsWritten := func(s *syntax.Statement) bool { return s.Verb == syntax.Merge || s.Verb == syntax.CallProcedure }
	f.keep(whyForm, func(s Slot) bool { return s.Class == Opaque || (s.Position == RowCount && !s.Class.isInteger()) })
	switch {
	case !f.Complete || f.Obstacle != "":
		f.keep(whyStatement, all)
	case f.Dialect == Generic || f.Dialect == MySQL || slices.ContainsFunc(f.tree.Statements, preparedAsWritten):
		f.keep(whyDialect, all)
	case slices.ContainsFunc(f.tree.Tables, func(s *syntax.Source) bool { return s.IndexedBy }):
		f.keep(whyIndexedBy, all)
	case f.tree.Tokens.Has("CURRENT_QUERY"):
		f.keep(whyOwnText, all)
	case f.fixedArguments:
		f.keep(whyArguments, all)
	case f.Dialect == PostgreSQL && !f.PlainCalls:
		f.keep(whyFunction, func(s Slot) bool { return s.Class == String && s.Position == Predicate })
	}
}

func (f *Facts) keep(why string, match func(Slot) bool) {
	for i, slot := range f.Slots {
		if (slot.Position != Unsafe || why == whyStatement) && match(slot) {
			f.Slots[i] = Slot{Class: slot.Class, Why: why}
		}
	}
}

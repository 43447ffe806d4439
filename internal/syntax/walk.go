package syntax

import (
	"iter"
	"slices"
)

// Place is where in its statement an expression stands.
type Place uint8

// The places.
const (
	InOutput    Place = iota
	InCondition       // WHERE, HAVING or a join's ON
	InOrdering        // GROUP BY, ORDER BY or a window
	InRowCount        // LIMIT or OFFSET
	InConflictTarget
	Elsewhere
)

// Exprs yields the statement's own outermost expressions.
func (s *Statement) Exprs(yield func(Place, *Expr) bool) {
	more := true
	offer := func(place Place, list ...*Expr) {
		for _, e := range list {
			more = more && (e == nil || yield(place, e))
		}
	}
	for _, output := range s.Output {
		offer(InOutput, output.Expr)
	}
	for source := range s.Sources {
		offer(Elsewhere, source.Function)
		offer(InCondition, source.On)
	}
	for set := range s.Assignments {
		offer(Elsewhere, set.Target, set.Value)
	}
	if insertion := s.Insertion; insertion != nil {
		offer(Elsewhere, insertion.Columns...)
		offer(Elsewhere, insertion.Rows...)
		for _, upsert := range insertion.Upserts {
			offer(InConflictTarget, upsert.Target)
			offer(InCondition, upsert.Where)
		}
	}
	offer(InCondition, s.Where, s.Having)
	offer(InOrdering, s.GroupBy...)
	offer(InOrdering, s.Windows...)
	for _, ordering := range s.OrderBy {
		offer(InOrdering, ordering.Expr)
	}
	offer(InRowCount, s.Limit, s.Offset)
	offer(Elsewhere, s.Other...)
}

// Assignments yields the items of SET, an upsert's included.
func (s *Statement) Assignments(yield func(Assignment) bool) {
	all := slices.Clip(s.Set)
	if s.Insertion != nil {
		for _, upsert := range s.Insertion.Upserts {
			all = append(all, upsert.Set...)
		}
	}
	slices.Values(all)(yield)
}

// Sources yields the statement's own sources, those in parentheses included.
func (s *Statement) Sources(yield func(*Source) bool) { eachSource(s.From, yield) }

func eachSource(list []*Source, yield func(*Source) bool) bool {
	for _, source := range list {
		if !yield(source) || !eachSource(source.Joined, yield) {
			return false
		}
	}
	return true
}

// Nodes yields the expression and all within it, but does not enter a subquery.
func (e *Expr) Nodes(yield func(*Expr) bool) { e.each(yield) }

func (e *Expr) each(yield func(*Expr) bool) bool {
	if !yield(e) {
		return false
	}
	for _, arg := range e.Args {
		if !arg.each(yield) {
			return false
		}
	}
	return true
}

// Nodes yields every expression node of the tree.
func (t *Tree) Nodes(yield func(*Expr) bool) {
	for _, s := range t.Statements {
		for _, e := range s.Exprs {
			if !e.each(yield) {
				return
			}
		}
	}
}

// Unwrapped returns the expression without the parentheses around it.
func (e *Expr) Unwrapped() *Expr {
	for e.Kind == Group && len(e.Args) == 1 {
		e = e.Args[0]
	}
	return e
}

// Terms yields the tests that a condition joins by AND, all of which a row must meet.
// A nil condition has none.
func Terms(condition *Expr) iter.Seq[*Expr] {
	return func(yield func(*Expr) bool) { eachTerm(condition, yield) }
}

func eachTerm(e *Expr, yield func(*Expr) bool) bool {
	if e == nil {
		return true
	}
	if e = e.Unwrapped(); e.Kind != And {
		return yield(e)
	}
	for _, term := range e.Args {
		if !eachTerm(term, yield) {
			return false
		}
	}
	return true
}

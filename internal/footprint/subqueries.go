package footprint

import (
	"slices"

	"github.com/cachingsql/cachingsql/internal/syntax"
)

// This file carries keys between a condition and the subqueries that it tests.

// soughtIn returns the query of "x IN (query)" or "x = ANY (query)", or nil for any other test.
func (s *scope) soughtIn(test *syntax.Expr) *syntax.Statement {
	switch {
	case test.Kind == syntax.In && !test.Negated:
		return test.Args[1].Query
	case s.isEquality(test) && s.afterWord("ANY", test.Args[1]) != nil:
		return test.Args[1].Args[1].Query
	}
	return nil
}

// inSubquery confines a column to the values that a subquery can give.
func (s *scope) inSubquery(c condition, column *syntax.Expr, query *syntax.Statement) {
	columns := s.feedersOf(query)
	if len(columns) != 1 {
		return
	}
	s.oneOf(c, column, columns[0])
	if from := s.columnsBehind(columns[0], 0); len(from) == 1 {
		for _, to := range s.targetsOf(c, column) {
			s.join(c, from[0], to)
		}
	}
}

// enterSubqueries confines each subquery to the values that are sought in it. Its other rows could only
// turn a test from false to NULL, which makes no difference under AND and OR.
func (s *scope) enterSubqueries(c condition, e *syntax.Expr) {
	if e == nil {
		return
	}
	if e = e.Unwrapped(); e.Kind == syntax.And || e.Kind == syntax.Or {
		for _, term := range e.Args {
			s.enterSubqueries(c, term)
		}
	}
	query := s.soughtIn(e)
	if query == nil {
		return
	}
	from, isColumn := s.resolve(e.Args[0], c.block)
	if columns := s.feedersOf(query); len(columns) == 1 && isColumn && !c.mayBeOuter(e.Args[0]) {
		for _, to := range s.columnsBehind(columns[0], 0) {
			s.join(c, from, to)
		}
	}
}

// exists confines the columns to which an EXISTS ties its own.
func (s *scope) exists(c condition, test *syntax.Expr) {
	subquery := s.afterWord("EXISTS", test)
	if subquery == nil || subquery.Query == nil {
		return
	}
	query := subquery.Query
	// A total has a row even if there is nothing to count.
	mayTotal := func(item syntax.Output) bool { return s.mayCallAggregate(item.Expr) }
	if query.Verb != syntax.Select || query.Having != nil || len(query.GroupBy)+len(query.OrderBy) > 0 || slices.ContainsFunc(query.Output, mayTotal) {
		return
	}
	for term := range syntax.Terms(query.Where) {
		for i := 0; i < 2 && s.isEquality(term); i++ {
			from, isInner := s.resolve(term.Args[i], query)
			if to, ok := s.resolve(term.Args[1-i], query); ok && isInner && from.block == query && c.confines(to.occurrence) {
				s.join(c, from, to)
			}
		}
	}
}

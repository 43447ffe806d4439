package footprint

import (
	"slices"

	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
)

const maxExpiries = 4

// Expiry is a filter such as "expires > $2". As its argument grows, rows can only leave the
// result, so the result stands until the argument reaches the column in one of its rows.
type Expiry struct {
	Argument int
	Column   schema.Column
	// Output is nil if the result does not have the column.
	Output *Output
}

// addExpiries takes in one of a read's queries. byRow is set if its rows are the result's, and those of its join.
func (r *resolver) addExpiries(s *scope, byRow bool) {
	if byRow {
		r.Expiries = s.expiries()
	}
}

// checkClock refuses a read that may depend on the time in a way that is not followed.
func (r *resolver) checkClock(*Analysis) {
	if r.timeOfDay && r.date {
		r.refuse(Clock)
	}
}

func (s *scope) expiries() []Expiry {
	root := s.tree.Root
	if root.Where == nil || root.Offset != nil || hasStrayEnd(s.tree.Tokens) {
		return nil
	}
	return s.appendExpiries(nil, root.Where)
}

// appendExpiries looks under AND and OR alone, where a test that turns false can only make the whole so.
func (s *scope) appendExpiries(list []Expiry, e *syntax.Expr) []Expiry {
	var found *Expiry
	switch e = e.Unwrapped(); e.Kind {
	case syntax.And, syntax.Or:
		for _, term := range e.Args {
			list = s.appendExpiries(list, term)
		}
	case syntax.Comparison:
		switch s.tree.Operator(e) {
		case ">", ">=":
			found = s.expiryOf(e.Args[0], e.Args[1])
		case "<", "<=":
			found = s.expiryOf(e.Args[1], e.Args[0])
		}
	}
	if found != nil && len(list) < maxExpiries {
		return append(list, *found)
	}
	return list
}

func (s *scope) expiryOf(column, bound *syntax.Expr) *Expiry {
	ref, isColumn := s.resolve(column, s.tree.Root)
	argument, isArgument := s.tree.Argument(bound.Unwrapped())
	if !isColumn || !isArgument || argument < 0 || (!ref.column.Key.Times && ref.column.Key.Form != schema.IntegerKey) {
		return nil
	}
	usedElsewhere := slices.ContainsFunc(s.tree.Parameters.Uses, func(use syntax.ParameterUse) bool {
		return use.Argument == argument && use.Token != bound.Unwrapped().Start
	})
	if usedElsewhere {
		return nil
	}
	return &Expiry{Argument: argument, Column: *ref.column, Output: s.output(ref)}
}

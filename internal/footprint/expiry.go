package footprint

import (
	"slices"

	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
)

const maxExpiries = 4

// Expiry is a test such as "expires > $2" or "starts <= now()". As its bound grows, a result stands
// until that reaches the column in one of the rows that the result may depend on.
type Expiry struct {
	// Argument is the bound, or is -1 if that is the one of [Analysis.Bounds] with this expiry's index.
	Argument int
	Column   schema.Column
	// Lapses is set if rows can only leave the result, so that no others count than those that it has.
	Lapses bool
	// Output is set if so, and the result has the column.
	Output *Output
	// Crossing lets the server find the first such row.
	Crossing Crossing
}

// addExpiries takes in one of a read's queries. byRow is set if its rows are the result's, and those of its join.
func (r *resolver) addExpiries(s *scope, byRow bool) {
	if s.ownValues {
		r.Expiries = s.argumentExpiries(byRow)
	}
}

// checkClock refuses a read that may depend on the time in a way that is not followed.
func (r *resolver) checkClock(s *Analysis) {
	if r.timeOfDay && r.date {
		r.refuse(Clock)
	}
	if r.callBounds(s); len(s.Bounds) == 0 || r.Refusal != "" {
		return
	}
	if expiries := r.boundExpiries(s); expiries != nil {
		if len(expiries)+len(r.Expiries) > maxExpiries { // an argument needs all of its tests, or none
			r.Expiries = nil
		}
		r.Expiries = append(expiries, r.Expiries...)
	} else if slices.ContainsFunc(s.Bounds, func(b Bound) bool { return len(b.Words) == 0 }) { // the others are judged for each call
		r.refuse(Clock)
	}
}

// boundExpiries returns one for each bound, or nil.
func (r *resolver) boundExpiries(a *Analysis) (list []Expiry) {
	own := *r // whose keys are not the plan's
	own.Keys = Keys{}
	s := own.newScope(a.tree, origin{direct: true})
	if s == nil || len(a.Bounds) > maxExpiries {
		return nil
	}
	for _, bound := range a.Bounds {
		ref, ok := s.compared(bound.test.column, bound.test.in)
		if !ok || !holdsScale(ref.column, bound.Scale) {
			return nil
		}
		list = append(list, Expiry{Argument: -1, Column: *ref.column, Crossing: s.crossing(ref, bound.test.bound)})
	}
	return list
}

// holdsScale reports whether a column compares with values of a scale in their order.
func holdsScale(column *schema.Column, scale Scale) bool {
	if scale == Times {
		return column.Key.Times
	}
	return column.Type == schema.Integer || column.Type == schema.Number
}

// Holds reports whether the column compares with values of a scale in their order.
func (e *Expiry) Holds(scale Scale) bool { return holdsScale(&e.Column, scale) }

// compared returns the column that a side of a test certainly is.
func (s *scope) compared(e *syntax.Expr, in condition) (reference, bool) {
	ref, ok := s.resolve(e, in.block)
	// In a subquery, a bare name in ON may be an outer table's, though a later join has it too.
	return ref, ok && (in.Expr == in.block.Where || in.block.Parent == nil || !isBare(e))
}

// argumentExpiries lists the tests of each argument that has no other use. Those that lapse come first.
func (s *scope) argumentExpiries(byRow bool) (list []Expiry) {
	root, tests := s.tree.Root, map[int][]Expiry{}
	for _, test := range comparisons(s.tree) {
		ref, isColumn := s.compared(test.column, test.in)
		argument, isArgument := s.tree.Argument(test.bound)
		if !isColumn || !isArgument || (!ref.column.Key.Times && ref.column.Key.Form != schema.IntegerKey) {
			continue
		}
		e := Expiry{Argument: argument, Column: *ref.column, Crossing: s.crossing(ref, nil)}
		if e.Lapses = byRow && test.lapses && test.in.Expr == root.Where && root.Offset == nil; e.Lapses {
			e.Output = s.output(ref)
		}
		tests[argument] = append(tests[argument], e)
	}
	for _, lapses := range []bool{true, false} {
		for argument, uses := range countUses(s.tree) {
			own := tests[argument]
			// An argument takes the type of one column, and is converted for another.
			isMixed := slices.ContainsFunc(own, func(e Expiry) bool { return e.Column.Type != own[0].Column.Type })
			if uses > 0 && len(own) == uses && own[0].Lapses == lapses && !isMixed && len(list)+uses <= maxExpiries {
				list = append(list, own...)
			}
		}
	}
	return list
}

package parameterize

import (
	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/internal/words"
)

var predicate = Slot{Position: Predicate}

func (l lifter) condition(e *syntax.Expr) {
	switch e = e.Unwrapped(); e.Kind {
	case syntax.And, syntax.Or, syntax.Not:
		for _, term := range e.Args {
			l.condition(term)
		}
	case syntax.Comparison, syntax.In, syntax.Between:
		l.comparison(e)
	case syntax.Phrase:
		if l.Dialect == PostgreSQL {
			l.containment(e)
		}
	}
}

func (l lifter) comparison(e *syntax.Expr) {
	operands := e.Args[1:]
	switch left, right := e.Args[0], e.Args[1]; {
	case l.tree.Tokens.IsLiteral(left.Start) && left.Start < left.End:
		// 1 = 1 is for the planner to fold.
		if operands = nil; e.Kind == syntax.Comparison && l.tree.Tokens.IsName(right.Start) {
			operands = e.Args[:1]
		}
	case right.Kind == syntax.Group && e.Kind == syntax.In:
		l.list(left, right.Args)
		return
	case right.Kind == syntax.Group && e.Kind == syntax.Comparison:
		operands = right.Args
	case e.Kind == syntax.Comparison && l.isQuantified(right):
		operands = right.Args[1].Args
	}
	for _, operand := range operands {
		l.lift(operand.Span, predicate)
	}
}

var quantifiers = words.Set("ANY SOME ALL")

// isQuantified reports whether an operand is ANY (array) or its like.
func (l lifter) isQuantified(e *syntax.Expr) bool {
	return l.Dialect == PostgreSQL && e.Kind == syntax.Phrase && len(e.Args) == 2 &&
		e.Args[0].Kind == syntax.Symbol && quantifiers[l.tree.Token(e).Word] &&
		e.Args[1].Kind == syntax.Group && len(e.Args[1].Args) == 1
}

// containments are the tests of arrays, ranges, networks and JSON. PostgreSQL picks an
// operator by its operands' types alone, so a parameter gets the one that its literal did.
var containments = words.Set("@> <@ && << <<= >> >>= ? ?| ?&")

// containment lifts the constant at either end of "operand @> operand". Being at the end
// of the whole test, it can be the operand of nothing else.
func (l lifter) containment(e *syntax.Expr) {
	for _, term := range e.Args {
		if term.Kind != syntax.Symbol || !containments[l.tree.Token(term).Text] {
			continue
		}
		left, right := syntax.Span{Start: e.Start, End: term.Start}, syntax.Span{Start: term.End, End: e.End}
		switch tokens := l.tree.Tokens; {
		case left.Start == left.End || right.Start == right.End:
		case !tokens.IsLiteral(left.Start):
			l.lift(right, predicate)
		case tokens.IsName(right.Start):
			l.lift(left, predicate)
		}
	}
}

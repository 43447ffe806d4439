package footprint

import (
	"slices"

	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
)

// This file finds the reads whose only use of the server's clock is to compare columns with it.

// Scale is what a bound counts in.
type Scale uint8

// The scales.
const (
	Times   Scale = iota + 1 // dates and timestamps
	Numbers                  // such as Unix seconds
)

// Bound is an expression that may read the server's clock. Within a quarter of an hour it moves as that
// clock does, give or take a second. The zero value is none.
type Bound struct {
	Scale Scale
	// Words lists the literals that it must have. If there are any, the first is what may say "now", and
	// without that word the bound is a constant.
	Words []BoundWord

	test comparison
}

// BoundWord is a literal of a [Bound], and the texts that it may have.
type BoundWord struct {
	Literal int
	Allows  func(text string) bool
}

// BoundReader is a dialect's allow-list of bounds. It is given an expression's spelling, such as
// "NOW ( ) - INTERVAL ?", and the constants that stand for its question marks.
type BoundReader func(spelling string, constants syntax.Tokens) Bound

// comparison is a test in a WHERE or an ON of whether one side is before or after the other.
type comparison struct {
	column, bound *syntax.Expr
	in            condition
	// lapses is set if a growing bound can only make its whole condition false.
	lapses bool
}

// AnalyzeCall is [Analyze] for a caller's own statement, which unlike a view may compare columns with the clock.
func AnalyzeCall(tree *syntax.Tree, rules Rules, read BoundReader) *Analysis {
	if bounds := findBounds(tree, read); bounds != nil {
		if s := analyze(&Analysis{tree: tree, Bounds: bounds}, rules); s.Refusal == "" {
			return s
		}
	}
	return Analyze(tree, rules)
}

// findBounds returns nil if the clock is also read elsewhere.
func findBounds(tree *syntax.Tree, read BoundReader) (bounds []Bound) {
	if tree.Root == nil || tree.Root.Verb.Writes() || !tree.Complete {
		return nil
	}
	for _, test := range comparisons(tree) {
		if test.bound.Kind == syntax.Literal || test.bound.Kind == syntax.Parameter {
			continue
		}
		constants := slices.DeleteFunc(slices.Clone(tree.In(test.bound.Span)), func(token syntax.Token) bool {
			return token.Type != syntax.Value && token.Type != syntax.Placeholder
		})
		if bound := read(spell(tree, test.bound), constants); bound.Scale != 0 {
			bound.test = test
			bounds = append(bounds, bound)
		}
	}
	for i := 0; i < len(tree.Tokens) && bounds != nil; i++ {
		word := syntax.UpperASCII(tree.Tokens.Identifier(i).Text)
		readsClock := clockWords[word] || (clockFunctions[word] && tree.Tokens.At(i+1).Is("("))
		if readsClock && !isInBound(bounds, i) {
			return nil
		}
	}
	return bounds
}

func isInBound(bounds []Bound, token int) bool {
	return slices.ContainsFunc(bounds, func(b Bound) bool { return b.test.bound.Start <= token && token < b.test.bound.End })
}

// IsInBound reports whether an expression is a part of one of Bounds.
func (s *Analysis) IsInBound(e *syntax.Expr) bool { return isInBound(s.Bounds, e.Start) }

// comparisons lists those that have a name on one side.
func comparisons(tree *syntax.Tree) (list []comparison) {
	if hasStrayEnd(tree.Tokens) {
		return nil
	}
	var visit func(e *syntax.Expr, in condition, negated bool)
	add := func(later, earlier *syntax.Expr, in condition, negated bool) {
		for i, side := range []*syntax.Expr{later.Unwrapped(), earlier.Unwrapped()} {
			if side.Kind == syntax.Column && !clockWords[tree.Token(side).Word] {
				list = append(list, comparison{side, []*syntax.Expr{earlier, later}[i].Unwrapped(), in, i == 0 && !negated})
			}
		}
	}
	visit = func(e *syntax.Expr, in condition, negated bool) {
		switch e = e.Unwrapped(); e.Kind {
		case syntax.And, syntax.Or, syntax.Not:
			for _, term := range e.Args {
				visit(term, in, negated || e.Kind == syntax.Not)
			}
		case syntax.Between:
			add(e.Args[0], e.Args[1], in, true)
			add(e.Args[2], e.Args[0], in, true)
		case syntax.Comparison:
			switch tree.Operator(e) {
			case ">", ">=":
				add(e.Args[0], e.Args[1], in, negated)
			case "<", "<=":
				add(e.Args[1], e.Args[0], in, negated)
			}
		}
	}
	for _, block := range tree.Statements {
		if block.Where != nil {
			visit(block.Where, condition{Expr: block.Where, block: block}, false)
		}
		for source := range block.Sources {
			if source.On != nil {
				visit(source.On, joinCondition(block, source), false)
			}
		}
	}
	return list
}

// callBounds takes in the functions of a read's bounds, since an application may define its own under those names.
func (r *resolver) callBounds(s *Analysis) {
	for _, name := range s.boundCalls {
		if r.names.Function(name) > schema.Volatile {
			r.call(name, s, origin{})
		}
	}
}

package sqlite

import (
	"slices"

	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/internal/words"
)

// A date function reads the clock if its time is left out, or is the text 'now', which a column
// of any declared type can hold. So a read is cached only if each time is a constant, which each
// call is checked for, or cannot be such a text, or is followed by 'unixepoch', which makes NULL of one.

// timeArguments gives, for each date function, the range of its arguments that are times.
var timeArguments = map[string]struct{ start, end int }{
	"date": {0, 1}, "time": {0, 1}, "datetime": {0, 1}, "julianday": {0, 1}, "unixepoch": {0, 1}, "strftime": {1, 2}, "timediff": {0, 2},
}

func checkDateCalls(s *footprint.Analysis, tree *syntax.Tree) {
	times := map[*syntax.Expr]bool{}
	for _, call := range tree.Calls {
		name := tree.Name(call).Last().Folded(sql)
		span, isDateCall := timeArguments[name]
		if !isDateCall {
			continue
		}
		if s.ParsesTimes = true; s.IsInBound(call) { // whose words are checked for each call
			continue
		}
		if len(call.Args) < span.end {
			s.Refuse(footprint.Clock)
			continue
		}
		modifiers := call.Args[span.end:]
		for _, value := range call.Args[span.start:span.end] {
			switch value = value.Unwrapped(); {
			case value.Kind == syntax.Parameter, value.Kind == syntax.Literal && tree.Token(value).Class != syntax.Blob:
				times[value] = true
			case cannotSayNow(tree, value):
			case len(modifiers) > 0 && modifiers[0].Kind == syntax.Literal:
				s.Constants.Fixed = append(s.Constants.Fixed, footprint.FixedLiteral{Index: tree.Token(modifiers[0]).Link, Word: "unixepoch"})
			default:
				s.Refuse(footprint.Clock)
			}
		}
	}
	if !s.ParsesTimes || s.Refusal != "" {
		return
	}
	for e := range tree.Nodes {
		if !times[e] {
			s.Constants.AddText(tree, e, "")
		}
	}
}

var (
	// safeCalls give a number, or a time in digits.
	safeCalls   = words.Set("ABS AVG DATE DATETIME JULIANDAY ROUND SUM TIME TOTAL UNIXEPOCH")
	numberTypes = words.Set("INT INTEGER NUMERIC REAL")
)

func cannotSayNow(tree *syntax.Tree, e *syntax.Expr) bool {
	switch word := tree.Token(e).Word; {
	case e.Kind == syntax.Call && word == "CAST":
		return len(e.Args) == 1 && e.Args[0].Kind == syntax.Cast && len(e.Args[0].Args) == 2 && numberTypes[tree.Token(e.Args[0].Args[1]).Word]
	case e.Kind == syntax.Call:
		return safeCalls[word]
	case e.Kind == syntax.Phrase:
		return isArithmetic(tree, e.Args)
	}
	return false
}

// isArithmetic reports whether the terms are operands with +, -, * or / between them.
func isArithmetic(tree *syntax.Tree, terms []*syntax.Expr) bool {
	for i, term := range terms {
		isOperator := slices.ContainsFunc([]string{"+", "-", "*", "/"}, tree.Token(term).Is)
		if odd := i%2 == 1; odd != isOperator || (!odd && term.Kind == syntax.Symbol) {
			return false
		}
	}
	return len(terms) >= 3
}

package postgres

import (
	"slices"

	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/internal/words"
)

// A text that is cast to a time may say 'now'. So a read is cached only if what it casts is
// a constant, which each call is checked for, or already holds times.

var (
	timeTypes      = words.Set("date time timetz timestamp timestamptz")
	timeRangeTypes = words.Set("daterange tsrange tstzrange datemultirange tsmultirange tstzmultirange")
)

func checkCastsToTime(s *footprint.Statement, tree *syntax.Tree) {
	nameOf := func(e *syntax.Expr) string { return syntax.LowerASCII(tree.Name(e).Last().Text) }
	var columns []string
	for e := range tree.Nodes {
		isCast := e.Kind == syntax.Cast && (timeTypes[nameOf(e.Args[1])] || timeRangeTypes[nameOf(e.Args[1])])
		isConversion := e.Kind == syntax.Call && timeTypes[nameOf(e)]
		if !isCast && !isConversion {
			continue
		}
		if isConversion && len(e.Args) != 1 {
			s.Refuse(footprint.Clock)
			return
		}
		switch operand := e.Args[0].Unwrapped(); {
		case operand.Kind == syntax.Literal, operand.Kind == syntax.Parameter:
		case operand.Kind == syntax.Symbol && tree.Token(operand).Is("NULL"):
		case operand.Kind == syntax.Call && tree.Token(operand).Is("DATE_TRUNC") && len(tree.Name(operand)) == 1:
		case operand.Kind == syntax.Column:
			columns = append(columns, tree.Name(operand).Last().Folded(sql))
		default:
			s.Refuse(footprint.Clock)
			return
		}
	}
	if len(columns) > 0 && mayRename(tree, columns) {
		s.Refuse(footprint.Clock)
	}
	for _, column := range columns {
		s.RequireTimes(column)
	}
}

// mayRename reports whether one of the names may be given to another column than the table's.
func mayRename(tree *syntax.Tree, names []string) bool {
	aliases := map[string]bool{}
	for _, st := range tree.Statements {
		for source := range st.Sources {
			if source.Renames {
				return true
			}
		}
		if slices.ContainsFunc(st.With, func(c syntax.CommonTable) bool { return c.Renames }) {
			return true
		}
		for _, output := range st.Output {
			if st.Parent != nil && (output.Aliased || output.Expr.Kind == syntax.Phrase) {
				aliases[tree.Tokens.Identifier(output.End-1).Folded(sql)] = true
			}
		}
	}
	return slices.ContainsFunc(names, func(name string) bool { return aliases[name] })
}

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
	dateTypes      = words.Set("date timestamp timestamptz")
	timeRangeTypes = words.Set("daterange tsrange tstzrange datemultirange tsmultirange tstzmultirange")
)

// castToTime reads a cast to a time, or a call that is one. The operand is all of it unless there is just one.
func castToTime(tree *syntax.Tree, e *syntax.Expr) (operand *syntax.Expr, target string, ok bool) {
	nameOf := func(e *syntax.Expr) string { return syntax.LowerASCII(tree.Name(e).Last().Text) }
	switch {
	case e.Kind == syntax.Cast:
		target = nameOf(e.Args[1])
		return e.Args[0], target, timeTypes[target] || timeRangeTypes[target]
	case e.Kind != syntax.Call || !timeTypes[nameOf(e)]:
		return nil, "", false
	case len(e.Args) != 1:
		return e, nameOf(e), true
	}
	return e.Args[0], nameOf(e), true
}

func checkCastsToTime(s *footprint.Analysis, tree *syntax.Tree) {
	proof := timeProof{tree: tree}
	for e := range tree.Nodes {
		if operand, target, ok := castToTime(tree, e); ok && (operand == e || !proof.allowsCast(operand, target)) {
			s.Refuse(footprint.Clock)
			return
		}
	}
	if len(proof.columns) > 0 && mayRename(tree, proof.columns) {
		s.Refuse(footprint.Clock)
	}
	for _, column := range proof.columns {
		s.RequireTimes(column)
	}
}

var (
	// timeMakers never return text, and selectors return one of their arguments.
	timeMakers = words.Set(`DATE DATE_ADD DATE_BIN DATE_SUBTRACT DATE_TRUNC MAKE_DATE MAKE_TIMESTAMP MAKE_TIMESTAMPTZ TIMESTAMPTZ
		TIMEZONE TO_DATE TO_TIMESTAMP`)
	selectors = words.Set("CAST COALESCE GREATEST LEAST MAX MIN NULLIF")
)

// timeProof shows that expressions are constants or no text, provided that its columns hold times.
type timeProof struct {
	tree    *syntax.Tree
	columns []string
}

func (p *timeProof) allowsCast(operand *syntax.Expr, target string) bool {
	// The parser takes the parentheses of "max(a) OVER (...)::date" for the operand.
	before := p.tree.Tokens.At(operand.Start - 1)
	if before.Is("OVER") || before.Is("FILTER") || before.Is("GROUP") {
		return false
	}
	// A time of day would take the offset that its zone has today.
	if kind := operand.Unwrapped().Kind; target == "timetz" && (kind == syntax.Phrase || kind == syntax.Call || kind == syntax.Subquery) {
		return false
	}
	return p.holds(operand)
}

func (p *timeProof) holds(e *syntax.Expr) bool {
	tree := p.tree
	switch e = e.Unwrapped(); e.Kind {
	case syntax.Literal, syntax.Parameter:
		return true
	case syntax.Symbol:
		return tree.Token(e).Is("NULL")
	case syntax.Column:
		p.columns = append(p.columns, tree.Name(e).Last().Folded(sql))
		return true
	case syntax.Cast: // which is checked in its turn
		return dateTypes[syntax.LowerASCII(tree.Name(e.Args[1]).Last().Text)] && len(tree.Name(e.Args[1])) == 1
	case syntax.Call:
		word := tree.Token(e).Word
		selects := selectors[word] && !slices.ContainsFunc(e.Args, func(arg *syntax.Expr) bool { return !p.holds(arg) })
		return len(tree.Name(e)) == 1 && (timeMakers[word] || selects)
	case syntax.Subquery:
		return e.Query.Verb == syntax.Select && len(e.Query.Output) == 1 && p.holds(e.Query.Output[0].Expr)
	case syntax.Phrase:
		if !isArithmetic(tree, e) {
			return false
		}
		first := e.Args[0].Unwrapped()
		return first.Kind != syntax.Literal && first.Kind != syntax.Parameter && p.holds(first)
	}
	return false
}

// isArithmetic reports whether a phrase has no other operators than +, -, *, / and AT TIME ZONE,
// and one of those that give a time. None of them makes text of a time.
func isArithmetic(tree *syntax.Tree, phrase *syntax.Expr) (givesTime bool) {
	for _, term := range phrase.Args {
		switch token := tree.Token(term); {
		case token.Is("+"), token.Is("-"), token.Is("ZONE") && tree.Tokens[max(0, term.Start-2):].StartWith("AT", "TIME"):
			givesTime = true
		case token.Is("*"), token.Is("/"):
		case term.Kind == syntax.Symbol, token.Is("OPERATOR"):
			return false
		}
	}
	return givesTime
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

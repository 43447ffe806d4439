package footprint

import (
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
)

// Constants narrows [Analysis.ParsesTimes] down to single literals and arguments.
type Constants struct {
	// Texts lists uses in which a constant is not read as a time.
	Texts []TextUse
	// Fixed lists the literals that must be a certain word, or the statement may read the clock.
	Fixed []FixedLiteral
}

// TextUse is one place of a literal or an argument.
type TextUse struct {
	Index      int
	IsArgument bool
	// Column, if set, is what the constant takes its type from. That must be a column of text.
	Column string
}

// FixedLiteral is a literal and its word, in lower case.
type FixedLiteral struct {
	Index int
	Word  string
}

// AddText adds to Texts, if the expression is a constant.
func (c *Constants) AddText(tree *syntax.Tree, e *syntax.Expr, column string) {
	if argument, known := tree.Argument(e); known {
		c.Texts = append(c.Texts, TextUse{argument, true, column})
	} else if e.Kind == syntax.Literal {
		c.Texts = append(c.Texts, TextUse{tree.Token(e).Link, false, column})
	}
}

// Places is a set of literals or of arguments, by index. It holds none past the 64th.
type Places uint64

// Has reports whether the set has an index.
func (p Places) Has(index int) bool { return p>>index&1 != 0 }

// PlainTexts holds the constants that may say "now" and not mean the present time.
type PlainTexts struct {
	Literals Places

	arguments Places
	count     int
}

// Arguments returns none for a call with more than the statement takes: those are
// a driver's options, which shift the rest.
func (p *PlainTexts) Arguments(given int) Places {
	if given != p.count {
		return 0
	}
	return p.arguments
}

// FindPlainTexts goes by the columns of a read's own tables.
func FindPlainTexts(s *Analysis, names Schema) (plain PlainTexts) {
	if len(s.Constants.Texts) == 0 {
		return plain
	}
	isText := map[string]bool{} // for each column of that name
	for _, t := range s.Tables {
		rel := names.Relation(t.Name)
		if rel == nil {
			return plain
		}
		for _, c := range rel.Columns {
			others, seen := isText[c.Name]
			isText[c.Name] = (others || !seen) && (c.Type == schema.Text || c.Type == schema.Bytewise)
		}
	}
	unproven := map[int]int{} // counts each argument's placeholders
	for _, use := range s.tree.Parameters.Uses {
		unproven[use.Argument]++
	}
	plain.count = len(unproven)
	for _, use := range s.Constants.Texts {
		switch {
		case use.Column != "" && !isText[use.Column]:
		case !use.IsArgument:
			plain.Literals |= 1 << use.Index
		default:
			if unproven[use.Index]--; unproven[use.Index] == 0 {
				plain.arguments |= 1 << use.Index
			}
		}
	}
	return plain
}

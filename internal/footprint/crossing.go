package footprint

import (
	"slices"
	"strconv"

	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
)

// Crossing has the parts of a query for the rows whose test a result may depend on. They are
// taken from the read's own text, so the query needs no further privilege.
type Crossing struct {
	Column string
	// Tables is a FROM list, and Joins are the tests between those.
	Tables, Joins []string
	// Filters narrow the rows. Any may be left out.
	Filters []Fragment
	// Bound is unset for an argument.
	Bound Fragment
}

// Fragment is a part of a statement, without the values of its call.
type Fragment struct {
	Pieces []Piece
	// Column is what a filter's constants are compared with.
	Column *schema.Column
}

// Piece is a text, or else the index of a literal or of an argument. Such an index is -1 if it is not known.
type Piece struct {
	Text       string
	Index      int
	IsArgument bool
}

// crossing takes a nil bound for an argument.
func (s *scope) crossing(of reference, bound *syntax.Expr) Crossing {
	c := Crossing{Column: s.spellColumn(of)}
	if bound != nil {
		c.Bound = s.fragment(bound, nil, "")
	}
	s.addRows(&c, of.occurrence, map[*occurrence]bool{})
	return c
}

func (s *scope) alias(o *occurrence) string {
	return "t" + strconv.Itoa(slices.Index(s.occurrences, o))
}

func (s *scope) spellColumn(ref reference) string {
	return s.alias(ref.occurrence) + "." + s.tree.Dialect.Quote(ref.column.Name)
}

// addRows adds an occurrence, and those that narrow it by an equality. It reports whether any has a filter.
func (s *scope) addRows(c *Crossing, o *occurrence, seen map[*occurrence]bool) bool {
	filters := len(c.Filters)
	seen[o], c.Tables = true, append(c.Tables, s.tree.Tokens.Spelling(o.Start)+" "+s.alias(o))
	s.addFilters(c, o, condition{Expr: o.block.Where, block: o.block})
	for i := 0; i < len(o.block.From) && hasPlainJoins(o.block); i++ {
		s.addFilters(c, o, joinCondition(o.block, o.block.From[i]))
	}
	for _, join := range s.joins {
		if join.to.occurrence != o || seen[join.from.occurrence] || !compareAlike(join.from.column, join.to.column) {
			continue
		}
		if tables := len(c.Tables); s.addRows(c, join.from.occurrence, seen) {
			c.Joins = append(c.Joins, s.spellColumn(join.to)+" = "+s.spellColumn(join.from))
		} else {
			c.Tables = c.Tables[:tables]
		}
	}
	return len(c.Filters) > filters
}

// addFilters takes in the equalities between an occurrence's columns and constants.
// No row of NULLs meets one, so under an outer join too a row that fails it has no effect.
func (s *scope) addFilters(c *Crossing, o *occurrence, in condition) {
	for term := range syntax.Terms(in.Expr) {
		isEquality := term.Kind == syntax.Comparison && s.tree.Operator(term) == "="
		if !in.confines(o) || (!isEquality && (term.Kind != syntax.In || term.Negated)) {
			continue
		}
		for i, side := range term.Args {
			ref, isColumn := s.compared(side, in)
			if isColumn && ref.occurrence == o && (isEquality || i == 0) && s.isConstants(term.Args[1-i]) {
				filter := s.fragment(term, side, s.spellColumn(ref))
				filter.Column = ref.column
				c.Filters = append(c.Filters, filter)
			}
		}
	}
}

// isConstants reports whether an expression is a constant, a list of them, or ANY of one.
func (s *scope) isConstants(e *syntax.Expr) bool {
	switch e.Kind {
	case syntax.Literal:
		return s.tree.Token(e).Class != syntax.Opaque
	case syntax.Cast:
		return e.Args[0].Kind == syntax.Parameter && plainCasts[schema.UUIDKey][plainType(s.tree, e)]
	case syntax.Group:
		return len(e.Args) > 0 && !slices.ContainsFunc(e.Args, func(item *syntax.Expr) bool { return !s.isConstants(item) })
	}
	return e.Kind == syntax.Parameter || spell(s.tree, e) == "ANY ( ? )"
}

// fragment copies an expression, with a text in the place of one part of it, which may be nil.
func (s *scope) fragment(e, part *syntax.Expr, text string) (f Fragment) {
	for i := e.Start; i < e.End; i++ {
		token := s.tree.Tokens[i]
		if !token.Is("(") { // MySQL may not take a name for a function's if a space follows
			f.addText(" ")
		}
		switch {
		case part != nil && i == part.Start:
			f.addText(text)
			i = part.End - 1
		case s.tree.Tokens.IsLiteral(i):
			f.Pieces = append(f.Pieces, Piece{Index: token.Link})
		case token.Type == syntax.Placeholder:
			argument, known := s.tree.Argument(&syntax.Expr{Kind: syntax.Parameter, Span: syntax.Span{Start: i, End: i + 1}})
			if !known {
				argument = -1
			}
			f.Pieces = append(f.Pieces, Piece{Index: argument, IsArgument: true})
		default:
			f.addText(token.Text)
		}
	}
	return f
}

func (f *Fragment) addText(text string) {
	if last := len(f.Pieces) - 1; last >= 0 && f.Pieces[last].Text != "" {
		f.Pieces[last].Text += text
	} else {
		f.Pieces = append(f.Pieces, Piece{Text: text})
	}
}

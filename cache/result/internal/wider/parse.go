// Package wider answers a single-table query from the cached result of another.
//
// A [Template] is a shape's syntax, a [Plan] is a template over a known table, and
// a [Query] is a plan with one call's values. Whatever is not certain to give the
// server's answer is refused.
package wider

import (
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/syntax"
)

// Limits that keep a source small and a comparison quick.
const (
	maxTokens     = 640
	maxConditions = 8
	maxValues     = 128
	maxTextBytes  = 1024
)

type operator uint8

const (
	in operator = iota // also =
	less
	atMost
	greater
	atLeast
	isNull
	notNull
)

var operators = map[string]operator{"=": in, "<": less, "<=": atMost, ">": greater, ">=": atLeast}

// operand is where a value comes from. The zero operand is an absent one.
type operand struct {
	from  uint8
	index int
}

const (
	fromLiteral = iota + 1
	fromArgument
	fromKeyword // index is 1 for TRUE and 0 for FALSE
)

type test struct {
	column   string
	operator operator
	operands []operand
}

type ordering struct {
	column     string
	descending bool
}

// Template is a statement of the form
//
//	SELECT columns FROM table [WHERE tests] [ORDER BY columns] [LIMIT n] [OFFSET n]
type Template struct {
	traits        *dialect.Traits
	columns       []string // nil for *
	tests         []test
	order         []ordering
	limit, offset operand
	arguments     int
}

// reader checks that a tree has a template's form, token for token: a text that is
// answered here never meets the server's own check of its syntax.
type reader struct {
	Template
	tree *syntax.Tree
	// end is that of the last clause, since they must come in order.
	end    int
	failed bool
}

// Parse returns the template of a cacheable read, or nil if it has another form.
func Parse(tree *syntax.Tree, traits *dialect.Traits) *Template {
	s := tree.Root
	hasOtherClauses := s.Distinct || s.Having != nil || len(s.With)+len(s.GroupBy)+len(s.Windows)+len(s.Other) > 0
	if len(tree.Tokens) > maxTokens || s.Verb != syntax.Select || hasOtherClauses || len(s.From) != 1 || !usesEveryArgument(tree) {
		return nil
	}
	r := reader{Template: Template{traits: traits, arguments: tree.Parameters.Count}, tree: tree}
	for _, output := range s.Output {
		if output.Expr.Kind == syntax.Star && len(s.Output) == 1 {
			r.checkNames(output.Expr)
		} else {
			r.columns = append(r.columns, r.column(output.Expr))
		}
		r.require(!output.Aliased)
	}
	r.table(s.From[0])
	for term := range syntax.Terms(s.Where) {
		r.test(term)
	}
	for _, o := range s.OrderBy {
		r.order = append(r.order, ordering{r.column(o.Expr), o.Descending})
		r.require(r.next(o.Expr.Span) && (len(r.order) == 1 || tree.Tokens[o.Expr.Start-1].Is(",")))
	}
	r.limit, r.offset = r.count(s.Limit), r.count(s.Offset)
	if r.failed || len(r.tests) > maxConditions {
		return nil
	}
	return new(r.Template) // without the tree
}

// usesEveryArgument leaves out gaps in the placeholders' numbers, on which engines and drivers differ.
func usesEveryArgument(tree *syntax.Tree) bool {
	var used uint64
	for _, use := range tree.Parameters.Uses {
		used |= 1 << uint(use.Argument)
	}
	return tree.Parameters.Count < 64 && used == 1<<tree.Parameters.Count-1
}

func (r *reader) require(holds bool) { r.failed = r.failed || !holds }

// next reports whether a span comes after those before.
func (r *reader) next(s syntax.Span) bool {
	inOrder := s.Start >= r.end
	r.end = s.End
	return inOrder
}

func (r *reader) table(source *syntax.Source) {
	t := r.tree.Tokens
	joins := source.On != nil || source.Using != nil
	r.require(source.Kind == syntax.TableSource && !source.Decorated && !joins && source.End-source.Start <= 3)
	r.require(r.next(source.Span) && t.IsSafeName(source.Start) && t.IsSafeName(source.End-1))
	if alias := source.End; source.Alias.Text != "" {
		if t[alias].Is("AS") {
			alias++
		}
		r.require(t.IsSafeName(alias))
	}
}

// checkNames takes a column or a star, which may be qualified by the table.
func (r *reader) checkNames(e *syntax.Expr) {
	t, source := r.tree.Tokens, r.tree.Root.From[0]
	r.require(e.Kind == syntax.Star || t.IsSafeName(e.End-1))
	if e.End-e.Start > 1 {
		table := source.Alias
		if table.Text == "" {
			table = t.Identifier(source.End - 1)
		}
		r.require(e.End-e.Start == 3 && t.IsSafeName(e.Start) && r.name(t.Identifier(e.Start)) == r.name(table))
	}
}

// name folds an identifier only where the engine does so in naming a result's column. The
// others name one in ways of their own unless it is spelled as it was declared.
func (r *reader) name(id syntax.Identifier) string {
	if r.traits.FoldsColumnNames {
		return id.Folded(r.tree.Dialect)
	}
	return id.Text
}

func (r *reader) column(e *syntax.Expr) string {
	r.require(e.Kind == syntax.Column)
	r.checkNames(e)
	return r.name(r.tree.Tokens.Identifier(e.End - 1))
}

func (r *reader) test(e *syntax.Expr) {
	if r.require(r.next(e.Span) && len(e.Args) > 0); r.failed {
		return
	}
	t := test{column: r.column(e.Args[0])}
	switch e.Kind {
	case syntax.IsNull:
		if t.operator = isNull; e.Negated {
			t.operator = notNull
		}
	case syntax.In:
		r.require(!e.Negated && len(e.Args[1].Args) > 0)
		for _, item := range e.Args[1].Args {
			t.operands = append(t.operands, r.operand(item))
		}
	case syntax.Between:
		r.require(!e.Negated)
		r.tests = append(r.tests, test{t.column, atLeast, []operand{r.operand(e.Args[1])}})
		t.operator, t.operands = atMost, []operand{r.operand(e.Args[2])}
	case syntax.Comparison:
		operator, known := operators[r.tree.Operator(e)]
		r.require(known)
		t.operator, t.operands = operator, []operand{r.operand(e.Args[1])}
	default:
		r.failed = true
	}
	r.tests = append(r.tests, t)
}

// count reads a LIMIT or an OFFSET, which may be absent.
func (r *reader) count(e *syntax.Expr) operand {
	if e == nil {
		return operand{}
	}
	r.require(r.next(e.Span))
	return r.operand(e)
}

func (r *reader) operand(e *syntax.Expr) operand {
	t := r.tree.Token(e)
	if argument, ok := r.tree.Argument(e); ok && (t.Text == "?" || t.Text[0] == '$') {
		return operand{fromArgument, argument}
	}
	switch {
	case e.Kind == syntax.Literal:
		return operand{fromLiteral, t.Link}
	case e.Kind == syntax.Symbol && t.Is("TRUE"):
		return operand{fromKeyword, 1}
	case e.Kind == syntax.Symbol && t.Is("FALSE"):
		return operand{fromKeyword, 0}
	}
	r.failed = true
	return operand{}
}

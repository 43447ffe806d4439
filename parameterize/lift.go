package parameterize

import (
	"cmp"

	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/internal/words"
)

// lifter is the pass that finds the literals that may become parameters. It is an
// allow-list: every call of lift is a position known to be safe.
type lifter struct {
	*Facts
	// frozen is why no literal in this part of the tree may be lifted, if so.
	frozen string
}

func (l lifter) freeze(why string) lifter { return lifter{l.Facts, cmp.Or(l.frozen, why)} }

func (l lifter) statement(s *syntax.Statement) {
	for _, common := range s.With {
		l.statement(common.Query)
	}
	for _, arm := range s.Arms {
		l.statement(arm)
	}
	for source := range s.Sources {
		if source.Query != nil {
			l.statement(source.Query)
		}
	}
	for _, output := range s.Output {
		l.output(output)
	}
	for place, e := range s.Exprs {
		switch place {
		case syntax.InOutput:
			continue
		case syntax.InOrdering:
			l.freeze(whyOrdering).within(e)
			continue
		case syntax.InConflictTarget:
			l.freeze(whyConflict).within(e)
			continue
		case syntax.InCondition:
			l.condition(e)
		case syntax.InRowCount:
			if e.Kind == syntax.Literal {
				l.lift(e.Span, Slot{Position: RowCount})
			}
		}
		l.within(e)
	}
	for set := range s.Assignments {
		l.assignment(set)
	}
	if s.Insertion != nil {
		l.insertion(s.Insertion)
	}
}

// within goes on into an expression's subqueries, and notes why its own literals stay.
func (l lifter) within(root *syntax.Expr) {
	for e := range root.Nodes {
		switch token := l.tree.Token(e); {
		case e.Kind == syntax.Subquery:
			l.statement(e.Query)
		case e.Kind == syntax.Literal && l.frozen != "":
			l.Slots[token.Link].Why = l.frozen
		case e.Kind == syntax.Parameter && l.frozen == whyColumnName && token.Text != "?":
			l.fixedArguments = true // renumbering would rename the column
		}
	}
}

// output lifts none of an item's own literals. PostgreSQL does not name a column after
// its text, and neither does any engine given an alias, so there a subquery's can be.
func (l lifter) output(o syntax.Output) {
	for i := o.Start; i < o.End; i++ {
		if l.tree.Tokens.IsLiteral(i) {
			l.Slots[l.Tokens[i].Link].Why = whyColumnName
		}
	}
	if l.Dialect == PostgreSQL || o.Aliased {
		l.within(o.Expr)
		return
	}
	l.freeze(whyColumnName).within(o.Expr)
	if l.Dialect == MySQL && l.tree.Tokens.At(o.Start-1).Is(",") {
		o.Start-- // MariaDB starts a name at the comma
	}
	for i := o.Start + 1; i <= o.End; i++ {
		if l.tree.CommentBefore(i) {
			l.Obstacle = CommentInName
		}
	}
}

func (l lifter) insertion(insertion *syntax.Insertion) {
	if insertion.Query != nil {
		l.statement(insertion.Query)
	}
	for _, row := range insertion.Rows {
		if row.Kind != syntax.Group {
			continue
		}
		for ordinal, value := range row.Args {
			if insertion.Columns == nil {
				l.lift(value.Span, Slot{Position: Stored, Ordinal: ordinal})
			} else if ordinal < len(insertion.Columns) {
				l.store(insertion.Columns[ordinal], value)
			}
		}
	}
	l.tieColumns(insertion.Rows)
}

func (l lifter) assignment(set syntax.Assignment) {
	if set.Value == nil || !l.store(set.Target, set.Value) {
		return
	}
	if terms := set.Value.Args; set.Value.Kind == syntax.Phrase && len(terms) == 3 && terms[0].Kind == syntax.Column {
		sign, step := l.tree.Token(terms[1]), l.tree.Token(terms[2])
		if (sign.Is("+") || sign.Is("-")) && (Class(step.Class).isInteger() || step.Class == syntax.Decimal) {
			l.lift(terms[2].Span, Slot{Position: Increment})
		}
	}
}

// store reports whether the target is a whole column, and not a field or an element as in tags[1].
func (l lifter) store(target, value *syntax.Expr) bool {
	whole := target.End == target.Start+1 && l.tree.Tokens.IsName(target.Start)
	if whole {
		l.lift(value.Span, Slot{Position: Stored, Column: Part(l.tree.Tokens.Identifier(target.Start))})
	}
	return whole
}

var (
	// plainCasts are the types for which '...'::type and $1::type mean the same.
	plainCasts = words.Set("UUID DATE TIMESTAMP TIMESTAMPTZ TEXT JSON JSONB BYTEA INET")
	// plainElements are more such types, of which only arrays are cast in practice.
	plainElements = words.Set("BIGINT INT INT2 INT4 INT8 INTEGER SMALLINT VARCHAR")
)

// isConstant reports whether a span is a literal, alone or with a plain cast.
func (l lifter) isConstant(s syntax.Span, at Position) bool {
	t := l.tree.In(s)
	if !t.IsLiteral(0) || len(t) == 1 {
		return t.IsLiteral(0)
	}
	if l.Dialect != PostgreSQL || t[0].Class != syntax.String || !t[1].Is("::") {
		return false
	}
	typ := t.At(2).Word
	// A stored array may be converted, which for a parameter would fail later than for a literal.
	isArray := at == Predicate && len(t) == 5 && t[3].Is("[") && t[4].Is("]")
	return (len(t) == 3 && plainCasts[typ]) || (isArray && (plainCasts[typ] || plainElements[typ]))
}

// lift marks an operand if it is a constant, and reports whether it did.
func (l lifter) lift(operand syntax.Span, slot Slot) bool {
	if l.frozen != "" || !l.isConstant(operand, slot.Position) {
		return false
	}
	token := l.tree.Tokens[operand.Start]
	slot.Class = Class(token.Class)
	l.Slots[token.Link] = slot
	return true
}

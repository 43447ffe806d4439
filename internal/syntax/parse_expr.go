package syntax

import "github.com/cachingsql/cachingsql/internal/words"

func (p *parser) node(kind ExprKind, s Span, args ...*Expr) *Expr {
	return alloc(p, Expr{Kind: kind, Span: s, Args: args})
}

// list reads expressions that commas separate.
func (p *parser) list(s Span) (list []*Expr) {
	for item := range p.items(s) {
		list = append(list, p.expr(item))
	}
	return list
}

// expr reads tests that AND and OR join.
func (p *parser) expr(s Span) *Expr {
	if s.End-s.Start <= 1 || p.find(s, p.bindsLooserThanAnd) < s.End {
		return p.phrase(s)
	}
	return p.joined(Or, "OR", s, func(s Span) *Expr { return p.joined(And, "AND", s, p.test) })
}

// bindsLooserThanAnd finds what would make it wrong to take AND's sides for terms
// of the whole: MySQL's other logical operators, and the ON of an enclosing join.
func (p *parser) bindsLooserThanAnd(i int) bool {
	t := p.at(i)
	return p.keyword(i) == "ON" || (p.Dialect == MySQL && (t.Is("XOR") || t.Is("||") || t.Is(":")))
}

// joined reads the parts of a span that a logical operator joins. It returns a lone part as it is.
func (p *parser) joined(kind ExprKind, operator string, s Span, read func(Span) *Expr) *Expr {
	var parts []*Expr
	start, depth, betweens := s.Start, 0, 0
	for i := s.Start; i < s.End; i = p.next(i) {
		switch word := p.keyword(i); {
		case word == "CASE" || p.at(i).Is("["):
			depth++
		case (word == "END" || p.at(i).Is("]")) && depth > 0:
			depth--
		case depth > 0:
		case word == "BETWEEN":
			betweens++
		case word == "AND" && betweens > 0:
			betweens--
		case word == operator:
			parts, start = append(parts, read(Span{start, i})), i+1
		}
	}
	last := read(Span{start, s.End})
	if parts == nil {
		return last
	}
	return p.node(kind, s, append(parts, last)...)
}

var comparisons = words.Set("= == <> != < <= > >=")

// test reads a comparison, IN, BETWEEN or IS NULL. Anything else is a phrase.
func (p *parser) test(s Span) *Expr {
	if start := min(p.skip(s.Start, "NOT"), s.End); start > s.Start {
		return p.node(Not, s, p.test(Span{start, s.End}))
	}
	operator := p.find(s, func(i int) bool {
		t := p.at(i)
		return (t.Type == Operator && comparisons[t.Text]) || t.Is("IN") || t.Is("BETWEEN") || t.Is("CASE") || t.Is("[")
	})
	t, left, right := p.at(operator), Span{s.Start, operator}, Span{operator + 1, s.End}
	negated := operator > s.Start && p.at(operator-1).Is("NOT")
	if negated && t.Type == Word {
		left.End--
	}
	var e *Expr
	switch {
	case operator == s.End:
		return p.nullTest(s)
	case t.Type == Operator:
		return p.node(Comparison, s, p.phrase(left), p.phrase(right))
	case t.Is("IN") && p.isGroup(right):
		e = p.node(In, s, p.phrase(left), p.phrase(right))
	case t.Is("BETWEEN"):
		and := p.find(right, func(i int) bool { return p.at(i).Is("AND") })
		e = p.node(Between, s, p.phrase(left), p.phrase(Span{right.Start, and}), p.phrase(Span{min(and+1, s.End), s.End}))
	default:
		return p.phrase(s)
	}
	e.Negated = negated
	return e
}

func (p *parser) nullTest(s Span) *Expr {
	negated, is := p.at(s.End-2).Is("NOT"), s.End-2
	if negated {
		is--
	}
	if is <= s.Start || p.keyword(is) != "IS" || !p.at(s.End-1).Is("NULL") {
		return p.phrase(s)
	}
	e := p.node(IsNull, s, p.phrase(Span{s.Start, is}))
	e.Negated = negated
	return e
}

// phrase reads operands and symbols in a row. It returns a lone one as it is.
func (p *parser) phrase(s Span) *Expr {
	var terms []*Expr
	for i := s.Start; i < s.End; {
		term := p.casts(p.term(Span{i, s.End}), s.End)
		if term.Start == s.Start && term.End == s.End {
			return term
		}
		terms, i = append(terms, term), term.End
	}
	return p.node(Phrase, s, terms...)
}

// casts reads the :: that follow an operand.
func (p *parser) casts(operand *Expr, end int) *Expr {
	for n := 0; p.at(operand.End).Is("::") && p.Tokens.IsName(operand.End+1) && operand.End+1 < end; n++ {
		if n == maxCastChain {
			p.Complete = false
			break
		}
		typ := p.term(Span{operand.End + 1, end})
		operand = p.node(Cast, Span{operand.Start, typ.End}, operand, typ)
		if operand.End < end && p.at(operand.End).Is("(") {
			modifier := p.term(Span{operand.End, end})
			operand.Args, operand.End = append(operand.Args, modifier), modifier.End
		}
	}
	return operand
}

var (
	// notCalls are the keywords that a parenthesis may follow.
	notCalls = words.Set(`ALL AND ANY ARRAY AS BETWEEN BY CASE DISTINCT ELSE ESCAPE EXISTS FILTER FOR FROM GROUP ILIKE IN IS
		LIKE NOT ON OR OVER ROW SOME SYMMETRIC THEN TO USING VALUES WHEN WHERE`)
	// neverNames are reserved by every engine. Any other word may be a column's name.
	neverNames = words.Set(`ALL AND AS BETWEEN CASE COLLATE DISTINCT ELSE FALSE FROM GROUP IN IS NOT NULL ON OR ORDER THEN TO
		TRUE USING WHEN WHERE`)
	startsQuery = words.Set("SELECT TABLE JOIN")
	// takesFrom are the functions with FROM among their arguments.
	takesFrom = words.Set("EXTRACT OVERLAY SUBSTR SUBSTRING TRIM")
)

// term reads the token, name, call or group at the start of a span.
func (p *parser) term(s Span) *Expr {
	i := s.Start
	t, word, one := p.at(i), p.keyword(i), Span{i, p.next(i)}
	strayFrom := word == "FROM" && !p.takesFrom && !p.isDistinctFrom(i)
	switch {
	case t.Is("(") && p.holdsQuery(i):
		e := p.node(Subquery, one)
		e.Query = p.statement(p.inside(i))
		return e
	case t.Is("("):
		return p.node(Group, one, p.arguments(i)...)
	case p.disguisesName(i):
		p.Complete = false
		return p.node(Unknown, one)
	case p.Tokens.IsLiteral(i):
		return p.node(Literal, one)
	case t.Type == Placeholder:
		return p.node(Parameter, one)
	case startsQuery[word] || strayFrom || t.Is(";") || t.Is("{"):
		p.Complete = false
		return p.node(Unknown, one)
	case word == "IN" && p.Dialect == SQLite && !p.at(i+1).Is("("):
		return p.inTable(Span{i + 1, s.End})
	case p.Tokens.IsName(i):
		return p.named(s)
	case t.Is("*") && one.End == s.End:
		return p.node(Star, one)
	}
	return p.node(Symbol, one)
}

// disguisesName finds the names that the lexer takes for something else: "f"() under
// MySQL's ANSI_QUOTES, and PostgreSQL's U&"f".
func (p *parser) disguisesName(i int) bool {
	if p.Dialect == MySQL {
		return p.at(i).Type == Value && p.at(i+1).Is("(")
	}
	return p.Dialect == PostgreSQL && p.at(i).Is("U") && p.at(i+1).Is("&") && p.at(i+2).Type == QuotedName
}

// named reads what starts with a name.
func (p *parser) named(s Span) *Expr {
	i, end := s.Start, min(p.Tokens.EndOfName(s.Start), s.End)
	t, name := p.at(i), Span{i, end}
	opens, alone := end < s.End && p.at(end).Is("("), end == i+1 && !p.at(i-1).Is(".")
	leadsGroup := opens && (notCalls[t.Word] || (t.Is("ZONE") && p.at(i-1).Is("TIME")))
	switch {
	case p.at(i-1).Is("::") || p.at(i-1).Is("AS"):
		return p.node(TypeName, name)
	case alone && leadsGroup:
		return p.node(Symbol, name)
	case opens:
		call := p.node(Call, Span{i, p.next(end)})
		p.Calls = append(p.Calls, call)
		call.Args = p.callArguments(end)
		return call
	case alone && (neverNames[t.Word] || (t.Is("END") && p.Dialect == PostgreSQL)):
		return p.node(Symbol, name)
	case end+2 <= s.End && p.at(end).Is(".") && p.at(end+1).Is("*"):
		return p.node(Star, Span{i, end + 2})
	}
	return p.node(Column, name)
}

// arguments reads the list in the parenthesis at i, which may be empty.
func (p *parser) arguments(i int) []*Expr {
	s := p.inside(i)
	if s.Start == s.End {
		return nil
	}
	outer := p.takesFrom
	defer func() { p.takesFrom = outer }()
	p.takesFrom = takesFrom[p.at(i-1).Word]
	return p.list(s)
}

func (p *parser) callArguments(i int) []*Expr {
	s := p.inside(i)
	if p.holdsQuery(i) {
		return []*Expr{p.term(Span{i, s.End + 1})}
	}
	as := p.find(s, func(i int) bool { return p.at(i).Is("AS") })
	if !p.at(i-1).Is("CAST") || as+1 >= s.End || !p.Tokens.IsName(as+1) {
		return p.arguments(i)
	}
	operand, typ := p.expr(Span{s.Start, as}), p.term(Span{as + 1, s.End})
	cast := p.node(Cast, s, operand, typ)
	if typ.End < s.End {
		cast.Args = append(cast.Args, p.phrase(Span{typ.End, s.End}))
	}
	return []*Expr{cast}
}

// inTable reads SQLite's "IN t", which stands for "IN (TABLE t)".
func (p *parser) inTable(s Span) *Expr {
	outer, query := p.current, p.newStatement(s)
	p.current = query
	source := p.source(s, false)
	p.current = outer
	query.Span, query.Verb, query.From = source.Span, Table, []*Source{source}
	e := p.node(Subquery, Span{s.Start - 1, source.End})
	e.Query = query
	return e
}

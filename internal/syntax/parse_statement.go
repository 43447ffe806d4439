package syntax

import "slices"

// statement reads a query or a write, as a part of the current one.
func (p *parser) statement(s Span) *Statement {
	st := p.newStatement(s)
	if p.depth == maxStatementDepth {
		p.Complete = false
		return st
	}
	outer := *p
	p.current, p.depth, p.takesFrom = st, p.depth+1, false
	if s.Start < s.End && p.at(s.Start).Is("WITH") {
		s.Start = p.commonTables(Span{s.Start + 1, s.End})
	}
	verb, afterVerb := p.writeVerb(s)
	rest := Span{min(afterVerb, s.End), s.End}
	st.Replaces = verb.Writes() && p.In(Span{s.Start, rest.Start}).Has("REPLACE")
	switch st.Verb = verb; verb {
	case Insert:
		p.insert(rest)
	case Update, Delete, Merge:
		p.clauses(targetClause, rest)
	case CallProcedure:
		p.clauses(otherClause, rest)
	default:
		p.query(s)
	}
	*p = outer
	return st
}

func (p *parser) newStatement(s Span) *Statement {
	st := alloc(p, Statement{Span: s, Parent: p.current})
	p.Statements = append(p.Statements, st)
	return st
}

// commonTables reads the definitions after WITH, and returns the index after them.
func (p *parser) commonTables(s Span) int {
	// Otherwise a body sees only earlier names, and its own name is a table's.
	recursive := p.at(s.Start).Is("RECURSIVE") || p.Dialect == SQLite
	var defined []CommonTable
	var bodies []Span
	i := p.skip(s.Start, "RECURSIVE")
	for ; ; i++ {
		table, named := CommonTable{Name: p.Tokens.Identifier(i)}, p.Tokens.IsName(i)
		if i++; p.at(i).Is("(") {
			table.Renames, i = true, p.next(i)
		}
		body := p.skip(i+1, "NOT", "MATERIALIZED")
		wellFormed := named && p.at(i).Is("AS") && p.at(body).Is("(") && body < s.End
		if !wellFormed || len(p.common)+len(defined) == maxCommonTables {
			p.Complete = false
			return s.End
		}
		defined, bodies = append(defined, table), append(bodies, p.inside(body))
		if i = p.next(body); !p.at(i).Is(",") {
			break
		}
	}
	outer, all := len(p.common), slices.Concat(p.common, defined)
	for n, body := range bodies {
		if p.common = all; !recursive {
			p.common = all[:outer+n]
		}
		all[outer+n].Query = p.statement(body)
	}
	p.common, p.current.With = all, all[outer:]
	return i
}

// writeVerb reads the keywords between a write's first word and its target.
func (p *parser) writeVerb(s Span) (_ Verb, end int) {
	if s.Start >= s.End {
		return Compound, s.Start
	}
	end = s.Start + 1
	if p.at(end).Is("OR") {
		end += 2
	}
	if p.Dialect == MySQL {
		end = p.skip(end, "LOW_PRIORITY", "HIGH_PRIORITY", "DELAYED", "IGNORE")
	}
	switch p.at(s.Start).Word {
	case "INSERT", "REPLACE":
		return Insert, p.skip(end, "INTO")
	case "UPDATE":
		return Update, end
	case "DELETE":
		// MySQL's DELETE a FROM t a may name an alias first.
		p.Complete = p.Complete && p.at(end).Is("FROM")
		return Delete, end + 1
	case "MERGE":
		return Merge, p.skip(end, "INTO")
	case "CALL":
		return CallProcedure, s.Start + 1
	}
	return Compound, s.Start
}

func (p *parser) isSetOperator(i int) bool {
	word := p.keyword(i)
	return word == "UNION" || word == "INTERSECT" || word == "EXCEPT"
}

// query reads a statement that is no write.
func (p *parser) query(s Span) {
	st := p.current
	if p.find(s, p.isSetOperator) == s.End {
		p.queryBlock(s)
		return
	}
	for {
		end := p.find(s, p.isSetOperator)
		st.Arms = append(st.Arms, p.statement(Span{s.Start, end}))
		if end == s.End {
			break
		}
		s.Start = min(p.skip(end+1, "ALL", "DISTINCT"), s.End)
	}
	// What follows the last arm is about them all.
	last := st.Arms[len(st.Arms)-1]
	st.OrderBy, st.Limit, st.Offset = last.OrderBy, last.Limit, last.Offset
	last.OrderBy, last.Limit, last.Offset = nil, nil, nil
}

func (p *parser) queryBlock(s Span) {
	st, first, word := p.current, leadingClause, ""
	if s.Start < s.End {
		word = p.keyword(s.Start)
	}
	switch word {
	case "SELECT":
		st.Verb, first = Select, outputClause
	case "VALUES", "VALUE":
		st.Verb, first = Values, outputClause
	case "TABLE":
		st.Verb, first = Table, fromClause
	}
	if first != leadingClause {
		s.Start++
	}
	p.clauses(first, s)
}

// insert reads what follows INSERT INTO.
func (p *parser) insert(s Span) {
	st := p.current
	st.Insertion = alloc(p, Insertion{})
	end := p.find(s, func(i int) bool {
		next, _ := p.clauseAt(i, otherClause)
		return next == conflictClause || next == duplicateClause || next == outputClause
	})
	input := Span{p.find(Span{s.Start, end}, p.startsInput), end}
	p.insertTarget(Span{s.Start, input.Start})
	afterWord := Span{min(input.Start+1, end), end}
	switch word := p.keyword(input.Start); {
	case input.Start == end:
	case word == "SET":
		st.Set = p.assignments(afterWord)
	case (word == "VALUES" || word == "VALUE") && p.find(afterWord, p.continuesQuery) == end:
		st.Insertion.Rows = p.list(afterWord)
	default:
		st.Insertion.Query = p.statement(input)
	}
	p.clauses(leadingClause, Span{end, s.End})
}

func (p *parser) startsInput(i int) bool {
	switch p.keyword(i) {
	case "SELECT", "TABLE", "WITH", "SET":
		return true
	case "VALUES", "VALUE":
		return p.at(i + 1).Is("(")
	}
	return p.at(i).Is("(") && p.holdsQuery(i)
}

// continuesQuery finds what makes a query of VALUES, whose columns then take other types.
func (p *parser) continuesQuery(i int) bool {
	_, width := p.clauseAt(i, otherClause)
	return width > 0 || p.isSetOperator(i)
}

// insertTarget reads the table, and whatever stands between it and the rows.
func (p *parser) insertTarget(s Span) {
	st := p.current
	if s.Start == s.End || !p.Tokens.IsName(s.Start) {
		p.Complete = false
		return
	}
	target := p.table(s.Start, true)
	st.From = append(st.From, target)
	for i := target.End; i < s.End; i = p.next(i) {
		switch t := p.at(i); {
		case t.Is("("):
			st.Other = append(st.Other, st.Insertion.Columns...) // they were a list of partitions
			st.Insertion.Columns = p.list(p.inside(i))
		case !p.Tokens.IsName(i) || p.continuesQuery(i):
			p.Complete = false
		case p.at(i - 1).Is("AS"):
			target.Alias = p.Tokens.Identifier(i)
		}
	}
}

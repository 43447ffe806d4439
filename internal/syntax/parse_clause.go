package syntax

// clause is a part of a statement that a keyword starts.
type clause uint8

const (
	leadingClause clause = iota // what stands before the first keyword
	outputClause
	fromClause
	targetClause // of UPDATE, DELETE or MERGE
	whereClause
	havingClause
	setClause
	groupClause
	windowClause
	orderClause
	limitClause
	offsetClause
	conflictClause
	duplicateClause
	lockingClause
	intoClause
	otherClause
)

// clauses reads the current statement's clauses, the first of which has begun.
func (p *parser) clauses(current clause, s Span) {
	start := s.Start
	for i := s.Start; i < s.End; {
		next, width := p.clauseAt(i, current)
		if width == 0 {
			i = p.next(i)
			continue
		}
		p.clause(current, Span{start, i})
		i = min(i+width, s.End)
		start, current = i, next
	}
	p.clause(current, Span{start, s.End})
}

// clauseAt returns the clause that starts at i, and how many tokens introduce it: 0 if none starts.
func (p *parser) clauseAt(i int, current clause) (next clause, width int) {
	verb, following := p.current.Verb, p.at(i+1)
	when := func(holds bool, next clause, width int) (clause, int) {
		if !holds {
			return leadingClause, 0
		}
		return next, width
	}
	switch p.keyword(i) {
	case "RETURNING":
		return when(verb.Writes(), outputClause, 1)
	case "FROM":
		return when(!p.isDistinctFrom(i), fromClause, 1)
	case "USING":
		joinsTargets := verb == Merge || (verb == Delete && p.Dialect != MySQL)
		return when(current == targetClause && joinsTargets, fromClause, 1)
	case "WHEN":
		isAction := following.Is("MATCHED") || (following.Is("NOT") && p.at(i+2).Is("MATCHED"))
		return when(verb == Merge && isAction, otherClause, 1)
	case "WHERE":
		return when(current != conflictClause, whereClause, 1)
	case "HAVING":
		return when(current != conflictClause, havingClause, 1)
	case "SET":
		return when(current == targetClause || current == conflictClause, setClause, 1)
	case "ON":
		if following.Is("DUPLICATE") {
			return when(verb == Insert && p.at(i+2).Is("KEY"), duplicateClause, 4)
		}
		return when(verb == Insert && following.Is("CONFLICT"), conflictClause, 2)
	case "GROUP":
		return when(following.Is("BY"), groupClause, 2)
	case "ORDER":
		return when(following.Is("BY"), orderClause, 2)
	case "WINDOW":
		return when(p.at(i+2).Is("AS") && p.at(i+3).Is("("), windowClause, 1)
	case "LIMIT":
		return limitClause, 1
	case "OFFSET":
		return when(p.Dialect == PostgreSQL || current == limitClause || p.at(i+2).Is("ROW") || p.at(i+2).Is("ROWS"), offsetClause, 1)
	case "FETCH":
		return when(following.Is("FIRST") || following.Is("NEXT"), otherClause, 2)
	case "FOR":
		return lockingClause, 2
	case "LOCK":
		return when(following.Is("IN") && p.at(i+2).Is("SHARE"), lockingClause, 2)
	case "INTO":
		return intoClause, 1
	}
	return leadingClause, 0
}

func (p *parser) isDistinctFrom(i int) bool {
	return p.at(i-1).Is("DISTINCT") && (p.at(i-2).Is("IS") || p.at(i-2).Is("NOT"))
}

func (p *parser) clause(kind clause, s Span) {
	st := p.current
	set, where := &st.Set, &st.Where
	if st.Insertion != nil && len(st.Insertion.Upserts) > 0 {
		upsert := &st.Insertion.Upserts[len(st.Insertion.Upserts)-1]
		set, where = &upsert.Set, &upsert.Where
	}
	switch kind {
	case leadingClause:
		if p.isGroup(s) {
			st.Arms = append(st.Arms, p.statement(p.inside(s.Start)))
		} else if s.Start < s.End {
			p.unknown(p.expr(s))
		}
	case outputClause:
		p.outputs(s)
	case fromClause, targetClause:
		st.From = append(st.From, p.sources(s, kind == targetClause)...)
	case whereClause:
		p.once(where, s)
	case havingClause:
		p.once(&st.Having, s)
	case setClause:
		*set = append(*set, p.assignments(s)...)
	case groupClause:
		st.GroupBy = append(st.GroupBy, p.list(s)...)
	case windowClause:
		st.Windows = append(st.Windows, p.list(s)...)
	case orderClause:
		p.orderings(s)
	case limitClause:
		if comma := p.find(s, func(i int) bool { return p.at(i).Is(",") }); comma < s.End {
			p.once(&st.Offset, Span{s.Start, comma})
			s.Start = comma + 1
		}
		p.once(&st.Limit, s)
	case offsetClause:
		p.once(&st.Offset, s)
	case conflictClause:
		st.Insertion.Upserts = append(st.Insertion.Upserts, Upsert{Target: p.phrase(s)})
	case duplicateClause:
		st.Insertion.Upserts = append(st.Insertion.Upserts, Upsert{Set: p.assignments(s)})
	case lockingClause:
		p.locking(s)
	case intoClause:
		st.Into = s.Start
		p.unknown(p.phrase(s))
	default:
		st.Other = append(st.Other, p.phrase(s))
	}
}

// unknown keeps an expression that has no place in the statement, and gives up on that.
func (p *parser) unknown(e *Expr) {
	p.Complete, p.current.Other = false, append(p.current.Other, e)
}

// once reads a clause that a statement can have only one of.
func (p *parser) once(field **Expr, s Span) {
	if e := p.expr(s); *field == nil {
		*field = e
	} else {
		p.unknown(e)
	}
}

// locking reads what follows FOR and one more word.
func (p *parser) locking(s Span) {
	switch st := p.current; p.at(s.Start - 1).Word {
	case "UPDATE", "SHARE", "NO", "KEY", "IN":
		st.Locks, st.Other = true, append(st.Other, p.phrase(s))
	default:
		p.unknown(p.phrase(s)) // FOR SYSTEM_TIME, NEXT VALUE FOR, an index hint
	}
}

func (p *parser) outputs(s Span) {
	st := p.current
	for item := range p.items(s) {
		output := Output{Span: item}
		if st.Verb == Select && item.Start == s.Start && item.Start < item.End && p.at(item.Start).Is("DISTINCT") {
			st.Distinct = true
			if item.Start++; p.at(item.Start).Is("ON") && p.at(item.Start+1).Is("(") && item.Start+1 < item.End {
				on := Span{item.Start + 1, p.next(item.Start + 1)}
				st.Other, item.Start = append(st.Other, p.expr(on)), on.End
			}
		}
		if output.Aliased = item.End-2 >= item.Start && p.at(item.End-2).Is("AS") && !p.at(item.End-1).Is(")"); output.Aliased {
			item.End -= 2
		}
		output.Expr = p.expr(item)
		st.Output = append(st.Output, output)
	}
}

func (p *parser) orderings(s Span) {
	for item := range p.items(s) {
		var o Ordering
		if last := p.keyword(item.End - 1); item.End-item.Start > 1 && (last == "ASC" || last == "DESC") {
			o.Descending = last == "DESC"
			item.End--
		}
		o.Expr = p.expr(item)
		p.current.OrderBy = append(p.current.OrderBy, o)
	}
}

func (p *parser) assignments(s Span) (list []Assignment) {
	for item := range p.items(s) {
		equals := p.find(item, func(i int) bool { return p.at(i).Is("=") })
		set := Assignment{Target: p.phrase(Span{item.Start, equals})}
		if equals < item.End {
			set.Value = p.expr(Span{equals + 1, item.End})
		}
		list = append(list, set)
	}
	return list
}

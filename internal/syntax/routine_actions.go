package syntax

import (
	"slices"
	"strings"

	"github.com/cachingsql/cachingsql/internal/words"
)

// This file reads the steps of a routine that end at the next semicolon.

func (r *routineParser) action(s Span) {
	rest := Span{s.Start + 1, s.End}
	switch word := r.at(s.Start).Word; {
	case word == "NULL":
		r.require(r.spells(rest))
	case word == "PERFORM" && r.Dialect == PostgreSQL, word == "DO" && r.Dialect == MySQL:
		r.evaluate(rest)
	case word == "SET" && r.Dialect == MySQL:
		for item := range r.items(rest) {
			r.assignment(item)
		}
	case word == "RETURN":
		r.result(rest)
	case word == "EXIT", word == "CONTINUE", word == "LEAVE", word == "ITERATE":
		when := r.find(rest, func(i int) bool { return r.at(i).Is("WHEN") })
		r.require(when-rest.Start <= 1)
		hasLabel := when > rest.Start
		r.LeavesCursor = r.LeavesCursor || len(r.open) > r.openOutside || (hasLabel && len(r.open) > 0)
		r.evaluate(Span{when + 1, s.End})
	case word == "RAISE":
		r.raise(rest)
	case word == "ASSERT": // a setting turns it off
		r.Escapes = true
		r.evaluate(rest)
	case word == "SIGNAL", word == "RESIGNAL":
		r.require(!r.In(rest).Has("("))
	case word == "GET":
		r.diagnostics(rest)
	case word == "CALL":
		r.procedure(rest)
	case word == "OPEN":
		r.openCursor(rest)
	case word == "FETCH", word == "MOVE", word == "CLOSE":
		r.useCursor(word, rest)
	default:
		r.sql(s)
	}
}

// sql reads a statement, and the variables into which it selects.
func (r *routineParser) sql(s Span) {
	into := r.find(s, func(i int) bool { return r.keyword(i) == "INTO" && !r.at(i-1).Is("INSERT") && !r.at(i-1).Is("MERGE") })
	inserts := r.at(s.Start).Is("INSERT") || r.at(s.Start).Is("REPLACE")
	if into == s.End || r.Dialect == SQLite || (r.Dialect == MySQL && inserts) {
		r.statement(s)
		return
	}
	targets := Span{into + 1, 0}
	if r.Dialect == PostgreSQL {
		targets.Start = r.skip(targets.Start, "STRICT")
	}
	for targets.End = r.endOfTarget(targets.Start); r.at(targets.End).Is(","); {
		targets.End = r.endOfTarget(targets.End + 1)
	}
	if r.require(targets.End <= s.End); !r.failed {
		r.storeEach(targets, r.add(r.text(Span{s.Start, into})+" "+r.text(Span{targets.End, s.End})))
	}
}

func (r *routineParser) result(s Span) {
	switch first := r.at(s.Start); {
	case r.Dialect == PostgreSQL && first.Is("QUERY"):
		r.add(r.text(Span{s.Start + 1, s.End}))
		return
	case r.Dialect == PostgreSQL && first.Is("NEXT"):
		s.Start++
	case len(r.open) > 0:
		r.LeavesCursor = true
	}
	switch isTrigger := r.signature.IsTrigger; {
	case r.spells(s), r.spells(s, "NULL"):
	case !isTrigger:
		r.Stores = append(r.Stores, storeOf(nil, r.evaluate(s)))
	case r.spells(s, "NEW"), r.spells(s, "COALESCE", "(", "NEW", ",", "OLD", ")"):
		r.Returns = append(r.Returns, ReturnsNew)
	case r.spells(s, "OLD"):
		r.Returns = append(r.Returns, ReturnsOld)
	default:
		r.Returns = append(r.Returns, ReturnsOther)
		r.evaluate(s)
	}
}

var noticeLevels = words.Set("DEBUG INFO LOG NOTICE WARNING")

// raise reads a level, a message or a condition, the message's arguments, and options.
func (r *routineParser) raise(s Span) {
	r.Escapes = r.Escapes || noticeLevels[UpperASCII(r.Tokens.Identifier(s.Start).Text)]
	using := r.find(s, func(i int) bool { return r.at(i).Is("USING") })
	comma := r.find(Span{s.Start, using}, func(i int) bool { return r.at(i).Is(",") })
	r.require(!r.In(Span{s.Start, comma}).Has("("))
	if r.evaluate(Span{comma + 1, using}); using < s.End {
		for option := range r.items(Span{using + 1, s.End}) {
			r.add("SELECT " + r.assigned(Span{option.Start + 1, option.End}))
		}
	}
}

// diagnostics reads what follows GET. Only PostgreSQL's are sure to be about the routine's own statements.
func (r *routineParser) diagnostics(s Span) {
	r.Escapes = r.Escapes || r.Dialect != PostgreSQL
	s.Start = r.skip(s.Start, "CURRENT", "STACKED")
	r.require(r.at(s.Start).Is("DIAGNOSTICS") && !r.In(s).Has("("))
	if s.Start++; r.Dialect == MySQL && r.at(s.Start).Is("CONDITION") {
		s.Start += 2
	}
	for item := range r.items(s) {
		r.store(item.Start, nil)
	}
}

// procedure reads what follows CALL. Any argument that is a variable may be assigned to.
func (r *routineParser) procedure(s Span) {
	arguments := Span{r.Tokens.EndOfName(s.Start), s.End}
	if r.require(r.Tokens.IsName(s.Start) && (arguments.Start == s.End || r.isGroup(arguments))); r.failed {
		return
	}
	r.Procedures, r.Escapes = append(r.Procedures, r.Tokens.Name(s.Start)), true
	if arguments.Start == s.End {
		return
	}
	inside := r.inside(arguments.Start)
	r.evaluate(inside)
	for item := range r.items(inside) {
		// Parentheses and a parameter's name leave it a variable.
		for r.at(item.End - 1).Is(")") {
			item.End--
		}
		start := item.End - 1
		for r.at(start-1).Is(".") && r.Tokens.IsName(start-2) {
			start -= 2
		}
		if start >= item.Start && r.Tokens.IsName(start) {
			r.Stores = append(r.Stores, Store{Target: r.Tokens.Name(start)})
		}
	}
}

func (r *routineParser) openCursor(s Span) {
	if r.Dialect == PostgreSQL { // MySQL's cursors end with their block
		r.open = append(r.open, r.nameAt(s.Start))
	}
	s.Start = r.skip(s.Start+1, "NO", "SCROLL")
	if r.at(s.Start).Is("FOR") {
		r.add(r.text(Span{s.Start + 1, s.End}))
	} else {
		r.require(s.Start == s.End || r.isGroup(s))
		r.evaluate(s)
	}
}

// useCursor reads a direction, a cursor and any INTO.
func (r *routineParser) useCursor(verb string, s Span) {
	into := r.find(s, func(i int) bool { return r.at(i).Is("INTO") })
	cursor := into - 1
	if r.require(cursor >= s.Start && (r.Tokens.IsName(cursor) || r.at(cursor).Type == Placeholder)); r.failed {
		return
	}
	count := Span{r.skip(s.Start, "ABSOLUTE", "ALL", "BACKWARD", "FIRST", "FORWARD", "LAST", "NEXT", "PRIOR", "RELATIVE"), cursor - 1}
	r.require(cursor == s.Start || r.at(cursor-1).Is("FROM") || r.at(cursor-1).Is("IN"))
	if r.evaluate(count); into < s.End {
		r.storeEach(Span{into + 1, s.End}, nil)
	}
	i := slices.Index(r.open, r.nameAt(cursor))
	if i < 0 {
		r.Escapes = r.Escapes || r.Dialect == PostgreSQL
	} else if verb == "CLOSE" {
		r.open = slices.Delete(r.open, i, i+1)
	}
}

// isAssignment reports whether a step starts with a target, which may be named like a keyword.
func (r *routineParser) isAssignment() bool {
	next := r.at(r.endOfTarget(r.place))
	return next.Is("[") || next.Is(":") || (next.Type == Operator && next.Text[0] == '=')
}

func (r *routineParser) assignment(s Span) {
	name := r.endOfTarget(s.Start)
	brackets := 0
	equals := r.find(Span{name, s.End}, func(i int) bool {
		if r.at(i).Is("[") {
			brackets++
		} else if r.at(i).Is("]") {
			brackets--
		}
		return brackets == 0 && (r.at(i).Is(":") || r.at(i).Type == Operator)
	})
	if equals > name {
		r.require(r.at(name).Is("["))
		r.evaluate(Span{s.Start, equals})
	}
	r.store(s.Start, r.add("SELECT "+r.assigned(Span{equals, s.End})))
}

// assigned returns the text after an equals sign, which the lexer may have joined to the value's first operator.
func (r *routineParser) assigned(s Span) string {
	if r.at(s.Start).Is(":") {
		s.Start++
	}
	value, found := strings.CutPrefix(r.text(s), "=")
	r.require(found)
	return value
}

package syntax

import "slices"

// Routine is the body of a trigger or a function that has only blocks, conditions, plain
// statements, errors, returns and assignments to NEW. Its order and nesting are not kept.
type Routine struct {
	// Statements has a SELECT for each expression that stands outside a statement.
	Statements []*Tree
	// Assigns names the columns of NEW.
	Assigns []Identifier
	Returns []Return
}

// Return is what a RETURN gives.
type Return uint8

// The kinds of return. NULL counts as NEW, since it stores nothing.
const (
	ReturnsNew Return = iota
	ReturnsOld
	ReturnsOther
)

const maxRoutineStatements = 64

// ParseRoutine reads the key of a body. It returns nil for one that has anything else in it.
func ParseRoutine(d Dialect, key string) *Routine {
	tokens, flaw := Tokenize(d, key)
	if flaw != Sound || len(tokens) == 0 || tokens.Has("EXECUTE") {
		return nil
	}
	r := routineParser{parser: parser{Tree: &Tree{Dialect: d, Tokens: tokens}}, key: key}
	for start := 0; start < len(tokens); {
		end := r.find(Span{start, len(tokens)}, func(i int) bool { return tokens[i].Is(";") })
		if !r.step(Span{start, end}) {
			return nil
		}
		start = end + 1
	}
	return &r.routine
}

type routineParser struct {
	parser
	key     string
	routine Routine
}

// step reads what stands between two semicolons.
func (r *routineParser) step(s Span) bool {
	for s.Start < s.End {
		rest := Span{s.Start + 1, s.End}
		switch r.at(s.Start).Word {
		case "BEGIN", "ELSE":
			s = rest
		case "IF", "ELSIF", "ELSEIF":
			then := r.find(rest, func(i int) bool { return r.keyword(i) == "THEN" || r.keyword(i) == "CASE" })
			if !r.at(then).Is("THEN") || !r.add("SELECT ", Span{rest.Start, then}) {
				return false
			}
			s.Start = then + 1
		default:
			return r.action(r.at(s.Start).Word, s)
		}
	}
	return true
}

func (r *routineParser) action(word string, s Span) bool {
	rest := Span{s.Start + 1, s.End}
	switch word {
	case "END":
		return r.spells(rest) || r.spells(rest, "IF")
	case "NULL":
		return r.spells(rest)
	case "SELECT", "INSERT", "REPLACE", "UPDATE", "DELETE", "WITH", "VALUES":
		return r.add("", s)
	case "PERFORM":
		return r.add("SELECT ", rest)
	case "RAISE", "SIGNAL":
		return !r.In(rest).Has("(") || r.add("SELECT ", rest)
	case "RETURN":
		return r.result(rest)
	case "NEW":
		return r.assignment(s)
	case "SET":
		for item := range r.items(rest) {
			if !r.assignment(item) {
				return false
			}
		}
		return true
	}
	return false
}

func (r *routineParser) spells(s Span, texts ...string) bool {
	return slices.EqualFunc(r.In(s), texts, Token.Is)
}

func (r *routineParser) result(s Span) bool {
	if r.at(s.Start).Is("QUERY") {
		return r.add("", Span{s.Start + 1, s.End})
	}
	kind := ReturnsOther
	switch {
	case r.spells(s), r.spells(s, "NEW"), r.spells(s, "NULL"), r.spells(s, "COALESCE", "(", "NEW", ",", "OLD", ")"):
		kind = ReturnsNew
	case r.spells(s, "OLD"):
		kind = ReturnsOld
	}
	r.routine.Returns = append(r.routine.Returns, kind)
	return kind != ReturnsOther || r.add("SELECT ", s)
}

// assignment reads NEW.column = value, with or without a colon.
func (r *routineParser) assignment(s Span) bool {
	column, equals := s.Start+2, s.Start+3
	if r.at(equals).Is(":") {
		equals++
	}
	if !r.at(s.Start).Is("NEW") || !r.at(s.Start+1).Is(".") || !r.Tokens.IsName(column) || !r.at(equals).Is("=") {
		return false
	}
	r.routine.Assigns = append(r.routine.Assigns, r.Tokens.Identifier(column))
	return r.add("SELECT ", Span{equals + 1, s.End})
}

// add parses a span as a statement, which must be a whole one that stores into no variable.
func (r *routineParser) add(prefix string, s Span) bool {
	if s.Start >= s.End || len(r.routine.Statements) == maxRoutineStatements {
		return false
	}
	start, _ := r.Tokens.Offsets(s.Start)
	_, end := r.Tokens.Offsets(s.End - 1)
	tree := Parse(r.Dialect, prefix+r.key[start:end])
	r.routine.Statements = append(r.routine.Statements, tree)
	return tree.Root != nil && tree.Complete
}

package syntax

import (
	"slices"

	"github.com/cachingsql/cachingsql/internal/words"
)

// Signature is what is known of a routine apart from its body.
type Signature struct {
	Name       string
	Parameters []Variable
	// Plain is set for PostgreSQL's language SQL, which has nothing but statements and RETURN.
	Plain     bool
	IsTrigger bool
}

// Routine is the body of a trigger, a function or a procedure that shows all the statements
// that it may run. Their order and nesting are not kept.
type Routine struct {
	// Statements has a SELECT for each expression that stands outside a statement, and none has its INTO.
	// A name that may be a variable's is the only part of a Phrase, so that it is taken for no column.
	Statements []*Tree
	// Procedures names those that it calls.
	Procedures []Name
	// Variables holds the parameters too, and whatever else a name may start with, in any of its blocks.
	Variables []Variable
	Stores    []Store
	// Returns says what a trigger may return.
	Returns []Return

	// Escapes is set if it may do or depend on more than its statements show: a notice, a user variable, or another's cursor.
	Escapes bool
	// LeavesCursor is set if a cursor that it opens may outlive it.
	LeavesCursor bool
	// CatchesAny is set if it may go on after an error that does not follow from the data, such as a lock's timeout.
	CatchesAny bool
}

// Return is what a trigger's RETURN gives.
type Return uint8

// The kinds of return. NULL counts as NEW, since it stores nothing.
const (
	ReturnsNew Return = iota
	ReturnsOld
	ReturnsOther
)

const maxRoutineStatements = 256

// ParseRoutine reads the key of a body, in which the two dots of a range have been made a comma.
// It returns nil if that has dynamic SQL, DDL, or anything else that is not known.
func ParseRoutine(d Dialect, key string, signature Signature) *Routine {
	tokens, flaw := Tokenize(d, key)
	if flaw != Sound || len(tokens) == 0 || tokens.Has("EXECUTE") {
		return nil
	}
	r := routineParser{parser: parser{Tree: &Tree{Dialect: d, Key: key, Tokens: tokens}}, signature: signature}
	for _, parameter := range signature.Parameters {
		r.declare(parameter.Name, parameter.Type)
	}
	r.addQualifier(signature.Name)
	for d == PostgreSQL && r.at(r.place).Is("#") { // an option and its value
		r.place += 3
	}
	if r.steps(); r.failed || r.place < len(tokens) {
		return nil
	}
	for _, tree := range r.Statements {
		r.markVariables(tree)
	}
	routine := r.Routine
	return &routine
}

// routineParser goes through a body from left to right. Each token ends up in a statement, or is one that runs nothing.
type routineParser struct {
	parser
	Routine
	signature Signature
	place     int
	failed    bool
	// visible names the variables of the enclosing blocks.
	visible []string
	// open names the cursors that are open here. The first openOutside of them were before the innermost loop.
	open        []string
	openOutside int
}

func (r *routineParser) require(holds bool) { r.failed = r.failed || !holds }

// accept passes the given tokens, if they come next.
func (r *routineParser) accept(texts ...string) bool {
	found := r.Tokens[min(r.place, len(r.Tokens)):].StartWith(texts...)
	if found {
		r.place += len(texts)
	}
	return found
}

func (r *routineParser) expect(texts ...string) { r.require(r.accept(texts...)) }

// until passes and returns what stands before a semicolon or one of some keywords.
func (r *routineParser) until(keywords ...string) Span {
	cases, s := 0, Span{min(r.place, len(r.Tokens)), len(r.Tokens)}
	s.End = r.find(s, func(i int) bool {
		switch word := r.keyword(i); {
		case word == "CASE":
			cases++
		case cases == 0:
			return slices.Contains(keywords, word) || r.at(i).Is(";")
		case word == "END":
			cases--
		}
		return r.at(i).Is(";")
	})
	r.place = s.End
	return s
}

func (r *routineParser) spells(s Span, texts ...string) bool {
	return slices.EqualFunc(r.In(s), texts, Token.Is)
}

func (r *routineParser) text(s Span) string {
	if s.Start >= s.End {
		return ""
	}
	start, _ := r.Tokens.Offsets(s.Start)
	_, end := r.Tokens.Offsets(s.End - 1)
	return r.Key[start:end]
}

// plainCommands are those of PostgreSQL's that change neither a definition nor the session.
var plainCommands = words.Set("LOCK NOTIFY REFRESH TRUNCATE")

// statement is add for a text that may also be one of those.
func (r *routineParser) statement(s Span) {
	if r.Dialect != PostgreSQL || !plainCommands[r.at(s.Start).Word] {
		r.add(r.text(s))
	} else if r.require(len(r.Statements) < maxRoutineStatements); !r.failed {
		r.Statements = append(r.Statements, Parse(r.Dialect, r.text(s)))
	}
}

// add takes in a text that must be a whole query or write. It returns nil if it is not.
func (r *routineParser) add(text string) *Tree {
	if r.require(len(r.Statements) < maxRoutineStatements); r.failed {
		return nil
	}
	tree := Parse(r.Dialect, text)
	if r.require(tree.Root != nil && tree.Complete && tree.Root.Verb != CallProcedure); r.failed {
		return nil
	}
	r.Statements = append(r.Statements, tree)
	return tree
}

// evaluate takes in some expressions, if there are any.
func (r *routineParser) evaluate(s Span) *Tree {
	if s.Start >= s.End {
		return nil
	}
	return r.add("SELECT " + r.text(s))
}

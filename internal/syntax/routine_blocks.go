package syntax

import (
	"slices"

	"github.com/cachingsql/cachingsql/internal/words"
)

// This file reads the steps of a routine that hold other steps: blocks, branches, loops and handlers.

var endsSteps = words.Set("ELSE ELSEIF ELSIF END EXCEPTION UNTIL WHEN")

func (r *routineParser) steps() {
	wereOpen := slices.Clone(r.open)
	for !r.failed && r.place < len(r.Tokens) && !endsSteps[r.at(r.place).Word] {
		if !r.accept(";") {
			r.step()
			r.require(r.place >= len(r.Tokens) || r.accept(";"))
		}
	}
	r.LeavesCursor, r.open = r.LeavesCursor || !slices.Equal(r.open, wereOpen), wereOpen
}

func (r *routineParser) step() {
	r.depth++
	defer func() { r.depth-- }()
	if r.require(r.depth < MaxNesting); r.failed {
		return
	}
	if r.signature.Plain {
		r.plainStep()
		return
	}
	switch r.label(); {
	case r.Dialect == PostgreSQL && r.isAssignment():
		r.assignment(r.until())
	case r.Dialect == MySQL && r.accept("DECLARE"):
		r.mysqlDeclaration()
	case r.at(r.place).Is("DECLARE"), r.at(r.place).Is("BEGIN"):
		r.block()
	case r.accept("IF"):
		r.branch()
		r.otherBranches("IF", "ELSIF", "ELSEIF")
	case r.accept("CASE"):
		r.evaluate(r.until("WHEN"))
		r.otherBranches("CASE", "WHEN")
	case r.accept("WHILE"):
		r.evaluate(r.until(r.loopWord()))
		r.loop("WHILE")
	case r.accept("FOR"), r.accept("FOREACH"):
		r.iteration()
		r.loop("FOR")
	case r.accept("LOOP"):
		r.loopSteps()
		r.end("LOOP")
	case r.accept("REPEAT"):
		r.loopSteps()
		r.expect("UNTIL")
		r.evaluate(r.until("END"))
		r.end("REPEAT")
	default:
		r.action(r.until())
	}
}

func (r *routineParser) plainStep() {
	switch {
	case r.accept("BEGIN", "ATOMIC"):
		r.steps()
		r.expect("END")
	case r.accept("RETURN"):
		r.evaluate(r.until())
	default:
		r.statement(r.until())
	}
}

func (r *routineParser) label() {
	switch i := r.place; {
	case r.Dialect == MySQL && r.Tokens.IsName(i) && r.at(i+1).Is(":"):
		r.place += 2
	case r.at(i).Is("<<") && r.Tokens.IsName(i+1) && r.at(i+2).Is(">>"):
		r.addQualifier(r.Tokens.Identifier(i + 1).Text)
		r.place += 3
	}
}

// end reads END, some keywords, and any label.
func (r *routineParser) end(keywords ...string) {
	r.expect("END")
	if r.expect(keywords...); r.Tokens.IsName(r.place) {
		r.place++
	}
}

func (r *routineParser) block() {
	outer := len(r.visible)
	for !r.failed && !r.accept("BEGIN") {
		if !r.accept("DECLARE") {
			r.declaration(r.until())
			r.expect(";")
		}
	}
	r.steps()
	for catches := r.accept("EXCEPTION"); catches && !r.failed && r.accept("WHEN"); r.steps() {
		for _, token := range r.In(r.until("THEN")) {
			if !token.Is("OR") && !dataErrors[token.Word] {
				// OTHERS leaves out a statement's timeout, which needs no table to strike.
				r.CatchesAny, r.Escapes = true, r.Escapes || !token.Is("OTHERS")
			}
		}
		r.expect("THEN")
	}
	r.end()
	r.visible = r.visible[:outer]
}

// dataErrors are PostgreSQL's conditions that the same data always raises again.
var dataErrors = words.Set(`ARRAY_SUBSCRIPT_ERROR CARDINALITY_VIOLATION CASE_NOT_FOUND DATA_EXCEPTION DATETIME_FIELD_OVERFLOW
	DIVISION_BY_ZERO INVALID_DATETIME_FORMAT INVALID_PARAMETER_VALUE INVALID_TEXT_REPRESENTATION NO_DATA_FOUND NULL_VALUE_NOT_ALLOWED
	NUMERIC_VALUE_OUT_OF_RANGE RAISE_EXCEPTION STRING_DATA_RIGHT_TRUNCATION TOO_MANY_ROWS UNDEFINED_OBJECT`)

// handler reads what follows MySQL's HANDLER FOR.
func (r *routineParser) handler() {
	for more := true; more; more = r.accept(",") {
		if r.accept("NOT", "FOUND") {
			continue
		}
		if r.CatchesAny = true; r.accept("SQLSTATE") {
			r.accept("VALUE")
		}
		r.place++
	}
	r.step()
}

func (r *routineParser) branch() {
	r.evaluate(r.until("THEN"))
	r.expect("THEN")
	r.steps()
}

func (r *routineParser) otherBranches(kind string, leads ...string) {
	for !r.failed && slices.Contains(leads, r.at(r.place).Word) {
		r.place++
		r.branch()
	}
	if r.accept("ELSE") {
		r.steps()
	}
	r.expect("END", kind)
}

// loopWord is what ends the head of a loop.
func (r *routineParser) loopWord() string {
	if r.Dialect == MySQL {
		return "DO"
	}
	return "LOOP"
}

func (r *routineParser) loop(kind string) {
	r.expect(r.loopWord())
	if r.loopSteps(); r.Dialect != MySQL {
		kind = "LOOP"
	}
	r.end(kind)
}

func (r *routineParser) loopSteps() {
	outer := r.openOutside
	r.openOutside = len(r.open)
	r.steps()
	r.openOutside = outer
}

// iteration reads the head of a loop over a query, a cursor, an array or a range.
func (r *routineParser) iteration() {
	targets := r.until("IN", "SLICE")
	r.until("IN")
	r.expect("IN")
	isArray := r.accept("ARRAY")
	r.accept("REVERSE")
	source := r.until(r.loopWord())
	first := source.Start
	for r.at(first).Is("(") {
		first++
	}
	mark := r.find(source, func(i int) bool { return r.at(i).Is(",") || r.isSetOperator(i) || r.at(i).Is("ORDER") })
	isRange := r.at(mark).Is(",")
	switch name := r.nameAt(targets.Start); {
	case isArray:
		r.evaluate(source)
		r.storeEach(targets, nil)
	case r.Dialect == PostgreSQL && statementWords[r.at(first).Word] && (first == source.Start || !isRange):
		r.storeEach(targets, r.add(r.text(source)))
	case r.isCursor(source.Start):
		r.declare(name, recordType)
		r.evaluate(Span{source.Start + 1, source.End})
	default:
		by := r.find(source, func(i int) bool { return r.keyword(i) == "BY" })
		r.require(targets.End-targets.Start == 1 && (isRange || r.isGroup(source)))
		r.declare(name, "integer")
		r.evaluate(Span{source.Start, by})
		r.evaluate(Span{by + 1, source.End})
	}
}

package footprint

import (
	"slices"

	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
)

// This file follows a statement into the functions, procedures and triggers that it runs. Their
// statements count as its own, in any order and any number of times.

// maxCalls bounds the routines that are followed for one statement.
const maxCalls = 64

// routineCall is one way in which a routine is reached.
type routineCall struct {
	name                            schema.Name
	isProcedure, inPolicy, included bool
	place                           schema.Place
	rights
}

// enter has names looked up in another place, until it is called with the one that it returns.
func (r *resolver) enter(place schema.Place) (left schema.Place) {
	left, r.place = r.place, place
	r.names.Enter(place)
	return left
}

// call takes in a function, by its bodies if they can be read.
func (r *resolver) call(name schema.Name, caller *Analysis, via origin) {
	purity := r.names.Function(name)
	switch {
	case purity == schema.Volatile && via.reading != nil && !via.folded && r.names.Helper(name).AsksRoles:
		return // at that grade it has no namesake of a user's
	case purity == schema.Volatile && isInertFunction(name):
		r.refuse(VolatileFunction)
		return
	case purity == schema.Reshapes && via.direct && caller.OnlyCalls:
		if r.Setter = r.names.Helper(name).Setter; r.Setter != nil {
			return
		}
	}
	if purity >= schema.Reads && passesForBuiltIn(name) {
		r.refuse(UserFunction)
	}
	if purity < schema.Reads || via.inCursor || !r.follow(routineCall{name: name}, via) {
		r.runs(purity, "the function "+name.Name+" may write, and cannot be read")
	}
}

// passesForBuiltIn reports whether a call is taken, by its name alone, to give one value for each row, or the time.
func passesForBuiltIn(name schema.Name) bool {
	word := syntax.UpperASCII(name.Name)
	return name.Schema == "" && (rowFunctions[word] || scalarFunctions[word] || clockFunctions[word] || clockWords[word])
}

// callProcedure takes in a CALL within a routine, where the server lets it end no transaction.
func (r *resolver) callProcedure(name schema.Name, via origin) {
	if !r.follow(routineCall{name: name, isProcedure: true}, via) {
		r.runs(max(r.names.Function(name), schema.Writes), "the procedure "+name.Name+" cannot be read")
	}
}

// follow reports whether a routine has been taken in by its bodies.
func (r *resolver) follow(call routineCall, via origin) bool {
	call.place, call.rights, call.inPolicy, call.included = r.place, via.rights, via.reading != nil, via.included
	if slices.Contains(r.called, call) {
		return true
	}
	if len(r.called) == maxCalls {
		return false
	}
	read, kind := r.names.Bodies, "the function "
	if call.isProcedure {
		read, kind = r.names.Procedure, "the procedure "
	}
	bodies := read(call.name)
	if bodies == nil {
		return false
	}
	r.called = append(r.called, call)
	for _, body := range bodies {
		r.body(body, origin{cause: kind + call.name.Name, inFunction: true, included: via.included, rights: via.rights, reading: via.reading})
	}
	return true
}

// body takes in the statements of some stored code, under its own role and search path.
func (r *resolver) body(body *schema.Body, via origin) {
	defer r.enter(r.enter(body.Place.Within(r.place)))
	via.schema, r.Sets = body.Schema, append(r.Sets, body.Sets...)
	via.otherRole = via.otherRole || body.Place.Role != ""
	via.folded, via.catches = via.folded || body.Immutable, via.catches || body.CatchesAny
	via.inCursor = via.inCursor || body.LeavesCursor
	if body.HidesRows {
		via.rows = nil
	}
	if body.Escapes || body.LeavesCursor {
		r.runs(schema.Reads, "")
	}
	// Only a policy's results are kept apart by their settings.
	if via.reading != nil {
		via.reading = body
		r.addSettings(body.Settings)
	}
	if len(body.Settings) > 0 && (via.reading == nil || via.folded) {
		r.refuse(SessionState)
	}
	for _, tree := range body.Statements {
		r.bodyStatement(Analyze(tree, r.rules), body, via)
	}
	for _, name := range body.Procedures {
		r.callProcedure(name, via)
	}
}

func (r *resolver) bodyStatement(s *Analysis, body *schema.Body, via origin) {
	followsSettings := body.Sets != nil && via.reading == nil && !via.inCursor
	if s.Anything || (s.SetsSettings && !followsSettings) {
		r.runs(schema.Reshapes, via.cause+" may do anything")
		return
	}
	if s.Refusal == NoTables {
		s.Refusal = ""
	}
	if !s.Inert || s.SetsSettings {
		r.runs(schema.Reads, "")
		via.reading = nil // a setting is no key of a write
	}
	// A plan may keep an old value of a table, and a handler may answer for a table that was locked.
	if len(s.Tables) > 0 && (via.folded || via.catches) {
		s.Refuse(UserFunction)
	}
	if body.SaysNow || len(s.Constants.Fixed) > 0 {
		s.Refuse(Clock)
	}
	r.statement(s, via)
}

// addRoutineFreedoms allows for a function that takes the first of several rows, or goes through them in turn.
func (r *resolver) addRoutineFreedoms(s *scope) {
	if s != nil && len(s.occurrences) > 0 && !s.hasTotalOrder(s.tree.Root) {
		r.Freedoms.allow(AnyAnswer)
	}
}

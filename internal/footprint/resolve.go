package footprint

import (
	"cmp"
	"slices"

	"github.com/cachingsql/cachingsql/internal/schema"
)

// Schema says what a statement's names mean.
type Schema interface {
	Code() schema.Code
	// Enter has the names that follow mean what they do in a place.
	Enter(place schema.Place)
	// Relation returns nil if it cannot tell. The plan is then worth nothing.
	Relation(name schema.Name) *schema.Relation
	Function(name schema.Name) schema.Purity
	// Bodies and Procedure return nil unless each routine of the name can be read.
	Bodies(name schema.Name) []*schema.Body
	Procedure(name schema.Name) []*schema.Body
	Helper(name schema.Name) schema.Helper
	// Mentions returns the worst of their grades.
	Mentions(mentions []schema.Mention) schema.Purity
}

// Filter says which tables' results the user wants cached. A view counts as a table.
type Filter interface {
	Includes(schemaName, table string) bool
	Excludes(schemaName, table string) bool
}

// Resolve follows a statement through its views, cascades and code.
func Resolve(s *Analysis, names Schema, rules Rules, filter Filter) Plan {
	r := newResolver(names, rules, filter)
	if s.tree != nil {
		r.Keys.Arguments = s.tree.Parameters.Count
	}
	r.statement(s, origin{direct: true, rights: rights{inCursor: s.tree != nil && s.tree.Tokens.StartWith("DECLARE")}})
	r.checkClock(s)
	if callsOnly := s.Refusal == "" && len(s.Tables) == 0; callsOnly && len(r.Reads.Tables) == 0 && r.Refusal != UserFunction {
		r.Refusal = NoTables
	}
	if r.Named = r.Reads.Tables; r.Refusal != "" {
		r.Reads, r.Uses, r.Expiries = Footprint{}, nil, nil
	} else {
		r.Keys.seal(r.Uses)
	}
	r.finishWrites()
	r.finishReturning()
	return r.Plan
}

func newResolver(names Schema, rules Rules, filter Filter) *resolver {
	return &resolver{
		names: names, rules: rules, filter: filter, code: names.Code(),
		visited: map[visit]bool{}, listed: map[listing]bool{}, whole: map[schema.Table]bool{}, restrictions: map[secured]restriction{},
	}
}

type resolver struct {
	Plan
	names  Schema
	rules  Rules
	filter Filter
	code   schema.Code

	visited map[visit]bool
	listed  map[listing]bool
	// whole holds the tables that are written in ways that are not followed.
	whole     map[schema.Table]bool
	rowWrites []rowWrite
	overtakes bool // one of them overtakes another
	called    []routineCall
	// place is that of the code that is being followed. As on the server, it holds for all that the code sets off.
	place schema.Place

	restrictions map[secured]restriction
	// aside goes through the policies that the role is not under. It is its own aside.
	aside *resolver
	// mayReadText is set if it may ask the server for its own text, as current_query() does.
	mayReadText bool
	// These are set once the statement is seen to compute with such a value.
	timeOfDay, date bool
}

// origin is how a statement comes to run: as the call itself, or in a view, a trigger or a function.
type origin struct {
	direct bool
	schema string // of bare names
	// written and included are how a view is used, which goes for its tables too.
	written, included bool
	rights

	// reading is set for a query of a policy or of its helper. policy is set for the former. It has the keys of
	// the rows that the policy is asked about, and takes what the policy itself says of them.
	reading *schema.Body
	policy  *restriction

	// These are set for a body; see [rowWrite].
	rows     []namedRow
	replaces bool
	cause    string
	// inFunction is set if what it reads goes through a function's own logic.
	inFunction bool
}

// rights say how some stored code runs. They hold for all that it leads to.
type rights struct {
	// otherRole is set if that may not be the session's.
	otherRole bool
	// folded is set within a function whose value the server may keep in a plan, and catches within one that catches any error.
	folded, catches bool
	// inCursor is set if it runs at a later FETCH, under whatever search path there is then.
	inCursor bool
}

type visit struct {
	name              schema.Name
	written, included bool
	place             schema.Place
	rights
}

type listing struct {
	in    *Footprint
	table schema.Table
}

func (r *resolver) refuse(reason Reason) { r.Refusal = cmp.Or(r.Refusal, reason) }

func (r *resolver) list(in *Footprint, table schema.Table) {
	if !r.listed[listing{in, table}] {
		r.listed[listing{in, table}], in.Tables = true, append(in.Tables, table)
	}
}

// runs takes in code that the statement runs, and what to say should that write.
func (r *resolver) runs(purity schema.Purity, why string) {
	switch r.Acts = r.Acts || purity > schema.Pure; {
	case purity == schema.Volatile:
		r.refuse(VolatileFunction)
	case purity > schema.Volatile:
		r.refuse(UserFunction)
	}
	if purity >= schema.Writes {
		r.widen(Footprint{All: true, Schema: r.code.ReshapedBy(purity)}, why)
	}
}

// statement takes in the statement itself, or one that it leads to.
func (r *resolver) statement(s *Analysis, via origin) {
	r.refuse(s.Refusal)
	if r.Acts = r.Acts || !s.Inert; s.Incomplete {
		r.widen(Worst(r.rules, &r.code, s.Writes || via.written, true), "a part of it is not understood")
	}
	if o := s.Operands; o != nil {
		r.timeOfDay, r.date = r.timeOfDay || o.TimeOfDay, r.date || o.Date
	}
	var columns []schema.Column
	var underPolicies []*schema.Relation
	var scope *scope
	if (r.Refusal == "" || s.Writes) && !via.written {
		scope = r.newScope(s.tree, via)
	}
	for _, t := range s.Tables {
		t.Schema = cmp.Or(t.Schema, via.schema)
		rel := r.names.Relation(t.Name)
		if rel == nil {
			return
		}
		if r.relation(rel, visit{t.Name, t.Written || via.written, via.included, r.place, via.rights}); rel.Security != nil {
			underPolicies = append(underPolicies, rel)
		}
		switch isCommand := s.tree != nil && s.tree.Command != nil; {
		case t.Written && isCommand:
			r.command(s.tree, rel)
		case via.written || (t.Written && (scope == nil || rel.Effects == nil)):
			r.writeWhole(rel)
		case scope == nil && r.Refusal == "":
			r.addWhole(rel)
		}
		if s.Operands != nil {
			r.operands(s.Operands, rel, via.schema != "")
		}
		if len(s.MustHoldTimes) > 0 {
			columns = append(columns, rel.Columns...)
		}
	}
	for _, name := range s.MustHoldTimes {
		if !holdsTimes(columns, name) {
			r.refuse(Clock)
		}
	}
	for _, name := range s.Calls {
		r.call(name, s, via)
		r.mayReadText = r.mayReadText || (!isInertFunction(name) && r.names.Function(name) > schema.Pure)
	}
	const hidden = "an operator, a cast, a type or a field may run a function that writes"
	r.runs(r.code.Implicit, hidden)
	r.runs(r.names.Mentions(slices.DeleteFunc(slices.Clone(s.Mentions), func(m schema.Mention) bool {
		return !r.code.MayRun(m) || (m.As == schema.AsAttribute && scope != nil && scope.isAlwaysColumn(m.Name))
	})), hidden)
	if r.Refusal == "" {
		if r.addFreedoms(scope); via.inFunction {
			r.addRoutineFreedoms(scope)
		}
	}
	switch {
	case scope == nil:
	case s.Writes:
		r.addChanges(scope, via)
	case r.Refusal == "":
		r.addUses(scope, via)
		return
	}
	for _, rel := range underPolicies {
		r.restrict(rel, via)
	}
}

func holdsTimes(columns []schema.Column, name string) (found bool) {
	for _, c := range columns {
		if c.Name == name && c.Type != schema.Instant && c.Type != schema.Calendar {
			return false
		}
		found = found || c.Name == name
	}
	return found
}

// operands takes in what a statement computes with, of one of its tables. The columns
// that a view returns may go on to be used.
func (r *resolver) operands(o *Operands, rel *schema.Relation, inView bool) {
	used := func(column string) bool { return inView || o.AnyColumn || o.Names[column] }
	r.timeOfDay = r.timeOfDay || slices.ContainsFunc(rel.TimesOfDay, used)
	r.date = r.date || slices.ContainsFunc(rel.Dates, used)
}

var kindRefusals = map[schema.Kind]Reason{
	schema.Missing: UnknownTable, schema.Temporary: TemporaryTable, schema.System: SystemTable,
	schema.Sequence: Sequence, schema.Foreign: TableKind,
}

func (r *resolver) relation(rel *schema.Relation, v visit) {
	if r.visited[v] {
		return
	}
	r.visited[v], r.Acts = true, r.Acts || rel.Kind == schema.Foreign || rel.Kind == schema.Missing
	r.mayReadText = r.mayReadText || rel.Kind == schema.System
	included := v.included || r.filter.Includes(rel.Schema, rel.Table.Name)
	r.refuse(cmp.Or(kindRefusals[rel.Kind], r.readRefusal(rel, included)))
	for _, table := range rel.Reads {
		for _, name := range namesOf(rel, table) {
			r.list(&r.Reads, name)
		}
	}
	r.runs(rel.OnRead, "a read of "+v.name.Name+" may run code that writes")
	switch {
	case v.written && rel.Kind == schema.System:
		r.runs(schema.Reshapes, "it writes to the catalog")
	case v.written && rel.Kind == schema.Missing:
		r.runs(schema.RunsAny, "the catalog does not show "+v.name.Name)
	case rel.Kind == schema.View:
		v.otherRole = true // it may run as its owner
		r.view(&rel.View, origin{schema: rel.View.Schema, written: v.written, included: included, rights: v.rights})
	}
}

func (r *resolver) readRefusal(rel *schema.Relation, included bool) Reason {
	excluded := r.filter.Excludes(rel.Schema, rel.Table.Name) ||
		slices.ContainsFunc(rel.Family, func(t schema.Table) bool { return r.filter.Excludes(t.Schema, t.Name) })
	switch {
	case excluded, !included && rel.Kind != schema.View:
		return Excluded
	case rel.Unwatched:
		return Unwatched
	}
	return ""
}

func (r *resolver) view(definition *schema.Definition, use origin) {
	if definition.Tree == nil {
		r.refuse(NotUnderstood)
		r.Acts = true
		r.widen(Worst(r.rules, &r.code, use.written, true), "a view's query is not understood")
		return
	}
	s := Analyze(definition.Tree, r.rules)
	if s.Anything || s.SetsSettings {
		r.runs(schema.Reshapes, "a view's query may do anything")
		return
	}
	if (s.ParsesTimes && definition.SaysNow) || len(s.Constants.Fixed) > 0 {
		s.Refuse(Clock)
	}
	r.statement(s, use)
}

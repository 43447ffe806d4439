package footprint

import (
	"cmp"
	"slices"
	"strings"

	"github.com/cachingsql/cachingsql/internal/schema"
)

// Schema says what a statement's names mean.
type Schema interface {
	Code() schema.Code
	// Relation returns nil if it cannot tell. The plan is then worth nothing.
	Relation(name schema.Name) *schema.Relation
	Function(name schema.Name) schema.Purity
	// Mentions returns the worst of their grades.
	Mentions(mentions []schema.Mention) schema.Purity
}

// Filter says which tables' results the user wants cached. A view counts as a table.
type Filter interface {
	Includes(schemaName, table string) bool
	Excludes(schemaName, table string) bool
}

// Plan is a statement in the light of a schema.
type Plan struct {
	// Refusal is empty if results can be cached.
	Refusal Reason
	// Reads holds, if so, the tables that they depend on, and a name alone for each table and view.
	Reads  Footprint
	Writes Footprint
}

// Resolve follows a statement through its views, cascades and code.
func Resolve(s *Statement, names Schema, rules Rules, filter Filter) Plan {
	r := resolver{names: names, rules: rules, filter: filter, code: names.Code(), visited: map[visit]bool{}, listed: map[listing]bool{}}
	r.statement(s, viewUse{})
	if r.timeOfDay && r.date {
		r.refuse(Clock)
	}
	if r.Refusal != "" {
		r.Reads = Footprint{}
	}
	if r.Writes.All {
		r.Writes.Tables = nil
	}
	return r.Plan
}

type resolver struct {
	Plan
	names  Schema
	rules  Rules
	filter Filter
	code   schema.Code

	visited map[visit]bool
	listed  map[listing]bool
	// These are set once the statement is seen to compute with such a value.
	timeOfDay, date bool
}

// viewUse is how a view hands a statement's use of it on to its own tables.
type viewUse struct {
	schema            string // of bare names
	written, included bool
}

type visit struct {
	name              schema.Name
	written, included bool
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

func (r *resolver) widen(f Footprint) {
	r.Writes.All, r.Writes.Schema = r.Writes.All || f.All, r.Writes.Schema || f.Schema
}

// runs takes in code that the statement runs.
func (r *resolver) runs(purity schema.Purity) {
	switch {
	case purity == schema.Volatile:
		r.refuse(VolatileFunction)
	case purity > schema.Volatile:
		r.refuse(UserFunction)
	}
	if purity >= schema.Writes {
		r.widen(Footprint{All: true, Schema: r.code.ReshapedBy(purity)})
	}
}

// statement takes in the statement itself, or the query of a view that it uses.
func (r *resolver) statement(s *Statement, via viewUse) {
	r.refuse(s.Refusal)
	if s.Incomplete {
		r.widen(Worst(r.rules, &r.code, s.Writes || via.written, true))
	}
	var columns []schema.Column
	for _, t := range s.Tables {
		t.Schema = cmp.Or(t.Schema, via.schema)
		rel := r.names.Relation(t.Name)
		if rel == nil {
			return
		}
		r.relation(rel, visit{t.Name, t.Written || via.written, via.included})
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
		r.runs(r.names.Function(name))
	}
	r.runs(r.code.Implicit)
	r.runs(r.names.Mentions(slices.DeleteFunc(slices.Clone(s.Mentions), func(m schema.Mention) bool { return !r.code.MayRun(m) })))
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
	r.timeOfDay = r.timeOfDay || o.TimeOfDay || slices.ContainsFunc(rel.TimesOfDay, used)
	r.date = r.date || o.Date || slices.ContainsFunc(rel.Dates, used)
}

var kindRefusals = map[schema.Kind]Reason{
	schema.Missing: UnknownTable, schema.Temporary: TemporaryTable, schema.System: SystemTable,
	schema.Sequence: Sequence, schema.Foreign: TableKind,
}

func (r *resolver) relation(rel *schema.Relation, v visit) {
	if r.visited[v] {
		return
	}
	r.visited[v] = true
	included := v.included || r.filter.Includes(rel.Schema, rel.Table.Name)
	r.refuse(cmp.Or(kindRefusals[rel.Kind], r.readRefusal(rel, included)))
	for _, table := range rel.Reads {
		if rel.Kind == schema.Plain {
			r.list(&r.Reads, table)
		}
		// A change may be reported by name, where its table is not known.
		r.list(&r.Reads, schema.Table{Name: strings.ToLower(table.Name)})
	}
	r.runs(rel.OnRead)
	if v.written {
		for _, table := range rel.Writes {
			r.list(&r.Writes, table)
		}
		r.runs(rel.OnWrite)
	}
	switch {
	case v.written && rel.Kind == schema.System:
		r.runs(schema.Reshapes)
	case v.written && rel.Kind == schema.Missing:
		r.runs(schema.RunsAny)
	case rel.Kind == schema.View:
		r.view(&rel.View, viewUse{rel.View.Schema, v.written, included})
	}
}

func (r *resolver) readRefusal(rel *schema.Relation, included bool) Reason {
	excluded := r.filter.Excludes(rel.Schema, rel.Table.Name) ||
		slices.ContainsFunc(rel.Family, func(t schema.Table) bool { return r.filter.Excludes(t.Schema, t.Name) })
	switch {
	case rel.RowSecurity:
		return RowSecurity
	case excluded, !included && rel.Kind != schema.View:
		return Excluded
	case rel.Unwatched:
		return Unwatched
	}
	return ""
}

func (r *resolver) view(definition *schema.Definition, use viewUse) {
	if definition.Tree == nil {
		r.refuse(NotUnderstood)
		r.widen(Worst(r.rules, &r.code, use.written, true))
		return
	}
	s := Analyze(definition.Tree, r.rules)
	if s.Anything || len(s.SettingLiterals) > 0 {
		r.runs(schema.Reshapes)
		return
	}
	if s.ParsesTimes && definition.SaysNow {
		s.Refuse(Clock)
	}
	r.statement(s, use)
}

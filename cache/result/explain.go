package result

import (
	"fmt"
	"slices"

	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/freshness"
)

// Explanation says whether a statement's result can be cached.
//
// Deprecated: Applications do not need it.
type Explanation struct {
	// Reason is empty if it can.
	Reason Reason
	// Tables lists the tables whose writes invalidate the result.
	Tables []Table
	// Invalidates is what running the statement would invalidate.
	Invalidates Change
	// Footprint has a line for each use of a table and each change to one: its columns, keys
	// and rows, and why it is no narrower.
	Footprint []string
}

func (r *request) explain() Explanation {
	r.need = patient
	r.prepare(true)
	var w intent
	var writes freshness.Set
	w.writes, _ = r.mayWrite()
	r.declare(&w)
	writes.Add(w.writes)
	writes.Add(w.declared)
	x := Explanation{Reason: r.refusal, Invalidates: exportChange(writes.Footprint()), Footprint: r.describe(&w)}
	if r.plan != nil {
		x.Tables = withoutBareNames(exportTables(r.plan.Reads.Footprint().Tables))
		// A lasting reason says more than one that a hint or a commit would lift.
		if r.plan.Refusal != "" && (x.Reason == reasonOff || x.Reason == reasonNotHinted || x.Reason == reasonInTransaction) {
			x.Reason = Reason(r.plan.Refusal)
		}
	}
	if x.Reason != "" {
		return x
	}
	rd := read{request: r}
	defer rd.tidy()
	switch x.Reason = rd.makeKey(); {
	case x.Reason != "":
	case rd.literalsSayNow():
		x.Reason = reasonClock
	case r.shape.admission.isLosing() && !r.hint.OptsIn():
		x.Reason = reasonWasted
	default:
		x.Reason = rd.noted(r.cache.store.Find(rd.hash))
	}
	x.Footprint = append(x.Footprint, rd.describeSameness()...)
	return x
}

// describeSameness says which other calls share this one's result, and for how long.
func (r *read) describeSameness() (lines []string) {
	if len(r.shape.Lists) > 0 {
		lines = append(lines, "is shared by calls that have a list in another order")
	}
	for _, s := range r.shape.Switches {
		lines = append(lines, fmt.Sprintf("is shared by calls whose tests of argument %d come out the same", s.Argument+1))
	}
	for i, e := range r.plan.Expiries {
		if !r.moment.has(i) {
			continue
		}
		present, source := "the server's clock", "which the server is asked on each miss"
		if e.Argument >= 0 {
			present = fmt.Sprintf("argument %d", e.Argument+1)
		}
		if !r.moment.needsQuestion() {
			source = "which the result shows"
		} else if !r.shape.questions.isSolvent() {
			source = "which the server is seldom asked, as that has brought too few hits"
		}
		lines = append(lines, "is served until "+present+" reaches "+e.Column.Name+" in a row, "+source)
	}
	return lines
}

// describe resolves the statement once more, since a plan does not keep its words.
func (r *request) describe(w *intent) []string {
	resolved := r.worstCase()
	if resolved.Writes.All = w.writes.HasAll(); r.plan != nil {
		resolved, _ = r.cache.planner.Resolve(&r.shape.Shape, r.scope, r.now) // the plan was made of the same answers
	}
	if resolved.Writes.All && !w.writes.HasAll() {
		resolved.Writes = w.writes.Footprint()
	}
	lines := resolved.Describe()
	if r.conn.updatesInPlace() {
		lines = append(lines, resolved.DescribeUpdates()...)
	}
	for _, table := range w.declared.Footprint().Tables {
		lines = append(lines, "changes "+table.Name+": any row, as declared")
	}
	if _, _, readable := r.readHints(); !readable {
		lines = append(lines, "a hint cannot be read, so no declaration counts")
	}
	return lines
}

// worstCase says why a call that has no plan may write anything.
func (r *request) worstCase() footprint.Plan {
	if r.shape.Anything {
		return footprint.Plan{WhyAll: "it may change the schema, or is not understood"}
	}
	return footprint.Plan{WhyAll: "the catalog cannot be asked now"}
}

// withoutBareNames leaves out the tables that are names alone. A table of a database
// in memory has nothing but its name, so it is kept.
func withoutBareNames(tables []Table) []Table {
	isName := func(t Table) bool { return t.Database == "" && t.Schema == "" }
	if plain := slices.DeleteFunc(slices.Clone(tables), isName); len(plain) > 0 {
		return plain
	}
	return tables
}

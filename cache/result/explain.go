package result

import "slices"

// Explanation says whether a statement's result can be cached.
type Explanation struct {
	// Reason is empty if it can.
	Reason Reason
	// Tables lists the tables whose writes invalidate the result.
	Tables []Table
	// Invalidates is what running the statement would invalidate.
	Invalidates Change
}

func (r *request) explain() Explanation {
	r.prepare(true)
	writes, _ := r.mayWrite()
	x := Explanation{Reason: r.refusal, Invalidates: exportChange(writes.Footprint())}
	if r.plan != nil {
		x.Tables = withoutBareNames(exportTables(r.plan.reads.Footprint().Tables))
		// A lasting reason says more than one that a hint or a commit would lift.
		if r.plan.refusal != "" && (x.Reason == reasonNotHinted || x.Reason == reasonInTransaction) {
			x.Reason = r.plan.refusal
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
	default:
		x.Reason = rd.noted(r.cache.store.Find(rd.hash))
	}
	return x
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

package result

import (
	"context"
	"slices"
)

// Explanation says whether a statement's result can be cached.
type Explanation struct {
	// Reason is empty if it can.
	Reason Reason
	// Tables lists the tables whose writes invalidate the result.
	Tables []Table
	// Invalidates is what running the statement would invalidate.
	Invalidates Change
}

// Explain says what Query would do with a call, without running it. It may query
// the catalog. The call may lack its arguments.
func (s *Session) Explain(ctx context.Context, call *Call) Explanation {
	r := s.newRequest(ctx, call)
	defer r.clear()
	r.prepare(true)
	e, _ := r.effect()
	x := Explanation{Reason: r.refusal, Invalidates: e.change()}
	if r.plan != nil {
		x.Tables = plainTables(r.plan.reads)
		// A lasting reason says more than one that a hint or a commit would lift.
		if r.plan.refusal != "" && slices.Contains([]Reason{reasonNotHinted, reasonInTransaction}, x.Reason) {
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
	case r.shape.parsesTimes && literalsSayNow(call.Scanned.Literals):
		x.Reason = reasonClock
	default:
		x.Reason = rd.noted(s.cache.store.Find(rd.hash))
	}
	return x
}

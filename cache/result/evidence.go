package result

import (
	"database/sql/driver"

	"github.com/cachingsql/cachingsql/cache/result/internal/codec"
	"github.com/cachingsql/cachingsql/cache/result/internal/planner"
	"github.com/cachingsql/cachingsql/cache/result/internal/store"
	"github.com/cachingsql/cachingsql/internal/footprint"
)

// evidence gathers what can later show that a result is still right: the values of its
// call's keys, the rows that it holds, and when the first of them expires.
type evidence struct {
	plan        *planner.Plan
	call        footprint.Values
	holder      footprint.Holder
	firstExpiry firstExpiry
	// direct is the call's shape, if its driver may want the call to be prepared.
	direct *shape
	// hasQueriedAhead is set if some of this was read before the result.
	hasQueriedAhead bool

	// clock outlasts the call.
	clock clockCheck
}

// bind takes in a call that has not been served.
func (v *evidence) bind(r *read) {
	v.plan, v.firstExpiry = r.plan, firstExpiry{moment: r.moment}
	if v.direct, v.hasQueriedAhead = nil, false; r.isDirect() {
		v.direct = r.shape
	}
	v.call = r.plan.Keys.Bind(v.call, r.call.Scanned, r.call.Args, r.conn.tenant...)
}

// beginFill comes just before the query of a miss is sent.
func (r *read) beginFill(f *flight) {
	if r.conn.fill.begin(r, f); r.moment.needsQuestion() {
		r.conn.proof.firstExpiry.answered, r.conn.proof.hasQueriedAhead = r.ask(), true
	}
	r.conn.host.WillStore()
}

// begin starts a result with the given columns.
func (v *evidence) begin(names []string) {
	v.holder.Reset(&v.plan.Keys, names)
	if v.firstExpiry.begin(names); v.direct != nil {
		v.direct.runsDirectly.Store(true)
	}
}

func (v *evidence) add(row []driver.Value) {
	v.holder.Add(row)
	v.firstExpiry.add(row)
}

// addBody takes in a whole result that did not come from the database.
func (v *evidence) addBody(header *codec.Header, body []byte, slabs *codec.Slabs) {
	v.begin(header.Names)
	if len(v.call) == 0 {
		return
	}
	rows, row := rowsOf(header, body, slabs), make([]driver.Value, len(header.Names))
	for rows.Next(row) == nil {
		v.add(row)
	}
}

func (v *evidence) values() footprint.Values {
	if v.hasQueriedAhead {
		// A row that a unique key has found may have come after that query, so its insert must still count.
		return v.holder.Finish(v.call, nil)
	}
	return v.holder.Finish(v.call, v.plan.Uses)
}

// attach gives an entry what has been gathered.
func (v *evidence) attach(e *store.Entry) { e.Values, e.Window = v.values(), v.firstExpiry.window() }

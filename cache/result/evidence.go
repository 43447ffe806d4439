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
	// isDirect is set if the call has arguments, and its driver may want it to be prepared.
	isDirect bool

	// clock outlasts the call.
	clock clockCheck
}

// bind takes in a call that has not been served.
func (v *evidence) bind(r *read) {
	v.plan, v.firstExpiry = r.plan, firstExpiry{moment: r.moment}
	v.isDirect = r.conn.view.traits.TwoProtocols && !r.call.Prepared && len(r.call.Args) > 0
	v.call = r.plan.Keys.Bind(v.call, r.call.Scanned, r.call.Args, r.conn.tenant...)
}

// beginFill comes just before the query of a miss is sent.
func (r *read) beginFill(f *flight) {
	if r.conn.fill.begin(r, f); r.moment.needsQuestion() {
		r.conn.proof.firstExpiry.answered = r.ask()
	}
	r.conn.host.WillStore()
}

// begin starts a result with the given columns.
func (v *evidence) begin(names []string) {
	v.holder.Reset(&v.plan.Keys, names)
	if v.firstExpiry.begin(names); v.isDirect && v.firstExpiry.shape != nil {
		v.firstExpiry.shape.questions.runsDirectly.Store(true)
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

func (v *evidence) values() footprint.Values { return v.holder.Finish(v.call, v.plan.Uses) }

// attach gives an entry what has been gathered.
func (v *evidence) attach(e *store.Entry) { e.Values, e.Window = v.values(), v.firstExpiry.window() }

package result

import (
	"database/sql/driver"

	"github.com/cachingsql/cachingsql/cache/result/internal/inplace"
	"github.com/cachingsql/cachingsql/cache/result/internal/store"
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/freshness"
	"github.com/cachingsql/cachingsql/internal/schema"
)

// A write visits no result. So it is the next read that updates one, from the rows that writes have logged.

// rowShare is the fraction of the memory that holds those rows.
const rowShare = 100

// update brings a stale result up to date, and returns its entry. If it cannot, it returns why the call is not served.
func (r *read) update(e *store.Entry) (*store.Entry, Reason) {
	c, values := r.cache, r.plan.Keys.Own(e.Values)
	// In this order: the check then covers all that the version does.
	rightAt, version := e.RightAt(), c.changes.Version()
	switch state := c.changes.CheckUpdated(&r.plan.Reads, values, rightAt); {
	case state == freshness.Stale || r.inSnapshot || values == nil || !r.conn.updatesInPlace():
		return e, reasonInvalidated
	case state == freshness.HeldBack:
		return e, reasonWriteInProgress
	case r.now-e.Asked > r.maxAge:
		return e, reasonExpired
	}
	var stored store.Reader
	if !c.store.Read(&stored, e, r.conn.key) {
		return e, reasonEvicted
	}
	body, err := stored.Rest(), stored.Err()
	stored.Close()
	if err != nil {
		return e, reasonEvicted
	}
	outdated := r.outdated(e, rightAt)
	body, used, ok := c.rows.Apply(outdated, body)
	next := e.Description
	if ok && len(used) > 0 && len(outdated.Lists) > 0 {
		// It holds other rows now, which the same writes may have changed.
		next.Values, next.Rows = r.valuesOf(e, body)
		next.Filled = c.clock.Now() // an update that is reported late may be older than they are
		ok = c.changes.CheckUpdated(&r.plan.Reads, next.Values, rightAt) != freshness.Stale
	}
	switch {
	case !ok:
		return e, reasonInvalidated
	case c.changes.Check(&r.plan.Reads, next.Values, version) != freshness.Fresh: // the log may have been ahead of the version
		return e, reasonWriteInProgress
	case len(used) == 0:
		e.Confirmed.Store(version)
		return e, ""
	}
	next.Version, next.AnswersOthers = version, false
	updated := r.replace(next, body)
	if updated == nil {
		return e, reasonInvalidated
	}
	c.counters.updates.Add(1)
	for _, form := range used {
		form.Used()
	}
	return updated, ""
}

// wantRows is for a miss on a result that has been invalidated.
func (r *read) wantRows() {
	if r.conn.updatesInPlace() {
		r.plan.Reads.Want(func(use int) { r.cache.streamed.want(&r.plan.Uses[use]) })
	}
}

func (r *read) outdated(e *store.Entry, rightAt uint64) *inplace.Result {
	p, call := r.plan, r.call
	result := &inplace.Result{Header: e.Header, Profile: r.conn.view.profileID(), Values: e.Values, Filled: e.Filled, RightAt: rightAt}
	result.Decoder = r.conn.host.Decoder()
	result.Selects = func(c *footprint.Place, value driver.Value) bool {
		return c.Selects(value, &p.Keys, call.Scanned, call.Args)
	}
	for i := range p.Uses {
		events := p.Reads.Logged(i, rightAt)
		if events&schema.Update != 0 {
			result.Layouts = append(result.Layouts, p.Uses[i].Layout)
		}
		if events&schema.Insert != 0 {
			result.Lists = append(result.Lists, p.Uses[i].Layout)
		}
	}
	return result
}

// valuesOf returns the values and the count of rows for a result's new body.
func (r *read) valuesOf(e *store.Entry, body []byte) (footprint.Values, uint32) {
	proof := &r.conn.proof
	proof.bind(r)
	proof.call, proof.hasQueriedAhead = r.plan.Keys.Recall(proof.call, e.Values), true
	proof.addBody(e.Header, body, &r.conn.slabs)
	return proof.values(), uint32(proof.holder.Rows())
}

// replace stores another body for a result, which stays as old as it was. It returns nil if the store does not take it.
func (r *read) replace(description store.Description, body []byte) *store.Entry {
	var w store.Writer
	if r.startWriting(&w); !w.Fits(len(body)) {
		return nil
	}
	e := w.Entry
	e.Description, w.Buffer = description, append(w.Buffer, body...)
	if !w.Finish(store.Offer{Header: r.cache.store.Intern(description.Header), Needed: true}) {
		return nil
	}
	return e
}

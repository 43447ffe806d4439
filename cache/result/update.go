package result

import (
	"database/sql/driver"

	"github.com/cachingsql/cachingsql/cache/result/internal/inplace"
	"github.com/cachingsql/cachingsql/cache/result/internal/store"
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/freshness"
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
	body, used, ok := c.rows.Apply(r.outdated(e, rightAt), body)
	switch {
	case !ok:
		return e, reasonInvalidated
	case c.changes.Check(&r.plan.Reads, values, version) != freshness.Fresh: // the log may have been ahead of the version
		return e, reasonWriteInProgress
	case len(used) == 0:
		e.Confirmed.Store(version)
		return e, ""
	}
	updated := r.replace(e, body, version)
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
	result.Selects = func(c *footprint.IdentityColumn, value driver.Value) bool {
		return c.Selects(value, &p.Keys, call.Scanned, call.Args)
	}
	for i := range p.Uses {
		if p.Reads.HasLogged(i, rightAt) {
			result.Layouts = append(result.Layouts, p.Uses[i].Layout)
		}
	}
	return result
}

// replace stores another body for a result, which stays as old as it was. It returns nil if the store does not take it.
func (r *read) replace(old *store.Entry, body []byte, version uint64) *store.Entry {
	var w store.Writer
	if r.startWriting(&w); !w.Fits(len(body)) {
		return nil
	}
	e := w.Entry
	e.Description, w.Buffer = old.Description, append(w.Buffer, body...)
	e.Version, e.AnswersOthers = version, false
	if !w.Finish(store.Offer{Header: r.cache.store.Intern(old.Header), Needed: true}) {
		return nil
	}
	return e
}

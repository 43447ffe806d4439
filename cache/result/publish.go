package result

import (
	"github.com/cachingsql/cachingsql/cache/result/internal/codec"
	"github.com/cachingsql/cachingsql/cache/result/internal/store"
	"github.com/cachingsql/cachingsql/cache/result/internal/wider"
)

// keep stores a whole result that did not come from the database, if there is room. The
// connection's evidence must have seen it, and r.origin must be its own.
func (r *read) keep(header *codec.Header, body []byte, rows int, version uint64, source *wider.Source) {
	c := r.cache
	var w store.Writer
	if r.startWriting(&w); !w.Fits(len(body)) {
		return
	}
	w.Buffer = append(w.Buffer, body...)
	e := w.Entry
	e.Version, e.Asked, e.Stamp, e.Rows = version, r.origin.asked, r.remote.Stamp, uint32(rows)
	e.Values, e.Window = r.origin.values, r.conn.proof.firstExpiry.window()
	c.publish(&w, store.Offer{Header: c.store.Intern(header)}, source)
}

func (r *read) startWriting(w *store.Writer) {
	r.cache.store.Start(w, r.hash, r.conn.key, r.shape.kind)
	w.Entry.Basis = r.plan.Basis
}

// publish offers a whole result to the store, and reports whether that has taken it.
func (c *Cache) publish(w *store.Writer, offer store.Offer, source *wider.Source) bool {
	e := w.Entry
	e.Filled = c.clock.Now()
	if e.AnswersOthers = source != nil && e.Rows > 1; !w.Finish(offer) {
		return false
	}
	c.sweepSoon()
	if source != nil {
		c.sources.Add(source, e.Hash, e.ID(), int(e.Rows))
	}
	c.counters.stores.Add(1)
	return true
}

// newSource returns what lets this call's result answer others, or nil.
func (r *read) newSource() *wider.Source {
	if !r.isBound {
		return nil
	}
	return r.conn.bound.NewSource()
}

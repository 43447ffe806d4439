package result

import (
	"github.com/cachingsql/cachingsql/cache/result/internal/store"
	"github.com/cachingsql/cachingsql/cache/result/internal/wider"
)

// maxDerivations bounds the wider results that one miss reads.
const maxDerivations = 2

// derive answers the call from a wider result, and stores the answer.
func (r *read) derive() *storedRows {
	c := r.cache
	tries := 0
	for source := range c.sources.Candidates(&r.conn.bound) {
		e := c.store.Find(source.Hash)
		if e == nil || e.ID() != source.ID || !r.isInSight(e) {
			continue
		}
		// The answer is what this query would have given then. So it is this query's footprint that counts.
		rightAt := e.RightAt()
		if !r.remote.Admits(e.Stamp) || r.now-e.Asked > r.maxAge || !c.changes.MayBeFresh(&r.plan.Reads, r.conn.proof.call, rightAt) {
			continue
		}
		derivation := r.conn.bound.Derive(source, e.Header, e.RawSize())
		if derivation == nil {
			continue
		}
		if answer, ok := r.runDerivation(derivation, e); ok {
			r.conn.proof.addBody(answer.Header, answer.Body, &r.conn.slabs)
			r.origin = &origin{r.conn.proof.values(), e.Asked, e.Stamp, e} // it is as old as its source
			if r.fresh(r.origin.values, rightAt, e.Asked, e.Stamp) == "" {
				r.keep(answer.Header, answer.Body, answer.Rows, max(r.version, rightAt), nil)
				return rowsOf(answer.Header, answer.Body, &r.conn.slabs)
			}
		}
		if tries++; tries == maxDerivations {
			break
		}
	}
	return nil
}

func (r *read) runDerivation(d *wider.Derivation, e *store.Entry) (wider.Answer, bool) {
	var body store.Reader
	if !r.cache.store.Read(&body, r.cache.store.Use(e), nil) {
		return wider.Answer{}, false
	}
	defer body.Close()
	answer, ok := d.Run(&body)
	return answer, ok && body.Err() == nil
}

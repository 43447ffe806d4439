package result

import (
	"crypto/sha256"
	"time"

	"github.com/cachingsql/cachingsql/cache/result/internal/codec"
	"github.com/cachingsql/cachingsql/cache/result/internal/store"
)

// clockSkew is how far the clocks of processes that share results may differ.
const clockSkew = 250 * time.Millisecond

// observeSchema drops all that is known if another process has changed the schema.
func (c *Cache) observeSchema(schema string) {
	if known := c.sharedSchema.Load(); known != nil && *known == schema {
		return
	}
	c.versions.mu.Lock()
	defer c.versions.mu.Unlock()
	if known := c.sharedSchema.Load(); known == nil || *known != schema {
		// In this order, so that nobody takes the old knowledge for the new schema's.
		c.markChanged(anyEffect, false)
		c.sharedSchema.Store(&schema)
	}
}

// shares reports whether the session's results can mean the same to other processes.
func (s *Session) shares() bool { return s.cache.opts.Shared != nil && !s.state.Private }

func (r *read) sharedKey() Key {
	h := sha256.New()
	h.Write(r.viewer.digest[:])
	h.Write(r.key[r.textStart:])
	return Key(h.Sum(nil))
}

// fetch returns the shared tier's result, if it has a good one, and stores it here.
func (r *read) fetch() *storedRows {
	c := r.cache
	if !r.shares() || r.hint.Refresh {
		return nil
	}
	data, err := c.opts.Shared.Get(r.ctx, r.sharedKey(), r.stamp)
	if err != nil {
		return nil
	}
	result, ok := codec.Unmarshal(data)
	if !ok || !r.knowsAll(result.Asked) {
		return nil
	}
	age := time.Since(result.Asked)
	if age < -clockSkew || age > r.maxAge || !c.versions.current(r.plan.reads, r.version) {
		return nil
	}
	r.keep(result.Header, result.Body, result.Rows, r.version, c.now()-max(age, 0), r.newSource())
	return rowsOf(result.Header, result.Body)
}

// knowsAll reports whether a query sent at the given time, by another process's
// clock, came after each change that only this process may have heard of.
func (r *read) knowsAll(asked time.Time) bool {
	latest := r.cache.versions.all.unshared.Load()
	for _, d := range r.plan.reads {
		latest = max(latest, d.unshared.Load())
	}
	return asked.Add(-clockSkew).UnixNano() > latest
}

// share offers a stored result to the shared tier.
func (c *Cache) share(e *store.Entry, key Key, stamp Stamp, ttl time.Duration) {
	var body store.Reader
	if !c.store.Read(&body, e, nil) {
		return
	}
	defer body.Close()
	result := codec.Portable{Asked: time.Now().Add(e.Asked - c.now()), Header: e.Header, Body: body.Rest()}
	if data, ok := result.Marshal(); ok {
		c.opts.Shared.Put(key, stamp, data, ttl)
	}
}

package result

import (
	"time"
)

// hold is a write under way: its tables are neither served nor stored until it is
// released, and are invalidated then.
type hold struct {
	effect
	// blocking is set while it counts as writing on all tables. Without effect.all
	// that invalidates nothing: it gives time to find out what was written.
	blocking bool
	// trusts is set while it relies on the catalog of era.
	trusts bool
	era    uint64
	// unshared is set if the shared tier has not heard of it.
	unshared bool
	ends     []func()

	// reach says which siblings are to hear of it. A foreign hold is that of a sibling's write.
	reach    *reach
	siblings []siblingHold
	foreign  bool
}

func (h *hold) active() bool { return h.blocking || h.trusts }

// take widens a hold by an effect that was worked out in the given era.
func (c *Cache) take(h *hold, e effect, era uint64) {
	if e.empty() {
		return
	}
	added := h.add(e)
	c.announce(h, added)

	v := &c.versions
	v.mu.Lock()
	for _, d := range added.tables {
		d.writing.Add(1)
	}
	outdated := era != v.era && !h.all
	if !h.trusts && !h.all && !outdated {
		h.trusts, h.era = true, era
		v.trusting++
	}
	v.mu.Unlock()

	if outdated {
		c.announce(h, h.add(effect{all: true}))
	}
	if h.all {
		c.block(h)
	}
}

func (c *Cache) block(h *hold) {
	if !h.blocking {
		h.blocking = true
		c.versions.all.writing.Add(1)
	}
}

// announce tells the siblings and the shared tier of a write that is about to commit.
func (c *Cache) announce(h *hold, e effect) {
	if h.foreign || e.empty() {
		return
	}
	if c.holdSiblings(h, e); c.opts.Shared == nil {
		return
	}
	schema, end := c.opts.Shared.BeginWrite(e.change())
	if h.ends = append(h.ends, end); schema == "" {
		h.unshared = true
	} else {
		c.observeSchema(schema)
	}
}

// release ends a hold, and reports whether it invalidated anything.
func (c *Cache) release(h *hold) bool {
	if !h.active() {
		return false
	}
	// The shared tier goes first: until then, it could hand this process the old results.
	c.endShared(h)
	v := &c.versions
	v.mu.Lock()
	if h.trusts && h.era != v.era && !h.all {
		// The schema changed under the write, which may have met a new trigger.
		v.mu.Unlock()
		c.announce(h, h.add(effect{all: true}))
		c.endShared(h)
		v.mu.Lock()
	}
	overtaken := h.trusts && h.era != v.era
	if h.trusts && !overtaken {
		v.trusting--
	}
	invalidated := !h.empty()
	c.markChanged(h.effect, h.unshared)
	for _, d := range h.tables {
		d.writing.Add(-1)
	}
	if overtaken {
		v.all.writing.Add(-1)
	}
	if h.blocking {
		v.all.writing.Add(-1)
	}
	v.mu.Unlock()

	*h = hold{effect: effect{tables: h.tables[:0]}}
	return invalidated
}

func (c *Cache) endShared(h *hold) {
	for _, end := range h.ends {
		end()
	}
	h.ends = nil
	c.releaseSiblings(h)
}

// markChanged invalidates. The caller holds versions.mu.
func (c *Cache) markChanged(e effect, unshared bool) {
	if e.empty() {
		return
	}
	v := &c.versions
	if e.schema {
		// Writes under way may reach further than they thought. Each holds back
		// everything until it ends.
		v.all.writing.Add(v.trusting)
		v.era, v.trusting = v.era+1, 0
		// Before the tick, so that a reader who has seen the tick sees this too.
		c.forget(v.era)
	}
	tick := v.clock.Add(1)
	mark := func(counter *counter) {
		if unshared {
			counter.unshared.Store(time.Now().UnixNano())
		}
		counter.changed.Store(tick)
	}
	if e.all {
		mark(&v.all)
	}
	for _, d := range e.tables {
		mark(d.counter)
	}
	c.counters.invalidations.Add(1)
}

// noticed takes in a change that has already happened, and that concerns this process alone.
func (c *Cache) noticed(e effect, unshared bool) {
	c.versions.mu.Lock()
	defer c.versions.mu.Unlock()
	c.markChanged(e, unshared)
}

// invalidate takes in a change that has already happened, and tells other caches.
func (c *Cache) invalidate(e effect) {
	h := hold{reach: c.reach.Load()}
	c.announce(&h, e)
	c.endShared(&h)
	c.noticed(e, h.unshared)
}

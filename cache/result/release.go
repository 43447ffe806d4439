package result

// releaseMemory drops what a closed cache keeps beside its store. Its sessions
// make no more look-ups, so none of it comes back.
func (c *Cache) releaseMemory() {
	c.sources.Close()
	for {
		// The era stays, unless a change of schema has just raised it.
		if k := c.knowledge.Load(); c.knowledge.CompareAndSwap(k, newKnowledge(k.era)) {
			break
		}
	}
	c.viewers.mu.Lock()
	defer c.viewers.mu.Unlock()
	c.viewers.byDigest = nil
}

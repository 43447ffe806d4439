package pagecache

import "sync/atomic"

const readAheadBacklog = 8

// readAhead spots pages being read from the file in id order.
type readAhead struct {
	pages    int         // how far to read; 0 is off
	requests chan PageID // the pages after these are wanted
	// recent holds ids lately read, each at its id modulo the length, so that
	// several interleaved runs are each recognized.
	recent [64]atomic.Uint64
	loaded atomic.Uint64
}

// observe notes the first pin of a page that came from the file or the tier. It never blocks.
func (r *readAhead) observe(id PageID) {
	if r.pages == 0 {
		return
	}
	n, size := uint64(id), uint64(len(r.recent))
	r.recent[n%size].Store(n)
	if n > 1 && r.recent[(n-1)%size].CompareAndSwap(n-1, 0) {
		select {
		case r.requests <- id:
		default:
		}
	}
}

func (c *Cache) readAheadInBackground() {
	for {
		select {
		case <-c.stop:
			return
		case id := <-c.readAhead.requests:
			for range c.readAhead.pages {
				if id++; !c.prefetch(id) {
					break
				}
			}
		}
	}
}

// prefetch reports whether the run goes on. An error is left for the Pin that wants the page.
func (c *Cache) prefetch(id PageID) bool {
	s := c.shardOf(id)
	s.mu.Lock()
	// Loading a compressed page would leave its copy in the tier to go stale.
	if _, f := s.find(id); f != nil || s.isLoading(id) || s.closed || (c.tier != nil && c.tier.holds(id)) {
		s.mu.Unlock()
		return true
	}
	s.beginLoad(id)
	s.mu.Unlock()
	defer s.endLoad(id)
	if _, err := c.load(id, arrivalPrefetched); err != nil {
		return false
	}
	c.readAhead.loaded.Add(1)
	return true
}

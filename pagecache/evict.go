package pagecache

import (
	"math/bits"
	"runtime"
	"time"
)

// While frames are only passing between owners, takeFrame yields a few times, then polls.
const (
	frameYields = 4
	framePoll   = 100 * time.Microsecond
)

// After calmHitsPerPage hits for each page with no frame needed, the working set
// fits and the policy knows it. One batch in calmSampling keeps it current.
const (
	calmHitsPerPage = 8
	calmSampling    = 8
)

// recordHit queues a hit for the policy. It needs the shard's lock.
func (c *Cache) recordHit(s *shard, i frameIndex) {
	if !s.skipping {
		s.batch[s.batched] = i
	}
	if s.batched++; s.batched == hitBatch || !s.announced {
		c.offerHits(s)
	}
}

func (c *Cache) offerHits(s *shard) {
	if !s.announced {
		s.announced = true
		c.shardsWithHits.Or(s.bit)
	}
	if s.batched < hitBatch {
		return
	}
	// Losing a batch only blurs the policy's picture; waiting would serialize the readers.
	if !s.skipping && c.mu.TryLock() {
		c.applyHits(s)
		c.mu.Unlock()
	}
	s.batched = 0
	s.calmBatches++
	calm := s.calmBatches > uint(s.pages*calmHitsPerPage/hitBatch)
	s.skipping = calm && s.calmBatches%calmSampling != 0
}

// applyHits needs c.mu and the shard's lock.
func (c *Cache) applyHits(s *shard) {
	if !s.skipping {
		for _, i := range s.batch[:s.batched] {
			c.policy.touch(i)
		}
	}
	s.batched = 0
}

// applyAllHits brings the policy up to date. It needs c.mu.
func (c *Cache) applyAllHits() {
	for pending := c.shardsWithHits.Swap(0); pending != 0; pending &= pending - 1 {
		s := &c.shards[bits.TrailingZeros64(pending)]
		s.mu.Lock()
		c.applyHits(s)
		s.announced, s.skipping, s.calmBatches = false, false, 0
		s.mu.Unlock()
	}
}

// takeFrame returns a frame for the caller's sole use, evicting a page if it must.
// The caller reports what the tier dropped. With a file, dropped may be nil.
func (c *Cache) takeFrame(dropped *droppedKeys) (frameIndex, error) {
	for attempt := 0; ; attempt++ {
		i, err := c.tryTakeFrame(c.claimAny, dropped)
		if err != nil {
			// The disk refused a dirty page. A clean one can leave without it.
			if i, _ = c.tryTakeFrame(c.claimClean, dropped); i == noFrame {
				return noFrame, err
			}
		}
		switch {
		case i != noFrame:
			return i, nil
		case c.closed.Load():
			return noFrame, ErrClosed
		case c.allPinned():
			return noFrame, ErrAllPinned
		case attempt < frameYields:
			runtime.Gosched()
		default:
			time.Sleep(framePoll)
		}
	}
}

func (c *Cache) tryTakeFrame(claim func(frameIndex) bool, dropped *droppedKeys) (frameIndex, error) {
	c.mu.Lock()
	c.applyAllHits()
	if i := c.arena.take(); i != noFrame {
		c.mu.Unlock()
		return i, nil
	}
	i := c.policy.evict(claim)
	c.mu.Unlock()
	if i == noFrame {
		return i, nil
	}
	if !c.keepsEvicted() {
		if c.onDrop != nil {
			c.onDrop(c.arena.frame(i).key)
		}
		return i, nil
	}
	if err := c.moveOut(i, dropped); err != nil {
		return noFrame, err
	}
	return i, nil
}

// claim takes an unpinned page for eviction, unless it has a refused state. A
// page with nowhere to go is dropped at once; any other is left for moveOut.
func (c *Cache) claim(i frameIndex, refused frameState) bool {
	f := c.arena.frame(i)
	id := f.pageID()
	if id == 0 {
		return false
	}
	s := c.shardOf(id)
	s.mu.Lock()
	defer s.mu.Unlock()
	if f.pageID() != id || f.pins > 0 || f.is(refused) {
		return false
	}
	if c.keepsEvicted() {
		f.state |= stateEvicting
		return true
	}
	s.remove(i, f)
	s.evictions++
	s.drops++
	return true
}

// moveOut finishes an eviction, to the file and then to the tier. If a durable
// file refuses the page, it stays in its frame.
func (c *Cache) moveOut(i frameIndex, dropped *droppedKeys) error {
	// While the page is evicting, nobody else changes its frame.
	f := c.arena.frame(i)
	id, key, dirty := f.pageID(), f.key, f.is(stateDirty)
	var err error
	switch {
	case c.opts.Scratch:
		c.file.spill(id, key, c.arena.page(i), dirty, c.tier != nil)
	case dirty:
		if err = c.file.write(id, key, c.arena.page(i)); err != nil {
			c.track(i, id, key)
		}
	}
	if err == nil && c.tier != nil {
		c.tier.admit(id, key, c.arena.page(i)[HeaderSize:], dropped)
	}

	s := c.shardOf(id)
	s.mu.Lock()
	defer s.mu.Unlock()
	f.state &^= stateEvicting
	if err == nil {
		c.markClean(f)
		s.remove(i, f)
		s.evictions++
	}
	s.changed.Broadcast()
	return err
}

// allPinned holds every shard at once, so that a pin on the move is not counted twice.
func (c *Cache) allPinned() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	pinned := 0
	for i := range c.shards {
		c.shards[i].mu.Lock()
		pinned += c.shards[i].pinned
	}
	for i := range c.shards {
		c.shards[i].mu.Unlock()
	}
	return pinned == c.opts.Capacity
}

// returnFrame gives back a frame that the policy does not track.
func (c *Cache) returnFrame(i frameIndex) {
	c.mu.Lock()
	c.arena.put(i)
	c.mu.Unlock()
}

// reclaim makes a vacant frame that the policy still tracks available again.
func (c *Cache) reclaim(i frameIndex) {
	c.mu.Lock()
	c.policy.remove(i)
	c.arena.put(i)
	c.mu.Unlock()
}

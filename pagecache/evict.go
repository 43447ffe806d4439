package pagecache

import (
	"runtime"
	"time"
)

// While frames are only passing between owners, takeFrame yields a few times, then polls.
const (
	frameYields = 4
	framePoll   = 100 * time.Microsecond
)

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
	if f.pageID() != id || !f.is(stateValid) || f.is(refused) || !f.pins.closeIfUnpinned() {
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

package pagecache

import (
	"math"
	"sync/atomic"
)

// pinWord is the part of a frame that a hit changes, with no lock. From its low end it has the count
// of pins, two flags, and a generation. That rises with each first pin and each change of page, so a
// word that is the same later proves that neither has happened.
type pinWord struct{ atomic.Uint64 }

const (
	maxPins = math.MaxUint32
	// pinOpen is set while the page may be pinned without its shard's lock.
	pinOpen = 1 << 32
	// pinFreed is set if the page has left its shard's table. Its last pin then gives the frame back.
	pinFreed      = 1 << 33
	pinGeneration = 1 << 34
)

func (w *pinWord) count() uint32 { return uint32(w.Load()) }

// reset is for a frame that gets a new page.
func (w *pinWord) reset() { w.Store(w.Load()&^(pinGeneration-1) + pinGeneration) }

// add pins the page, unless the word has changed since it was read.
func (w *pinWord) add(old uint64) (first, ok bool) {
	next := old + 1
	if first = uint32(old) == 0; first {
		next += pinGeneration
	}
	return first, w.CompareAndSwap(old, next)
}

// closeIfUnpinned reports whether the page had no pin, and can now get one only under its shard's lock.
func (w *pinWord) closeIfUnpinned() bool {
	old := w.Load()
	return uint32(old) == 0 && w.CompareAndSwap(old, old&^pinOpen)
}

// free reports whether the page had no pin, in which case the frame is the caller's to give back.
func (w *pinWord) free() bool {
	w.And(^uint64(pinOpen))
	return uint32(w.Or(pinFreed)) == 0
}

// tryPin is a hit that takes no lock that other goroutines are likely to want. If it gives nil, the page may still be there.
func (c *Cache) tryPin(id PageID) (frameIndex, *frame) {
	// A chain that is being changed may lead anywhere, even in a circle.
	const maxSteps = 8
	i := frameIndex(c.shardOf(id).bucket(id).Load())
	for range maxSteps {
		f := c.arena.frameIfAny(i)
		if f == nil {
			break
		}
		word := f.pins.Load() // ahead of the id
		if f.pageID() != id {
			i = frameIndex(f.next.Load())
			continue
		}
		if word&pinOpen == 0 || uint32(word) == maxPins || c.closed.Load() {
			break
		}
		if first, ok := f.pins.add(word); ok {
			c.recordHit(i, first)
			return i, f
		}
	}
	return noFrame, nil
}

// pinLocked needs the lock of the page's shard. It reports false if the page has too many pins.
func pinLocked(f *frame) (first, ok bool) {
	for word := f.pins.Load(); uint32(word) < maxPins; word = f.pins.Load() {
		if first, ok = f.pins.add(word); ok {
			f.pins.Or(pinOpen)
			break
		}
	}
	return first, ok
}

// unpin does nothing for most copies of a guard that has been released.
func (c *Cache) unpin(i frameIndex, f *frame, id PageID) {
	word := f.pins.Load()
	for ; f.pageID() == id && uint32(word) > 0; word = f.pins.Load() {
		if !f.pins.CompareAndSwap(word, word-1) {
			continue
		}
		if uint32(word) == 1 {
			c.ownStripe().pinned.Add(-1)
		}
		if uint32(word) == 1 && word&pinFreed != 0 {
			f.id.Store(0)
			c.reclaim(i)
		}
		return
	}
}

// pinnedPages may be off while pins are on the move.
func (c *Cache) pinnedPages() (pinned int) {
	for i := range c.stripes {
		pinned += int(c.stripes[i].pinned.Load())
	}
	return min(max(pinned, 0), c.opts.Capacity)
}

// allPinned reports whether there was a moment at which every frame had a pin.
func (c *Cache) allPinned() bool {
	if c.pinnedPages() < c.opts.Capacity {
		return false
	}
	generations := func() (sum uint64, all bool) {
		for i := range c.opts.Capacity {
			f := c.arena.frameIfAny(frameIndex(i + 1))
			if f == nil {
				return 0, false
			}
			word := f.pins.Load()
			if sum += word / pinGeneration; uint32(word) == 0 {
				return 0, false
			}
		}
		return sum, true
	}
	before, all := generations()
	after, still := generations()
	return all && still && before == after
}

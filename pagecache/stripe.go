package pagecache

import (
	"math/bits"
	"sync"
	"sync/atomic"
	"unsafe"
)

const (
	hitBatch = 64
	// After calmHitsPerPage hits for each page with no frame needed, the working set
	// fits and the policy knows it. One batch in calmSampling keeps it current.
	calmHitsPerPage = 8
	calmSampling    = 8
)

// stripe counts the hits of some goroutines, and queues them for the policy. A goroutine mostly
// has the same one, and has it to itself, so that its memory stays with one core.
type stripe struct {
	// pinned is the pages that have got their first pin here, less those that have lost their last.
	pinned atomic.Int64

	mu        sync.Mutex
	hits      uint64
	batched   int  // entries of batch in use
	announced bool // its bit is set in Cache.stripesWithHits, or is being acted on
	skipping  bool // this batch is only counted
	// calmBatches counts the batches filled since the cache last needed a frame.
	calmBatches uint
	bit         uint64

	batch [hitBatch]frameIndex // hits that the policy has yet to see
	_     [8]byte              // fills its last cache line
}

func newStripes(count int) []stripe {
	stripes := make([]stripe, count)
	for i := range stripes {
		stripes[i].bit = 1 << i
	}
	return stripes
}

// ownStripe tells goroutines apart by their stacks, which are at least 2 KiB.
func (c *Cache) ownStripe() *stripe {
	var onStack byte
	place := uint64(uintptr(unsafe.Pointer(&onStack)) >> 11) //nolint:gosec // only its number is used
	return &c.stripes[(place*goldenRatio>>32)*uint64(len(c.stripes))>>32]
}

// recordHit counts a hit, and queues it for the policy.
func (c *Cache) recordHit(i frameIndex, firstPin bool) {
	s := c.ownStripe()
	if firstPin {
		s.pinned.Add(1)
	}
	s.mu.Lock()
	s.hits++
	s.batch[s.batched] = i
	if s.batched++; s.batched == hitBatch || !s.announced {
		c.offerHits(s)
	}
	s.mu.Unlock()
}

func (c *Cache) offerHits(s *stripe) {
	if !s.announced {
		s.announced = true
		c.stripesWithHits.Or(s.bit)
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
	pages := uint(c.arena.reservedBytes.Load()) / uint(c.opts.PageSize)
	s.skipping = s.calmBatches > pages*calmHitsPerPage/hitBatch && s.calmBatches%calmSampling != 0
}

// applyHits needs c.mu and the stripe's lock.
func (c *Cache) applyHits(s *stripe) {
	for _, i := range s.batch[:s.batched] {
		c.policy.touch(i)
	}
	s.batched = 0
}

// applyAllHits brings the policy up to date. It needs c.mu.
func (c *Cache) applyAllHits() {
	for pending := c.stripesWithHits.Swap(0); pending != 0; pending &= pending - 1 {
		s := &c.stripes[bits.TrailingZeros64(pending)]
		s.mu.Lock()
		c.applyHits(s)
		s.announced, s.skipping, s.calmBatches = false, false, 0
		s.mu.Unlock()
	}
}

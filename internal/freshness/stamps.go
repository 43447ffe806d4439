package freshness

import (
	"sync/atomic"
	"unsafe"
)

// A mark stands for one value of one column, as one class of writes has had it.
func markOf(seed uint64, column uint8, value digest) uint64 {
	x := (seed + uint64(column)<<32 + uint64(value)) * 0x9e3779b97f4a7c15
	x = (x ^ x>>32) * 0xd6e8feb86659fd93
	return x ^ x>>32
}

const (
	tickBits = 48
	tickMask = 1<<tickBits - 1

	slotsPerBucket = 7
	firstBuckets   = 64
	growth         = 8
	maxBuckets     = 1 << 18
	pendingSlots   = 1024
)

// bucket is one cache line. A slot has a mark's top bits above the tick of its last change.
type bucket struct {
	slots [slotsPerBucket]atomic.Uint64
	// floor is the latest tick of the marks that have had to leave. It rises before one does.
	floor atomic.Uint64
}

// stampTable holds the ticks of the marks that have changed after since. A larger table takes
// over when it is crowded, and then it no longer changes.
type stampTable struct {
	buckets []bucket
	since   uint64
	older   *stampTable
}

func (s *stampTable) bucket(mark uint64) *bucket {
	return &s.buckets[uint64(uint32(mark))*uint64(len(s.buckets))>>32]
}

// stamps remembers when each mark last changed, in bounded memory. What it forgets or
// confuses counts as changed. Reading it takes no lock, and changing it needs the tracker's.
type stamps struct {
	table atomic.Pointer[stampTable]
	limit int // of buckets
	// pending counts the marks of the writes under way.
	pending []atomic.Int32
}

func newStamps(memory int64) *stamps {
	const bucketSize, slotSize = int64(unsafe.Sizeof(bucket{})), int64(unsafe.Sizeof(atomic.Int32{}))
	slots := max(min(memory/4/slotSize, pendingSlots), 1)
	// The older tables together are a seventh of the last.
	buckets := (memory - slots*slotSize) / bucketSize * (growth - 1) / growth
	s := &stamps{limit: int(max(min(buckets, maxBuckets), 1)), pending: make([]atomic.Int32, slots)}
	first := s.limit
	for first > firstBuckets {
		first /= growth
	}
	s.table.Store(&stampTable{buckets: make([]bucket, first)})
	return s
}

func (s *stamps) writing(mark uint64) *atomic.Int32 {
	return &s.pending[(mark>>24&0xffffff)*uint64(len(s.pending))>>24]
}

// changedSince must follow a look at writing, as a write sets its stamps before it stops counting there.
func (s *stamps) changedSince(mark, version uint64) bool {
	for table := s.table.Load(); table != nil; table = table.older {
		b := table.bucket(mark)
		for i := range b.slots {
			if slot := b.slots[i].Load(); slot>>tickBits == mark>>tickBits && slot != 0 {
				return slot&tickMask > version
			}
		}
		if b.floor.Load() > version {
			return true
		}
		if version >= table.since {
			break
		}
	}
	return false
}

// set notes a change at a tick, which is later than any before it.
func (s *stamps) set(mark, tick uint64) {
	table := s.table.Load()
	b, stamp := table.bucket(mark), mark&^tickMask|tick
	oldest := &b.slots[0]
	for i := range b.slots {
		slot := b.slots[i].Load()
		if slot == 0 || slot>>tickBits == mark>>tickBits {
			b.slots[i].Store(stamp)
			return
		}
		if slot&tickMask < oldest.Load()&tickMask {
			oldest = &b.slots[i]
		}
	}
	if size := len(table.buckets) * growth; size <= s.limit {
		// This very tick may have marks in both tables.
		s.table.Store(&stampTable{buckets: make([]bucket, size), since: tick, older: table})
		s.set(mark, tick)
		return
	}
	b.floor.Store(oldest.Load() & tickMask)
	oldest.Store(stamp)
}

// shrink gives back the memory, and has every mark count as changed at a tick.
func (s *stamps) shrink(tick uint64) {
	table := &stampTable{buckets: make([]bucket, 1)}
	table.buckets[0].floor.Store(tick)
	s.limit = 1
	s.table.Store(table)
}

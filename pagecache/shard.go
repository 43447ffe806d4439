package pagecache

import (
	"math/bits"
	"sync"
	"sync/atomic"
)

const (
	shardBits        = 6 // at most 64 shards, and so stripes, which have one bit each in Cache.stripesWithHits
	minPagesPerShard = 32
	minBucketBits    = 3
	goldenRatio      = 0x9e3779b97f4a7c15 // multiplying by it spreads consecutive ids over the top bits
)

// shard is one part of the table from page id to frame. It has no share of the capacity: any
// frame can serve any shard. The table may be read without the lock, as a hint.
type shard struct {
	table  atomic.Pointer[table]
	mu     sync.Mutex
	closed bool

	// changed is signalled when a load, a write or an eviction ends.
	changed sync.Cond
	// loading holds the ids being read from the file or the tier, or deleted from
	// the file. Others who want such a page wait.
	loading map[PageID]struct{}

	pages                    int
	slowHits                 uint64 // those that no stripe has counted
	misses, evictions, drops uint64
	compressedHits           uint64

	arena *arena
}

// table has the first frameIndex of each hash chain.
type table struct {
	buckets []atomic.Uint32
	bits    uint8
}

func newShards(a *arena) []shard {
	count := 1 << min(bits.Len(uint(a.capacity/minPagesPerShard/2)), shardBits)
	shards := make([]shard, count)
	for i := range shards {
		s := &shards[i]
		s.arena, s.changed.L = a, &s.mu
		s.rehash(minBucketBits)
	}
	return shards
}

func (c *Cache) shardOf(id PageID) *shard {
	return &c.shards[(uint64(id)*goldenRatio>>32)*uint64(len(c.shards))>>32]
}

func (s *shard) bucket(id PageID) *atomic.Uint32 {
	t := s.table.Load()
	return &t.buckets[uint64(id)*goldenRatio<<shardBits>>((64-t.bits)&63)]
}

// find returns the frame that holds a page, or nil.
func (s *shard) find(id PageID) (frameIndex, *frame) {
	for i := frameIndex(s.bucket(id).Load()); i != noFrame; {
		f := s.arena.frame(i)
		if f.pageID() == id {
			return i, f
		}
		i = frameIndex(f.next.Load())
	}
	return noFrame, nil
}

// findSettled is find, after waiting out any I/O on the page.
func (s *shard) findSettled(id PageID) (frameIndex, *frame) {
	for {
		i, f := s.find(id)
		if !s.isLoading(id) && (f == nil || !f.is(stateInFlight)) {
			return i, f
		}
		s.changed.Wait()
	}
}

func (s *shard) insert(i frameIndex, f *frame) {
	if s.pages++; 2*s.pages > len(s.table.Load().buckets) {
		s.rehash(s.table.Load().bits + 1)
	}
	f.state |= stateValid
	s.link(i, f)
}

func (s *shard) link(i frameIndex, f *frame) {
	head := s.bucket(f.pageID())
	f.next.Store(head.Load())
	head.Store(uint32(i))
}

// each may change the frame's place in its chain.
func (s *shard) each(t *table, visit func(frameIndex, *frame)) {
	for n := range t.buckets {
		for i := frameIndex(t.buckets[n].Load()); i != noFrame; {
			f := s.arena.frame(i)
			next := frameIndex(f.next.Load())
			visit(i, f)
			i = next
		}
	}
}

func (s *shard) rehash(bits uint8) {
	if old := s.table.Swap(&table{make([]atomic.Uint32, 1<<bits), bits}); old != nil {
		s.each(old, s.link)
	}
}

// remove takes a page out of the table. It reports whether the frame had no pins, and so is left vacant.
func (s *shard) remove(i frameIndex, f *frame) (vacated bool) {
	link := s.bucket(f.pageID())
	for frameIndex(link.Load()) != i {
		link = &s.arena.frame(frameIndex(link.Load())).next
	}
	link.Store(f.next.Load())
	s.pages--
	f.state = 0
	if vacated = f.pins.free(); vacated {
		f.id.Store(0)
	}
	return vacated
}

// appendIDs appends the pages that have any of the given states.
func (s *shard) appendIDs(ids []PageID, state frameState) []PageID {
	s.each(s.table.Load(), func(_ frameIndex, f *frame) {
		if f.is(state) {
			ids = append(ids, f.pageID())
		}
	})
	return ids
}

func (s *shard) isLoading(id PageID) bool {
	_, loading := s.loading[id]
	return loading
}

func (s *shard) beginLoad(id PageID) {
	if s.loading == nil {
		s.loading = make(map[PageID]struct{})
	}
	s.loading[id] = struct{}{}
}

// endLoad, unlike the other methods, takes the lock itself.
func (s *shard) endLoad(id PageID) {
	s.mu.Lock()
	delete(s.loading, id)
	s.changed.Broadcast()
	s.mu.Unlock()
}

package pagecache

import (
	"math/bits"
	"sync"
)

const (
	shardBits        = 6 // at most 64 shards, one bit each in Cache.shardsWithHits
	minPagesPerShard = 32
	minBucketBits    = 3
	hitBatch         = 64
	goldenRatio      = 0x9e3779b97f4a7c15 // multiplying by it spreads consecutive ids over the top bits
)

// shard is one part of the table from page id to frame. It has no share of the
// capacity: any frame can serve any shard. It fills a whole number of cache lines.
type shard struct {
	mu sync.Mutex
	// What every hit writes comes first, to share the mutex's cache line.
	hits       uint64
	pinned     int // frames with pins, freed ones included
	batched    int // entries of batch in use
	buckets    []frameIndex
	bucketBits uint8
	announced  bool // this shard's bit is set in Cache.shardsWithHits, or is being acted on
	closed     bool
	skipping   bool // this batch is only counted, which spares each hit a shared cache line

	batch [hitBatch]frameIndex // hits that the policy has yet to see
	// calmBatches counts the batches filled since the cache last needed a frame.
	calmBatches uint

	// changed is signalled when a load, a write or an eviction ends.
	changed sync.Cond
	// loading holds the ids being read from the file or the tier, or deleted from
	// the file. Others who want such a page wait.
	loading map[PageID]struct{}

	pages                    int
	misses, evictions, drops uint64
	compressedHits           uint64

	arena *arena
	bit   uint64
}

func newShards(a *arena) []shard {
	count := 1 << min(bits.Len(uint(a.capacity/minPagesPerShard/2)), shardBits)
	shards := make([]shard, count)
	for i := range shards {
		s := &shards[i]
		s.arena, s.bit, s.changed.L = a, 1<<i, &s.mu
		s.rehash(minBucketBits)
	}
	return shards
}

func (c *Cache) shardOf(id PageID) *shard {
	return &c.shards[(uint64(id)*goldenRatio>>32)*uint64(len(c.shards))>>32]
}

func (s *shard) bucket(id PageID) *frameIndex {
	return &s.buckets[uint64(id)*goldenRatio<<shardBits>>((64-s.bucketBits)&63)]
}

// find returns the frame that holds a page, or nil.
func (s *shard) find(id PageID) (frameIndex, *frame) {
	for i := *s.bucket(id); i != noFrame; {
		f := s.arena.frame(i)
		if f.pageID() == id {
			return i, f
		}
		i = f.next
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
	if s.pages++; 2*s.pages > len(s.buckets) {
		s.rehash(s.bucketBits + 1)
	}
	f.state |= stateValid
	s.link(i, f)
}

func (s *shard) link(i frameIndex, f *frame) {
	head := s.bucket(f.pageID())
	f.next, *head = *head, i
}

func (s *shard) rehash(bucketBits uint8) {
	old := s.buckets
	s.buckets, s.bucketBits = make([]frameIndex, 1<<bucketBits), bucketBits
	for _, i := range old {
		for i != noFrame {
			f := s.arena.frame(i)
			next := f.next
			s.link(i, f)
			i = next
		}
	}
}

// remove takes a page out of the table. A frame with no pins is left vacant.
func (s *shard) remove(i frameIndex, f *frame) {
	link := s.bucket(f.pageID())
	for *link != i {
		link = &s.arena.frame(*link).next
	}
	*link = f.next
	s.pages--
	f.state = 0
	if f.pins == 0 {
		f.id.Store(0)
	}
}

// appendIDs appends the pages that have any of the given states.
func (s *shard) appendIDs(ids []PageID, state frameState) []PageID {
	for _, i := range s.buckets {
		for i != noFrame {
			f := s.arena.frame(i)
			if f.is(state) {
				ids = append(ids, f.pageID())
			}
			i = f.next
		}
	}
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

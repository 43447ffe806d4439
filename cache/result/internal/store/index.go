package store

import (
	"math/bits"
	"sync/atomic"
	"unsafe"
)

const (
	ways       = 8
	bucketSize = int64(unsafe.Sizeof(bucket{}))

	// An index starts with a number of buckets that has at most this many bits.
	firstBucketBits = 7
	maxBuckets      = 1 << 30
	// A mark replaces whichever is in its slot, so the index grows while most slots are free.
	marksPerBucket = ways / 4
)

// bucket is one set of the index. A tag spares a look at each entry.
type bucket struct {
	tags [ways]atomic.Uint32
	// seen shares the tags' cache line, which a miss has just read.
	seen    [ways]atomic.Uint32
	entries [ways]atomic.Pointer[Entry]
}

func tagOf(hash uint64) uint32 { return uint32(hash>>32) | 1 }

// index finds entries by hash. It grows by being replaced with a copy of twice the
// size. A reader of the old one sees the entries of a moment ago.
type index struct {
	buckets []bucket
	// full is set if the index has reached the size that the store's memory allows.
	full bool
}

// indexSizes returns the buckets to start with, and the number within limit that doubling leads to.
func indexSizes(limit int64) (first, last int) {
	last = int(min(limit, maxBuckets))
	doublings := max(bits.Len(uint(last))-firstBucketBits, 0)
	first = last >> doublings
	return first, first << doublings
}

func newIndex(buckets, limit int) *index {
	return &index{buckets: make([]bucket, buckets), full: buckets >= limit}
}

func (x *index) bucket(hash uint64) *bucket {
	return &x.buckets[uint64(uint32(hash))*uint64(len(x.buckets))>>32]
}

// grow doubles the index. Each bucket splits in two, so every entry keeps its way. It needs mu.
func (s *Store) grow() {
	old := s.index.Load()
	grown := newIndex(2*len(old.buckets), s.maxBuckets)
	for i := range old.buckets {
		from := &old.buckets[i]
		for way := range ways {
			if e := from.entries[way].Load(); e != nil {
				grown.bucket(e.Hash).set(way, e)
			}
			// A mark has too little of its hash to say which half it belongs to.
			if mark := from.seen[way].Load(); mark != 0 {
				grown.buckets[2*i].seen[way].Store(mark)
				grown.buckets[2*i+1].seen[way].Store(mark)
			}
		}
	}
	s.index.Store(grown)
}

// placeFor returns where an entry goes, and grows the index if that spares another
// entry. It needs mu.
func (s *Store) placeFor(hash uint64) (b *bucket, way int) {
	for {
		x := s.index.Load()
		b = x.bucket(hash)
		way = s.place(b)
		// A bucket that overflows in a nearly empty index has hashes that growth may never part.
		sparse := s.entries.Load() < int64(len(x.buckets)/2)
		if b.entries[way].Load() == nil || x.full || sparse {
			return b, way
		}
		s.grow()
	}
}

// Seen notes a hash, and reports whether it is among those noted lately.
func (s *Store) Seen(hash uint64) bool {
	x := s.index.Load()
	slot := &x.bucket(hash).seen[hash%ways]
	if slot.Load() == tagOf(hash) {
		return true
	}
	slot.Store(tagOf(hash))
	if !x.full && s.marks.Add(1) > marksPerBucket*int64(len(x.buckets)) {
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.index.Load() == x {
			s.grow()
		}
	}
	return false
}

func (b *bucket) set(way int, e *Entry) {
	b.entries[way].Store(e)
	b.tags[way].Store(tagOf(e.Hash))
}

// place returns a free way for a hash that is not in the bucket, or else the way of the entry
// that is worth least. It needs mu.
func (s *Store) place(b *bucket) int {
	for way := range ways {
		if b.entries[way].Load() == nil {
			return way
		}
	}
	victim := 0
	for way := 1; way < ways; way++ {
		if s.policy.Rank(&b.entries[way].Load().Item) < s.policy.Rank(&b.entries[victim].Load().Item) {
			victim = way
		}
	}
	return victim
}

// Find returns the entry with the given hash, or nil.
func (s *Store) Find(hash uint64) *Entry {
	b, tag := s.index.Load().bucket(hash), tagOf(hash)
	for i := range ways {
		if b.tags[i].Load() == tag {
			if e := b.entries[i].Load(); e != nil && e.Hash == hash {
				return e
			}
		}
	}
	return nil
}

func (s *Store) holds(e *Entry) bool { return s.Find(e.Hash) == e }

// successor returns the entry that now holds e's result, or nil.
func (s *Store) successor(e *Entry) *Entry {
	if now := s.Find(e.Hash); now != nil && now.id == e.id {
		return now
	}
	return nil
}

// wayOf returns the place of an entry that the index holds. It needs mu.
func (s *Store) wayOf(e *Entry) (b *bucket, way int) {
	b = s.index.Load().bucket(e.Hash)
	for b.entries[way].Load() != e {
		way++
	}
	return b, way
}

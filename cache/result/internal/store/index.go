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
		way = b.place(hash)
		// A bucket that overflows in a nearly empty index has hashes that growth may never part.
		sparse := s.entries < len(x.buckets)/2
		if old := b.entries[way].Load(); old == nil || old.Hash == hash || x.full || sparse {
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

// place returns the way that holds the hash, or else a free one, or else the one
// with the oldest entry, preferring those that have not been used.
func (b *bucket) place(hash uint64) int {
	free := -1
	for i := range ways {
		switch b.tags[i].Load() {
		case 0:
			free = i
		case tagOf(hash):
			if b.entries[i].Load().Hash == hash {
				return i
			}
		}
	}
	if free >= 0 {
		return free
	}
	victim := 0
	for i := 1; i < ways; i++ {
		e, v := b.entries[i].Load(), b.entries[victim].Load()
		if eUsed, vUsed := e.used.Load(), v.used.Load(); (vUsed && !eUsed) || (eUsed == vUsed && e.Asked < v.Asked) {
			victim = i
		}
	}
	return victim
}

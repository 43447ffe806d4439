package store

import (
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/zeebo/xxh3"
)

const terabyte = 1 << 40

func (s *fixture) indexBytes() int64 { return int64(len(s.index.Load().buckets)) * bucketSize }

func TestTheIndexGrowsWithItsEntriesAndLosesNone(t *testing.T) {
	const entries = 20_000
	s := open(t, Options{Memory: terabyte})
	for i := range entries {
		put(t, s, fmt.Sprint(i), 0)
	}
	for i := range entries {
		if _, found := get(s, fmt.Sprint(i)); !found {
			t.Fatalf("entry %d is gone", i)
		}
	}
	if size := s.indexBytes(); size > 4*bucketSize*entries {
		t.Errorf("the index takes %d bytes", size)
	}
	hash := xxh3.HashString("7")
	if n := testing.AllocsPerRun(100, func() { s.Find(hash) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestHashesOfOneBucketDoNotGrowTheIndex(t *testing.T) {
	s := open(t, Options{Memory: terabyte})
	before := s.indexBytes()
	for i := range uint64(1000) {
		note(s, i<<33)
	}
	if after := s.indexBytes(); after != before || s.Stats().Entries != ways {
		t.Errorf("the index went from %d bytes to %d, for %d entries", before, after, s.Stats().Entries)
	}
}

func TestMarksGrowTheIndexUpToItsShare(t *testing.T) {
	const memory, loop = 80 << 20, 20_000
	s := open(t, Options{Memory: memory})
	pass := func(first, count int) (seen int) {
		for i := range count {
			if s.Seen(xxh3.HashString(fmt.Sprint(first + i))) {
				seen++
			}
		}
		return seen
	}
	if first, second := pass(0, loop), pass(0, loop); first > 0 || second < loop*3/4 {
		t.Errorf("of %d hashes, %d were known at their first sighting and %d at their second", loop, first, second)
	}
	pass(loop, 20*loop)
	if size := s.indexBytes(); size < memory/35 || size > memory/15 {
		t.Errorf("the index takes %d bytes", size)
	}
}

func TestReadersFindEveryEntryWhileTheIndexGrowsAndUntilItCloses(t *testing.T) {
	s := open(t, Options{Memory: terabyte})
	var stored, hits atomic.Int64
	var closing atomic.Bool
	var workers sync.WaitGroup
	put(t, s, "0", 0, []byte("0"))
	stored.Store(1)
	for reader := range 3 {
		workers.Go(func() {
			for i := int64(reader); ; i += 7 {
				key := fmt.Sprint(i % stored.Load())
				s.Seen(xxh3.HashString(key))
				got, found := get(s, key)
				if !found && closing.Load() {
					return
				}
				if !found || string(got[0]) != key {
					t.Errorf("key %s gave %q", key, got)
					return
				}
				hits.Add(1)
				runtime.Gosched()
			}
		})
	}
	workers.Go(func() {
		for {
			key := fmt.Sprint(stored.Load())
			if !put(t, s, key, 0, []byte(key)) {
				return
			}
			stored.Add(1)
			runtime.Gosched()
		}
	})
	for (stored.Load() < 5000 || hits.Load() == 0) && !t.Failed() {
		runtime.Gosched()
	}
	closing.Store(true)
	if err := s.Close(); err != nil {
		t.Error(err)
	}
	workers.Wait()
	if put(t, s, "late", 0) || s.indexBytes() != bucketSize {
		t.Errorf("the closed store has %d entries, in an index of %d bytes", s.Stats().Entries, s.indexBytes())
	}
}

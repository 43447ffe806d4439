// Package store keeps encoded results in pages, under an index that shares their
// memory bound. It knows nothing of SQL, or of what makes a result stale.
package store

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"
	"unsafe"

	"github.com/cachingsql/cachingsql/cache/result/internal/codec"
	"github.com/cachingsql/cachingsql/pagecache"
)

// Options configures a [Store].
type Options struct {
	Memory int64
	Dir    string
	Disk   int64
	Policy pagecache.Policy
}

const (
	// Small pages suit results of one row. With a file, each page on disk still
	// costs memory, so they are larger.
	memoryPageSize = 512
	filePageSize   = 4096

	frameOverhead    = 128 // what the page cache keeps beside a page in memory
	filePageOverhead = 80  // and for a page in the file
	pageIDSize       = int64(unsafe.Sizeof(pagecache.PageID(0)))

	pagePercent   = 70
	indexPercent  = 26
	headerPercent = 2 // the rest is for the index of wider results
	resultShare   = 8 // one result may take this fraction of the memory

	maxFiles = 256 // in one directory, one for each open store
)

// Entry describes a stored result. It is immutable once it is in the index.
type Entry struct {
	Hash   uint64
	Header *codec.Header // nil for an entry that only holds a Note
	// Version and Asked are the logical and the real time at which the query was sent.
	Version uint64
	Asked   time.Duration
	// Stamp is the shared tier's version.
	Stamp string
	Rows  uint32
	// Note is the user's own.
	Note uint8

	ownsHeader bool
	used       atomic.Bool
	size       uint32
	first      pagecache.PageID
	rest       []pagecache.PageID
}

// ID is different for any two entries with content.
func (e *Entry) ID() uint64 { return uint64(e.first) }

// Size returns the bytes of the key and the body.
func (e *Entry) Size() int { return int(e.size) }

const ways = 8

// bucket is one set of the index. A tag spares a look at each entry.
type bucket struct {
	tags [ways]atomic.Uint32
	// seen shares the tags' cache line, which a miss has just read.
	seen    [ways]atomic.Uint32
	entries [ways]atomic.Pointer[Entry]
}

func tagOf(hash uint64) uint32 { return uint32(hash>>32) | 1 }

// Store is a bounded set of results, safe for concurrent use. The index is
// set-associative, so that reading it takes no lock and churn cannot grow it. The
// page cache's policy decides what stays in memory; the index gives up entries
// only past its own share, by second chance.
type Store struct {
	pages    *pagecache.Cache
	buckets  []bucket
	limit    int
	pageCost int64 // index bytes for each page of an entry
	budget   int64 // for entries
	headers  headers

	mu        sync.Mutex // for changes to the buckets, and for what follows
	hand      int
	bytes     int64
	entries   int
	evictions uint64
}

const entrySize = int64(unsafe.Sizeof(Entry{}))

// Open returns an empty store.
func Open(opts Options) (*Store, error) {
	pageOptions := pagecache.Options{PageSize: memoryPageSize, Policy: opts.Policy}
	s := &Store{limit: int(min(opts.Memory/resultShare, math.MaxInt32)), pageCost: pageIDSize}
	if opts.Dir != "" {
		pageOptions.PageSize, pageOptions.Scratch, pageOptions.MaxFileSize = filePageSize, true, opts.Disk
		s.pageCost += filePageOverhead
	}
	percent := opts.Memory / 100
	pageOptions.Capacity = int(min(percent*pagePercent/int64(pageOptions.PageSize+frameOverhead), pagecache.MaxCapacity))

	// Buckets are half full when the entries reach their budget.
	const bucketSize = int64(unsafe.Sizeof(bucket{}))
	s.buckets = make([]bucket, percent*indexPercent/(bucketSize+ways/2*(entrySize+s.pageCost)))
	s.budget = percent*indexPercent - int64(len(s.buckets))*bucketSize
	s.headers.budget = int(percent * headerPercent)

	var err error
	s.pages, err = openPages(pageOptions, opts.Dir)
	return s, err
}

// openPages takes the first file in dir that no other store has. Names are reused,
// so that crashes do not leave more and more files. Opening one empties it.
func openPages(opts pagecache.Options, dir string) (*pagecache.Cache, error) {
	if dir == "" {
		return pagecache.Open(opts)
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	for n := range maxFiles {
		opts.Path = filepath.Join(dir, fmt.Sprintf("results-%d.pages", n))
		pages, err := pagecache.Open(opts)
		if !errors.Is(err, pagecache.ErrLocked) && !errors.Is(err, pagecache.ErrForeignFile) && !errors.Is(err, pagecache.ErrVersion) {
			return pages, err
		}
	}
	return nil, fmt.Errorf("all %d page files in %s are taken", maxFiles, dir)
}

// Limit returns the most bytes that one result may take.
func (s *Store) Limit() int { return s.limit }

func (s *Store) bucket(hash uint64) *bucket {
	return &s.buckets[uint64(uint32(hash))*uint64(len(s.buckets))>>32]
}

// Find returns the entry with the given hash, or nil.
func (s *Store) Find(hash uint64) *Entry {
	b, tag := s.bucket(hash), tagOf(hash)
	for i := range ways {
		if b.tags[i].Load() == tag {
			if e := b.entries[i].Load(); e != nil && e.Hash == hash {
				return e
			}
		}
	}
	return nil
}

// Seen notes a hash, and reports whether it is among those noted lately.
func (s *Store) Seen(hash uint64) bool {
	slot := &s.bucket(hash).seen[hash%ways]
	if slot.Load() == tagOf(hash) {
		return true
	}
	slot.Store(tagOf(hash))
	return false
}

// Put adds an entry in place of any with the same hash. If that one was asked for
// later, it stays, e's pages are freed, and Put reports false.
func (s *Store) Put(e *Entry) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	b := s.bucket(e.Hash)
	way := b.place(e.Hash)
	switch old := b.entries[way].Load(); {
	case old == nil:
	case old.Hash != e.Hash:
		s.evictions++
		s.remove(b, way)
	case old.Version > e.Version || old.Version == e.Version && old.Asked > e.Asked:
		s.free(e)
		return false
	default:
		s.remove(b, way)
	}
	s.makeRoom(s.cost(e))
	s.bytes += s.cost(e)
	s.entries++
	b.entries[way].Store(e)
	b.tags[way].Store(tagOf(e.Hash))
	return true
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
		if eUsed, vUsed := e.used.Load(), v.used.Load(); vUsed && !eUsed || eUsed == vUsed && e.Asked < v.Asked {
			victim = i
		}
	}
	return victim
}

func (s *Store) makeRoom(need int64) {
	for s.bytes+need > s.budget && s.entries > 0 {
		s.hand = (s.hand + 1) % (len(s.buckets) * ways)
		// One way of each bucket in turn, so that no bucket is emptied while others overflow.
		b, way := &s.buckets[s.hand%len(s.buckets)], s.hand/len(s.buckets)
		if e := b.entries[way].Load(); e != nil && !e.used.Swap(false) {
			s.evictions++
			s.remove(b, way)
		}
	}
}

func (s *Store) cost(e *Entry) int64 {
	cost := entrySize + int64(len(e.Stamp)) + int64(1+cap(e.rest))*s.pageCost
	if e.ownsHeader {
		cost += int64(e.Header.Size())
	}
	return cost
}

func (s *Store) remove(b *bucket, way int) {
	b.tags[way].Store(0)
	e := b.entries[way].Swap(nil)
	s.bytes -= s.cost(e)
	s.entries--
	s.free(e)
}

// free gives up an entry's pages. That fails only once they are closed, and gone anyway.
func (s *Store) free(e *Entry) {
	if e.first != 0 {
		_ = s.pages.Free(e.first)
	}
	for _, id := range e.rest {
		_ = s.pages.Free(id)
	}
}

// evict removes an entry that has lost a page, if it is still in the index.
func (s *Store) evict(e *Entry) {
	s.mu.Lock()
	defer s.mu.Unlock()
	b := s.bucket(e.Hash)
	for way := range ways {
		if b.entries[way].Load() == e {
			s.evictions++
			s.remove(b, way)
		}
	}
}

// Clear removes every entry.
func (s *Store) Clear() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for i := 0; i < len(s.buckets) && s.entries > 0; i++ {
		for way := range ways {
			if b := &s.buckets[i]; b.entries[way].Load() != nil {
				s.remove(b, way)
			}
		}
	}
}

// Close removes every entry and closes the pages. Open readers stay valid.
func (s *Store) Close() error {
	err := s.pages.Close()
	s.Clear()
	return err
}

// Stats is a snapshot of a [Store].
type Stats struct {
	Entries   int
	Bytes     int64
	Evictions uint64
	Pages     pagecache.Stats
}

// Stats returns a snapshot.
func (s *Store) Stats() Stats {
	pages := s.pages.Stats()
	s.mu.Lock()
	defer s.mu.Unlock()
	return Stats{s.entries, s.bytes + pages.Bytes, s.evictions, pages}
}

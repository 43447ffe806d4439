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

	pagePercent   = 68
	indexPercent  = 26
	headerPercent = 2 // the rest is for the index of wider results, and the keys that writes have changed
	resultShare   = 8 // one result may take this fraction of the memory

	maxFiles = 256 // in one directory, one for each open store
)

// Entry describes a stored result. Once it is in the index, only its atomic fields change.
type Entry struct {
	Hash   uint64
	Header *codec.Header // nil for an entry that only holds a Note
	// Version and Asked are the logical and the real time at which the query was sent.
	Version uint64
	Asked   time.Duration
	// Stamp is the shared tier's version.
	Stamp string
	// Confirmed is a later version at which it has been found to be right still, or 0.
	Confirmed atomic.Uint64
	// Values, Window and Note are the user's own.
	Values []uint32
	Window *Window
	Rows   uint32
	Note   uint8

	ownsHeader bool
	used       atomic.Bool
	size       uint32
	first      pagecache.PageID
	rest       []pagecache.PageID
}

// Window is a range of one argument's values.
type Window struct{ From, Until int64 }

// RightAt returns the latest version at which the result is known to have been right.
func (e *Entry) RightAt() uint64 { return max(e.Version, e.Confirmed.Load()) }

// ID is different for any two entries with content.
func (e *Entry) ID() uint64 { return uint64(e.first) }

// Size returns the bytes of the key and the body.
func (e *Entry) Size() int { return int(e.size) }

// Store is a bounded set of results, safe for concurrent use. The index is
// set-associative, so that reading it takes no lock, and grows with use up to its
// share of the memory. The page cache's policy decides what stays in memory; the
// index gives up entries only past its own share, by second chance.
type Store struct {
	pages      *pagecache.Cache
	index      atomic.Pointer[index]
	maxBuckets int
	limit      int
	pageCost   int64 // index bytes for each page of an entry
	budget     int64 // for entries
	headers    headers
	marks      atomic.Int64 // made by Seen while the index could grow

	mu        sync.Mutex // for changes to the index, and for what follows
	hand      int
	bytes     int64
	entries   int
	evictions uint64
	closed    bool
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
	first, last := indexSizes(percent * indexPercent / (bucketSize + ways/2*(entrySize+s.pageCost)))
	s.index.Store(newIndex(first, last))
	s.maxBuckets = last
	s.budget = percent*indexPercent - int64(last)*bucketSize
	s.headers.budget = int(min(percent*headerPercent, math.MaxInt))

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

// Put adds an entry in place of any with the same hash. If that one was asked for
// later, it stays, e's pages are freed, and Put reports false. A closed store takes none.
func (s *Store) Put(e *Entry) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return false
	}
	b, way := s.placeFor(e.Hash)
	switch old := b.entries[way].Load(); {
	case old == nil:
	case old.Hash != e.Hash:
		s.evictions++
		s.remove(b, way)
	case old.Version > e.Version || (old.Version == e.Version && old.Asked > e.Asked):
		s.free(e)
		return false
	default:
		s.remove(b, way)
	}
	s.makeRoom(s.cost(e))
	s.bytes += s.cost(e)
	s.entries++
	b.set(way, e)
	return true
}

func (s *Store) makeRoom(need int64) {
	buckets := s.index.Load().buckets
	for s.bytes+need > s.budget && s.entries > 0 {
		s.hand = (s.hand + 1) % (len(buckets) * ways)
		// One way of each bucket in turn, so that no bucket is emptied while others overflow.
		b, way := &buckets[s.hand%len(buckets)], s.hand/len(buckets)
		if e := b.entries[way].Load(); e != nil && !e.used.Swap(false) {
			s.evictions++
			s.remove(b, way)
		}
	}
}

func (s *Store) cost(e *Entry) int64 {
	cost := entrySize + int64(len(e.Stamp)) + int64(1+cap(e.rest))*s.pageCost
	if cost += int64(cap(e.Values)) * int64(unsafe.Sizeof(e.Values[0])); e.Window != nil {
		cost += int64(unsafe.Sizeof(*e.Window))
	}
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
	b := s.index.Load().bucket(e.Hash)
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
	buckets := s.index.Load().buckets
	for i := 0; i < len(buckets) && s.entries > 0; i++ {
		for way := range ways {
			if b := &buckets[i]; b.entries[way].Load() != nil {
				s.remove(b, way)
			}
		}
	}
}

// Close gives back the memory of the index, the headers and the pages. Open readers stay valid.
func (s *Store) Close() error {
	s.mu.Lock()
	s.index.Store(newIndex(1, 1))
	s.closed, s.entries, s.bytes = true, 0, 0
	s.mu.Unlock()
	s.headers.close()
	return s.pages.Close()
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

// Package store keeps encoded results in pages, under an index that shares their
// memory bound. It knows nothing of SQL, or of what makes a result stale.
package store

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/cachingsql/cachingsql/internal/saving"
	"github.com/cachingsql/cachingsql/pagecache"
)

// Options configures a [Store].
type Options struct {
	Memory int64
	Dir    string
	Disk   int64
	// BySaving evicts the results that save the least time. Otherwise Policy chooses a page,
	// and its result goes with it. With a Dir, Policy chooses only which pages spill.
	BySaving bool
	Policy   pagecache.Policy
	Compress bool
}

// Store is a bounded set of results, safe for concurrent use. A result is admitted, packed and
// evicted whole, under mu. A hit takes none of the store's locks: the index is set-associative,
// and grows with use up to its share of the memory.
type Store struct {
	shares
	pages      *pagecache.Cache
	policy     *saving.Policy
	index      atomic.Pointer[index]
	headers    headers
	isUseless  func(*saving.Item) bool // made once, as a closure would allocate
	compresses bool
	// refuses is set if a result may be turned away for being worth too little.
	refuses bool

	marks      atomic.Int64 // made by Seen while the index could grow
	pending    atomic.Int64 // bytes that writers hold
	packedHits atomic.Uint32

	mu sync.Mutex // for changes to the index and the policy, and for what follows
	// The count of entries, their pages and their other bytes may be read without it.
	entries, used, bytes atomic.Int64
	packable             []*Entry
	packablePages        int64
	hand                 int // in packable
	lastID               uint64
	closed               bool

	rawBytes, storedBytes   int64
	packedEntries           int
	evictions, evictedPages uint64
}

// Open returns an empty store.
func Open(opts Options) (*Store, error) {
	shares, pageOptions := divide(opts)
	pages, err := openPages(pageOptions, opts.Dir)
	if err != nil {
		return nil, err
	}
	s := &Store{shares: shares, pages: pages, policy: saving.New(shares.history), compresses: opts.Compress, refuses: opts.BySaving}
	s.isUseless = func(it *saving.Item) bool { return s.Find(it.Hash).judge() != saving.Unknown }
	s.index.Store(newIndex(shares.firstBuckets, shares.maxBuckets))
	s.headers.budget = shares.headerBytes
	pages.OnDrop(s.pageDropped)
	return s, nil
}

// Limit returns the most bytes that one result may take.
func (s *Store) Limit() int { return s.limit }

// Saves returns the database time that a hit on an entry is taken to save.
func (s *Store) Saves(e *Entry, kind *saving.Kind) time.Duration {
	return s.policy.Saves(&e.Item, kind)
}

// NoteCost takes in the time of a query whose result is not offered, unless that would mean waiting.
func (s *Store) NoteCost(kind *saving.Kind, took time.Duration) {
	if s.mu.TryLock() {
		defer s.mu.Unlock()
		s.policy.NoteCost(kind, took)
	}
}

// IsEmpty reports whether the store has no entry.
func (s *Store) IsEmpty() bool { return s.entries.Load() == 0 }

// put adds an entry in place of any with the same hash, unless that one was asked for later.
func (s *Store) put(e *Entry, c *content, offer Offer) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch old := s.Find(e.Hash); {
	case s.closed:
		return false
	case old == nil:
	case old.Version > e.Version || (old.Version == e.Version && old.Asked > e.Asked):
		return false
	default:
		s.remove(old, saving.Expired)
	}
	pages := s.pagesFor(c.size)
	e.Size = uint32(max(pages, 1))
	s.policy.Arrive(&e.Item, offer.Took)
	newcomer := &e.Item
	if offer.Needed || !s.refuses {
		newcomer = nil
	}
	bytes := s.cost(e)
	if e.Basis.entries == 0 {
		bytes += e.Basis.Size
	}
	if !s.makeRoom(pages, bytes, newcomer) || !s.fillPages(e, c) {
		s.policy.Remove(&e.Item, saving.Evicted)
		return false
	}
	b, way := s.placeFor(e.Hash)
	if other := b.entries[way].Load(); other != nil {
		s.evict(other)
	}
	s.lastID++
	e.id = s.lastID
	s.policy.Add(&e.Item)
	s.count(e)
	b.set(way, e)
	return true
}

// LastID returns the [Entry.ID] of the result that was stored last.
func (s *Store) LastID() uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.lastID
}

// remove takes an entry out of the index, and frees its pages. It needs mu.
func (s *Store) remove(e *Entry, cause saving.Cause) {
	s.policy.Remove(&e.Item, cause) // first, so that a miss finds the cause
	b, way := s.wayOf(e)
	b.tags[way].Store(0)
	b.entries[way].Store(nil)
	s.uncount(e)
	s.freePages(&e.layout)
}

func (s *Store) count(e *Entry) {
	if e.Basis.entries++; e.Basis.entries == 1 {
		s.bytes.Add(e.Basis.Size)
	}
	if e.form == packable {
		e.rawSlot, s.packable = int32(len(s.packable)), append(s.packable, e)
	}
	s.addSizes(e, 1)
}

func (s *Store) uncount(e *Entry) {
	if e.Basis.entries--; e.Basis.entries == 0 {
		s.bytes.Add(-e.Basis.Size)
	}
	if e.form == packable {
		last := len(s.packable) - 1
		moved := s.packable[last]
		s.packable[e.rawSlot], moved.rawSlot = moved, e.rawSlot
		s.packable[last], s.packable = nil, s.packable[:last]
	}
	s.addSizes(e, -1)
}

func (s *Store) addSizes(e *Entry, sign int64) {
	s.entries.Add(sign)
	s.used.Add(sign * e.pages())
	s.bytes.Add(sign * s.cost(e))
	s.rawBytes += sign * int64(e.rawSize)
	s.storedBytes += sign * int64(e.storedSize)
	switch e.form {
	case packable:
		s.packablePages += sign * e.pages()
	case packed:
		s.packedEntries += int(sign)
	case plain:
	}
}

// Close gives back the memory of the index, the headers and the pages. Open readers stay valid.
func (s *Store) Close() error {
	s.mu.Lock()
	s.index.Store(newIndex(1, 1))
	s.policy.Forget()
	s.entries.Store(0)
	s.bytes.Store(0)
	s.closed, s.packable, s.rawBytes, s.storedBytes, s.packedEntries = true, nil, 0, 0, 0
	s.mu.Unlock()
	s.headers.close()
	return s.pages.Close()
}

// Stats is a snapshot of a [Store].
type Stats struct {
	Entries, Packed       int
	Bytes                 int64 // in memory, the index included
	RawBytes, StoredBytes int64
	Evictions             uint64
	Pages                 pagecache.Stats
}

// Stats returns a snapshot.
func (s *Store) Stats() Stats {
	pages := s.pages.Stats()
	s.mu.Lock()
	defer s.mu.Unlock()
	pages.Evictions += s.evictedPages
	pages.Drops += s.evictedPages
	return Stats{int(s.entries.Load()), s.packedEntries, s.bytes.Load() + pages.Bytes, s.rawBytes, s.storedBytes, s.evictions, pages}
}

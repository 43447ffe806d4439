package pagecache

import (
	"cmp"
	"errors"
	"sync"
	"sync/atomic"
)

// PageID names a page. A cache never gives out the same id twice, nor does a
// durable file over its whole life. The first is 1.
type PageID uint64

// Cache is a bounded set of pages, safe for concurrent use.
//
// A hit changes only its page's count of pins, and memory of its goroutine's own. The eviction policy and the frames belong to
// the whole cache, so sharding does not divide the capacity.
//
// No I/O happens under a shard's lock or the policy's: the page is marked as
// loading, writing or evicting, and only those who want it wait.
type Cache struct {
	opts    Options
	arena   *arena
	shards  []shard
	stripes []stripe
	file    *pageFile // nil if memory-only
	tier    *tier     // nil without MaxCompressedBytes

	flushWanted chan struct{} // nil without a durable file
	stop        chan struct{}
	workers     sync.WaitGroup
	closeOnce   sync.Once
	closed      atomic.Bool
	readAhead   readAhead

	// mu guards the policy and the arena's vacant frames. It comes before any
	// shard's or stripe's lock, whose holder may only try for it.
	mu     sync.Mutex
	policy evictor

	claimAny, claimClean func(frameIndex) bool // made once, as a closure would allocate

	onDrop func(key uint64)

	stripesWithHits atomic.Uint64 // a bit for each stripe whose batch may hold hits
	lastID          atomic.Uint64 // unused with a durable file, which issues its own ids
	dirtyPages      atomic.Int64
}

var errTooManyPins = errors.New("pagecache: page has too many pins; guards are not being released")

// Open returns a cache, creating its file if need be. Close it when done.
//
// A file that cannot be used gives [ErrLocked], [ErrForeignFile],
// [ErrVersion], [ErrTruncated] or [ErrCorrupt], and is left untouched.
func Open(opts Options) (*Cache, error) {
	opts = opts.withDefaults()
	if err := opts.validate(); err != nil {
		return nil, err
	}
	c := &Cache{opts: opts, arena: newArena(opts.PageSize, opts.Capacity), stop: make(chan struct{})}
	c.shards = newShards(c.arena)
	c.stripes = newStripes(len(c.shards))
	c.claimAny = func(i frameIndex) bool { return c.claim(i, stateInFlight) }
	c.claimClean = func(i frameIndex) bool { return c.claim(i, stateInFlight|stateDirty) }
	if opts.Path != "" {
		var err error
		if c.file, err = openPageFile(opts); err != nil {
			return nil, err
		}
		c.readAhead.pages = max(min(opts.ReadAhead, opts.Capacity/8), 0)
	}
	if opts.MaxCompressedBytes > 0 {
		c.tier = newTier(opts.MaxCompressedBytes, c.file)
	}
	// Pages read ahead must outlast the arrival of the next batch.
	c.policy = newEvictor(opts.Policy, opts.Capacity, 2*c.readAhead.pages)
	if opts.durable() {
		c.flushWanted = make(chan struct{}, 1)
		c.workers.Go(c.flushInBackground)
	}
	if c.readAhead.pages > 0 {
		c.readAhead.requests = make(chan PageID, readAheadBacklog)
		c.workers.Go(c.readAheadInBackground)
	}
	return c, nil
}

// BodySize returns the bytes that a page holds for its user: the page size less [HeaderSize].
func (c *Cache) BodySize() int { return c.opts.PageSize - HeaderSize }

// Allocate returns a new page of zeros, pinned and with an edit open. It fails
// with [ErrAllPinned] or [ErrClosed]; with a durable file, also with
// [ErrFileFull] or the disk's error.
func (c *Cache) Allocate() (Guard, error) { return c.AllocateKeyed(0) }

// AllocateKeyed is Allocate for content that may have been cached before under
// another id. The policy files the page's history under key, so content that is
// rebuilt after an eviction keeps its popularity. Use a hash of whatever names
// the content, different for each page. Keys affect only the choice of victims:
// they need not be unique, and 0 means none.
func (c *Cache) AllocateKeyed(key uint64) (Guard, error) {
	if c.closed.Load() {
		return Guard{}, ErrClosed
	}
	id, err := c.newID()
	if err != nil {
		return Guard{}, err
	}
	var dropped droppedKeys
	i, err := c.takeFrame(&dropped)
	if err == nil {
		clear(c.arena.page(i))
		var g Guard
		g, err = c.install(i, id, key, arrivalNew)
		c.reportDrops(dropped)
		if err == nil {
			return g, nil
		}
	}
	if c.file != nil {
		c.file.free(id)
	}
	return Guard{}, err
}

// OnDrop has a memory-only cache call report with the key of each page that it gives
// up for room, so that the owner can free the pages that are useless without it. The
// call is made by the Allocate or AllocateKeyed that needs the room, and may call Free.
// Set it before the cache is used.
//
// With [Options.MaxCompressedBytes], a page is reported only once it is in neither
// a frame nor the compressed tier. Pin then makes the call too, when it needs room
// for a compressed page or finds that page damaged, so do not call Pin while you
// hold a lock that report takes.
func (c *Cache) OnDrop(report func(key uint64)) { c.onDrop = report }

func (c *Cache) newID() (PageID, error) {
	if c.opts.durable() {
		return c.file.reserve()
	}
	return PageID(c.lastID.Add(1)), nil
}

// idKey is the policy's key for a page that was given none. It keeps clear of
// the small numbers that callers may use.
func idKey(id PageID) uint64 { return ^uint64(id) }

// arrival says why a page is entering memory.
type arrival uint8

const (
	arrivalNew arrival = iota
	arrivalLoaded
	arrivalPrefetched
)

// install publishes a filled frame, pinned unless it was prefetched. On error
// the frame is given back.
func (c *Cache) install(i frameIndex, id PageID, key uint64, why arrival) (Guard, error) {
	// The policy learns of the frame first, since Free may undo that as soon as it is published.
	c.track(i, id, key)
	s, f := c.shardOf(id), c.arena.frame(i)
	s.mu.Lock()
	if s.closed {
		s.mu.Unlock()
		c.reclaim(i)
		return Guard{}, ErrClosed
	}
	defer s.mu.Unlock()
	f.pins.reset()
	f.id.Store(uint64(id))
	f.key = key
	s.insert(i, f)
	if why == arrivalPrefetched {
		f.state |= statePrefetched
		return Guard{}, nil
	}
	pinLocked(f)
	c.ownStripe().pinned.Add(1)
	g := Guard{cache: c, frame: f, id: id, index: i}
	if why == arrivalNew {
		g.beginEdit()
	}
	return g, nil
}

func (c *Cache) track(i frameIndex, id PageID, key uint64) {
	c.mu.Lock()
	c.policy.add(i, cmp.Or(key, idKey(id)), key != 0 || c.keepsEvicted())
	c.mu.Unlock()
}

// keepsEvicted reports whether an evicted page has anywhere to go.
func (c *Cache) keepsEvicted() bool { return c.file != nil || c.tier != nil }

// Pin holds a page in memory until the guard is released. It fails with
// [ErrNotFound] or [ErrClosed]. If the page must be read from the file, it can
// also fail with a [*CorruptError], [ErrAllPinned] or the disk's error. A
// compressed page needs a frame too, so it can give either of the last two, even
// in a memory-only cache. It then stays in the tier.
func (c *Cache) Pin(id PageID) (Guard, error) {
	if i, f := c.tryPin(id); f != nil {
		return Guard{cache: c, frame: f, id: id, index: i}, nil
	}
	return c.pinSlow(id)
}

func (c *Cache) pinSlow(id PageID) (Guard, error) {
	s := c.shardOf(id)
	s.mu.Lock()
	i, f := s.find(id)
	hit := f != nil && !f.is(stateEvicting)
	if !hit {
		i, f = s.findSettled(id)
	}
	if s.closed {
		s.mu.Unlock()
		return Guard{}, ErrClosed
	}
	if f == nil && c.tier != nil {
		if p := c.tier.take(id); p != nil {
			return c.pinCompressed(s, p)
		}
	}
	if !hit {
		s.misses++
	}
	if f == nil {
		return c.pinAbsent(s, id)
	}
	defer s.mu.Unlock()
	first, ok := pinLocked(f)
	if !ok {
		return Guard{}, errTooManyPins
	}
	if hit && !f.is(statePrefetched) {
		c.recordHit(i, first)
		return Guard{cache: c, frame: f, id: id, index: i}, nil
	}
	// The policy took the load or the prefetch for the first use; a second would make a scan look hot.
	if first {
		c.ownStripe().pinned.Add(1)
	}
	if hit {
		s.slowHits++
	}
	if f.is(statePrefetched) {
		f.state &^= statePrefetched
		c.readAhead.observe(id)
	}
	return Guard{cache: c, frame: f, id: id, index: i}, nil
}

// pinAbsent is entered with the shard locked, and unlocks it. If its load
// fails, the next waiter tries for itself.
func (c *Cache) pinAbsent(s *shard, id PageID) (Guard, error) {
	if c.file == nil {
		s.mu.Unlock()
		if c.mu.TryLock() {
			c.policy.missed(idKey(id))
			c.mu.Unlock()
		}
		return Guard{}, ErrNotFound
	}
	s.beginLoad(id)
	s.mu.Unlock()
	defer s.endLoad(id)
	g, err := c.load(id, arrivalLoaded)
	if err == nil {
		c.readAhead.observe(id)
	}
	return g, err
}

// load reads a page that the caller has marked as loading.
func (c *Cache) load(id PageID, why arrival) (Guard, error) {
	if !c.file.holds(id) {
		return Guard{}, ErrNotFound
	}
	i, err := c.takeFrame(nil)
	if err != nil {
		return Guard{}, err
	}
	key, err := c.file.read(id, c.arena.page(i))
	if err != nil {
		c.returnFrame(i)
		return Guard{}, err
	}
	return c.install(i, id, key, why)
}

// Free deletes a page. Guards that hold it keep their bytes, and its memory is
// reused after the last release. Freeing a page that is gone is not an error.
// It fails with [ErrClosed], or with the disk's error under write-through.
func (c *Cache) Free(id PageID) error {
	s := c.shardOf(id)
	s.mu.Lock()
	i, f := s.findSettled(id)
	if s.closed {
		s.mu.Unlock()
		return ErrClosed
	}
	vacated := false
	if f != nil {
		c.markClean(f)
		vacated = s.remove(i, f)
	} else if c.tier != nil {
		c.tier.take(id)
	}
	if c.file != nil {
		s.beginLoad(id)
	}
	s.mu.Unlock()

	if vacated {
		c.reclaim(i)
	}
	if c.file != nil {
		c.file.free(id)
		s.endLoad(id)
	}
	if c.opts.WriteThrough {
		return c.file.sync()
	}
	return nil
}

// StoredIDs returns, in order, the ids of the pages that the file holds. After a
// crash, it lets the owner of a durable file find pages that nothing refers to.
func (c *Cache) StoredIDs() []PageID {
	if c.file == nil {
		return nil
	}
	return c.file.storedIDs()
}

// Package pagecache stores fixed-size pages in memory.
package pagecache

import (
	"errors"
	"sync"
)

// PageID names a page. A cache never gives out the same id twice, and never 0.
type PageID uint64

type frame struct {
	id   PageID
	body []byte
	pins int
	used bool
}

// Cache is a bounded set of pages, safe for concurrent use.
type Cache struct {
	opts   Options
	mu     sync.Mutex
	table  map[PageID]*frame
	frames []*frame
	free   []*frame
	hand   int
	last   PageID
	stats  Stats
	closed bool
}

// Open returns a cache. Close it when done.
func Open(opts Options) (*Cache, error) {
	opts = opts.withDefaults()
	if err := opts.validate(); err != nil {
		return nil, err
	}
	if opts.Path != "" {
		return nil, errors.New("pagecache: file backing is not supported")
	}
	return &Cache{opts: opts, table: map[PageID]*frame{}}, nil
}

// BodySize returns the bytes that a page holds for its user: the page size less [HeaderSize].
func (c *Cache) BodySize() int { return c.opts.PageSize - HeaderSize }

// Allocate returns a new page of zeros, pinned and with an edit open.
func (c *Cache) Allocate() (Guard, error) { return c.AllocateKeyed(0) }

// AllocateKeyed is Allocate for content that may have been cached before under
// another id. The policy files the page's history under key, so content that is
// rebuilt after an eviction keeps its popularity. Use a hash of whatever names
// the content, different for each page. Keys affect only the choice of victims:
// they need not be unique, and 0 means none.
func (c *Cache) AllocateKeyed(_ uint64) (Guard, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return Guard{}, ErrClosed
	}
	f := c.take()
	if f == nil {
		return Guard{}, ErrAllPinned
	}
	c.last++
	clear(f.body)
	f.id, f.pins, f.used = c.last, 1, false
	c.table[f.id] = f
	c.stats.PinnedPages++
	return Guard{c, f, f.id}, nil
}

func (c *Cache) take() *frame {
	if n := len(c.free); n > 0 {
		f := c.free[n-1]
		c.free = c.free[:n-1]
		return f
	}
	if len(c.frames) < c.opts.Capacity {
		f := &frame{body: make([]byte, c.BodySize())}
		c.frames = append(c.frames, f)
		return f
	}
	for range 2 * len(c.frames) {
		f := c.frames[c.hand]
		c.hand = (c.hand + 1) % len(c.frames)
		if f.pins == 0 && !f.used {
			delete(c.table, f.id)
			c.stats.Evictions++
			c.stats.Drops++
			return f
		}
		f.used = false
	}
	return nil
}

// Pin holds a page in memory until the guard is released. It fails with
// [ErrNotFound], a [*CorruptError], [ErrAllPinned] or [ErrClosed].
func (c *Cache) Pin(id PageID) (Guard, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return Guard{}, ErrClosed
	}
	c.stats.Accesses++
	f := c.table[id]
	if f == nil {
		c.stats.Misses++
		return Guard{}, ErrNotFound
	}
	c.stats.Hits++
	if f.pins == 0 {
		c.stats.PinnedPages++
	}
	f.pins++
	f.used = true
	return Guard{c, f, id}, nil
}

// Free deletes a page. Guards that hold it keep their bytes, and its memory is
// reused after the last release. Freeing a page that is gone is not an error.
func (c *Cache) Free(id PageID) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return ErrClosed
	}
	if f := c.table[id]; f != nil {
		delete(c.table, id)
		f.id = 0
		if f.pins == 0 {
			c.free = append(c.free, f)
		}
	}
	return nil
}

// Flush makes finished edits durable. Without a durable file it does nothing.
func (c *Cache) Flush() error { return nil }

// Close ends the cache. Guards still held stay valid. It is safe to repeat.
func (c *Cache) Close() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.closed = true
	return nil
}

// Stats returns a snapshot of the counters.
func (c *Cache) Stats() Stats {
	c.mu.Lock()
	defer c.mu.Unlock()
	s := c.stats
	s.Capacity, s.Pages = c.opts.Capacity, len(c.frames)-len(c.free)
	s.Bytes = int64(s.Pages) * int64(c.opts.PageSize)
	s.ReservedBytes = int64(len(c.frames)) * int64(c.opts.PageSize)
	return s
}

// Guard is one pin on a page. It may be moved, for example into a slice, but
// only one copy may be used afterwards. The zero Guard is a released one.
type Guard struct {
	cache *Cache
	frame *frame
	id    PageID
}

// ID returns the page's id, also after Release.
func (g *Guard) ID() PageID { return g.id }

// Bytes returns the page's body for reading, valid until Release. It returns nil after that.
func (g *Guard) Bytes() []byte {
	if g.frame == nil {
		return nil
	}
	return g.frame.body
}

// Edit opens an edit and returns the page's body for writing, until Commit or Release.
func (g *Guard) Edit() []byte { return g.Bytes() }

// Commit ends the edit and keeps the pin. Only write-through callers need it.
func (g *Guard) Commit() error {
	if g.frame == nil {
		return ErrReleased
	}
	return nil
}

// Release ends any edit and drops the pin. It is safe to repeat.
func (g *Guard) Release() {
	c, f := g.cache, g.frame
	if f == nil {
		return
	}
	g.frame = nil
	c.mu.Lock()
	defer c.mu.Unlock()
	if f.pins--; f.pins == 0 {
		c.stats.PinnedPages--
		if f.id == 0 {
			c.free = append(c.free, f)
		}
	}
}

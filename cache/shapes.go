// Package cache holds the pool-wide shape cache and the per-connection statement
// cache. It serves package driver.
//
// A text belongs to a [Shape]: all texts that differ only in their literals. A
// shape has a few [Variant]s, one for each combination of the literals that stay
// in the text. A connection's [Statements] hold variants' texts, prepared.
//
// Deprecated: Applications do not need it.
package cache

import (
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/zeebo/xxh3"

	"github.com/cachingsql/cachingsql/parameterize"
)

// MaxPrepareAfter is the largest ShapeOptions.PrepareAfter.
const MaxPrepareAfter = maxCount

// ShapeOptions configures Shapes. Capacity, MaxBytes and PrepareAfter must be positive.
type ShapeOptions struct {
	Capacity int
	MaxBytes int64
	// PrepareAfter is the use at which a variant becomes ready.
	PrepareAfter int
	// Lifts says which of the safe literals may be lifted. If it is nil, none is.
	Lifts func(parameterize.Slot) bool
	// Eager lifts them at once, without waiting to see them vary.
	Eager bool
}

// Shapes is a pool's cache of shapes, safe for concurrent use. A hit takes one
// shard's read lock. No lock is ever held during I/O.
//
// A shape is admitted at its second sighting and evicted by the clock algorithm.
// Whoever holds an evicted shape may go on using it. M is the type of [Shape.Memo].
type Shapes[M any] struct {
	opts   ShapeOptions
	door   *doorkeeper
	shards [shardCount]shard[M]

	mu        sync.Mutex // taken before a shard's lock, and never under a shape's
	ring      []*Shape[M]
	hand      int
	bytes     int64
	evictions uint64
	closed    bool
}

const shardCount = 32

type shard[M any] struct {
	mu     sync.RWMutex
	shapes map[uint64]*Shape[M]
	_      [32]byte // keeps each lock on its own cache line
}

// NewShapes returns an empty cache.
func NewShapes[M any](opts ShapeOptions) *Shapes[M] {
	return &Shapes[M]{opts: opts, door: newDoorkeeper(4 * opts.Capacity)}
}

// Find returns the shape of a scan without an obstacle. It returns nil if the
// shape is not yet worth keeping; known reports whether it was there already.
func (c *Shapes[M]) Find(s *parameterize.Scanned) (shape *Shape[M], known bool) {
	id := xxh3.Hash(s.Key)
	if shape = c.lookup(id); shape != nil {
		if shape.Facts.Key != string(s.Key) {
			return nil, false
		}
		if !shape.referenced.Load() {
			shape.referenced.Store(true)
		}
		return shape, true
	}
	// The first use counts towards the first variant, if that is the same text.
	sightings := c.door.count(id)
	repeats := c.opts.Eager || c.door.count(beside(id, variantHash(id, s, nil))) > 1
	if sightings < min(2, c.opts.PrepareAfter) {
		return nil, false
	}
	shape = newShape(c, id, s)
	shape.sighted = repeats && c.opts.PrepareAfter > 1
	return c.admit(shape), false
}

// Peek is Find that neither counts nor admits.
func (c *Shapes[M]) Peek(s *parameterize.Scanned) *Shape[M] {
	if shape := c.lookup(xxh3.Hash(s.Key)); shape != nil && shape.Facts.Key == string(s.Key) {
		return shape
	}
	return nil
}

// Preview is Peek that falls back on a new shape, outside the cache.
func (c *Shapes[M]) Preview(s *parameterize.Scanned) *Shape[M] {
	if shape := c.Peek(s); shape != nil {
		return shape
	}
	return newShape(c, xxh3.Hash(s.Key), s)
}

// ShapeID returns the printable form of a key's hash.
func ShapeID(key []byte) string { return fmt.Sprintf("%016x", xxh3.Hash(key)) }

// CountText records a use of an exact text, and reports whether it has had
// enough of them to be prepared.
func (c *Shapes[M]) CountText(text string) bool {
	return c.door.count(xxh3.HashStringSeed(text, 1)) >= c.opts.PrepareAfter
}

func (c *Shapes[M]) lookup(id uint64) *Shape[M] {
	shard := &c.shards[id%shardCount]
	shard.mu.RLock()
	shape := shard.shapes[id]
	shard.mu.RUnlock()
	return shape
}

func (c *Shapes[M]) index(id uint64, shape *Shape[M]) {
	shard := &c.shards[id%shardCount]
	shard.mu.Lock()
	defer shard.mu.Unlock()
	switch {
	case shape == nil:
		delete(shard.shapes, id)
	case shard.shapes == nil:
		shard.shapes = map[uint64]*Shape[M]{id: shape}
	default:
		shard.shapes[id] = shape
	}
}

func (c *Shapes[M]) admit(shape *Shape[M]) *Shape[M] {
	size := shape.size.Load()
	if size > c.opts.MaxBytes {
		return nil
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return nil
	}
	if raced := c.lookup(shape.id); raced != nil {
		if raced.Facts.Key != shape.Facts.Key {
			return nil
		}
		return raced
	}
	for len(c.ring) >= c.opts.Capacity || c.bytes+size > c.opts.MaxBytes {
		c.evict()
	}
	c.ring = append(c.ring, shape)
	c.bytes += size
	shape.charged = size
	c.index(shape.id, shape)
	return shape
}

// recharge accounts for a change in a shape's size.
func (c *Shapes[M]) recharge(shape *Shape[M]) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if shape.charged == 0 {
		return
	}
	size := shape.size.Load()
	c.bytes += size - shape.charged
	shape.charged = size
	for c.bytes > c.opts.MaxBytes {
		c.evict()
	}
}

func (c *Shapes[M]) evict() {
	// Hits go on meanwhile, so stop after one turn.
	for range len(c.ring) {
		if c.hand %= len(c.ring); !c.ring[c.hand].referenced.Swap(false) {
			break
		}
		c.hand++
	}
	c.hand %= len(c.ring)
	victim, last := c.ring[c.hand], len(c.ring)-1
	c.ring[c.hand], c.ring[last] = c.ring[last], nil
	c.ring = c.ring[:last]
	c.hand++ // past the newest shape, which has had no chance of a hit
	c.index(victim.id, nil)
	c.bytes -= victim.charged
	victim.charged = 0
	c.evictions++
}

// Clear drops every shape.
func (c *Shapes[M]) Clear() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for i := range c.shards {
		shard := &c.shards[i]
		shard.mu.Lock()
		shard.shapes = nil // a map that is emptied keeps its size
		shard.mu.Unlock()
	}
	for _, shape := range c.ring {
		shape.charged = 0
	}
	c.ring, c.bytes = nil, 0
}

// Close gives back the cache's memory. It stays usable, but finds and admits nothing.
func (c *Shapes[M]) Close() {
	c.mu.Lock()
	c.closed = true
	c.mu.Unlock()
	c.door.close()
	c.Clear()
}

// All returns the cached shapes, in no particular order.
func (c *Shapes[M]) All() []*Shape[M] {
	c.mu.Lock()
	defer c.mu.Unlock()
	return append([]*Shape[M](nil), c.ring...)
}

// Size returns the number of shapes, their estimated bytes, and the evictions so far.
func (c *Shapes[M]) Size() (entries int, bytes int64, evictions uint64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return len(c.ring), c.bytes, c.evictions
}

// Usage counts a shape's calls.
type Usage struct {
	Calls, Hits, Nanoseconds atomic.Uint64
}

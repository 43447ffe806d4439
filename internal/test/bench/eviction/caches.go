package eviction

import (
	"math"
	"time"

	"github.com/dgraph-io/ristretto/v2"
	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/maypok86/otter/v2"

	"github.com/cachingsql/cachingsql/internal/saving"
)

// Contender makes a cache of so many bytes.
type Contender struct {
	Name string
	New  func(bytes int64) Cache
	// needsCore is set if it drops its record of reads when its own goroutine falls behind.
	needsCore bool
}

// Contenders lists the result cache's policy, and then its peers.
var Contenders = []Contender{
	{"`saving`", newOurs, false}, {"LRU", newLRU, false}, {"2Q", newTwoQ, false}, {"otter", newOtter, false}, {"ristretto", newRistretto, true},
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

type ours struct {
	policy *saving.Policy
	kinds  [shapes]saving.Kind
	items  map[uint64]*saving.Item
	room   int64
}

// newOurs gives the history the share that it has beside the result cache's pages.
func newOurs(bytes int64) Cache {
	return &ours{policy: saving.New(bytes / 16), items: map[uint64]*saving.Item{}, room: bytes}
}

func (c *ours) Get(r Result) bool {
	it := c.items[r.Hash]
	if it != nil {
		c.policy.Hit(it)
	}
	return it != nil
}

func (c *ours) Add(r Result, took time.Duration) {
	it := &saving.Item{Hash: r.Hash, Kind: &c.kinds[r.Shape], Size: r.Size}
	c.policy.Arrive(it, took)
	victims, admitted := c.policy.Victims(int64(r.Size)-c.room, it, func(*saving.Item) bool { return false })
	if !admitted {
		c.policy.Remove(it, saving.Evicted)
		return
	}
	for _, victim := range victims {
		c.policy.Remove(victim, saving.Evicted)
		c.room += int64(victim.Size)
		delete(c.items, victim.Hash)
	}
	c.policy.Add(it)
	c.items[r.Hash], c.room = it, c.room-int64(r.Size)
}

func (*ours) Close() {}

// queue is golang-lru's list, counted in bytes.
type queue struct {
	*simplelru.LRU[uint64, uint32]
	bytes int64
}

func newQueue() *queue {
	q := &queue{}
	q.LRU = must(simplelru.NewLRU(math.MaxInt, func(_ uint64, size uint32) { q.bytes -= int64(size) }))
	return q
}

func (q *queue) push(hash uint64, size uint32) {
	q.Add(hash, size)
	q.bytes += int64(size)
}

func (q *queue) trim(bytes int64) {
	for q.bytes > bytes {
		q.RemoveOldest()
	}
}

type lru struct {
	all   *queue
	limit int64
}

func newLRU(bytes int64) Cache { return lru{newQueue(), bytes} }

func (c lru) Get(r Result) bool {
	_, hit := c.all.Get(r.Hash)
	return hit
}

func (c lru) Add(r Result, _ time.Duration) {
	c.all.push(r.Hash, r.Size)
	c.all.trim(c.limit)
}

func (lru) Close() {}

// twoQ has golang-lru's shares: a quarter for results used once, and ghosts for a half.
type twoQ struct {
	once, again, ghosts *queue
	limit               int64
}

func newTwoQ(bytes int64) Cache { return twoQ{newQueue(), newQueue(), newQueue(), bytes} }

func (c twoQ) Get(r Result) bool {
	if c.once.Remove(r.Hash) {
		c.again.push(r.Hash, r.Size)
	}
	_, hit := c.again.Get(r.Hash)
	return hit
}

func (c twoQ) Add(r Result, _ time.Duration) {
	if c.ghosts.Remove(r.Hash) {
		c.again.push(r.Hash, r.Size)
	} else {
		c.once.push(r.Hash, r.Size)
	}
	for c.once.bytes > c.limit/4 && c.once.bytes+c.again.bytes > c.limit {
		hash, size, _ := c.once.RemoveOldest()
		c.ghosts.push(hash, size)
	}
	c.again.trim(c.limit - c.once.bytes)
	c.ghosts.trim(c.limit / 2)
}

func (twoQ) Close() {}

type otterCache struct{ cache *otter.Cache[uint64, uint32] }

// newOtter runs its maintenance inline, so that it never exceeds its size.
func newOtter(bytes int64) Cache {
	return otterCache{must(otter.New(&otter.Options[uint64, uint32]{
		MaximumWeight: uint64(bytes), Weigher: func(_ uint64, size uint32) uint32 { return size }, Executor: func(f func()) { f() },
	}))}
}

func (c otterCache) Get(r Result) bool {
	_, hit := c.cache.GetIfPresent(r.Hash)
	return hit
}

func (c otterCache) Add(r Result, _ time.Duration) { c.cache.Set(r.Hash, r.Size) }
func (otterCache) Close()                          {}

type ristrettoCache struct {
	*ristretto.Cache[uint64, struct{}]
}

// newRistretto has the ten counters for each entry that its documentation asks for, or more.
func newRistretto(bytes int64) Cache {
	return ristrettoCache{must(ristretto.NewCache(&ristretto.Config[uint64, struct{}]{
		MaxCost: bytes, NumCounters: 10 * bytes / EqualSize, BufferItems: 64, IgnoreInternalCost: true,
	}))}
}

func (c ristrettoCache) Get(r Result) bool {
	_, hit := c.Cache.Get(r.Hash)
	return hit
}

// Add waits, so that no write is lost in ristretto's buffer.
func (c ristrettoCache) Add(r Result, _ time.Duration) {
	c.Set(r.Hash, struct{}{}, int64(r.Size))
	c.Wait()
}

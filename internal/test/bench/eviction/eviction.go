// Package eviction replays a trace against the result cache's policy and its peers, each with
// the same bytes, and adds up the database time that their hits save.
package eviction

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/zeebo/xxh3"
)

// Result is what a key of a trace stands for.
type Result struct {
	Hash  uint64
	Shape int
	Size  uint32
	Cost  time.Duration
}

const shapes = 32

// Load gives each key of a trace its result.
type Load func(key uint32) Result

func hashOf(key uint32) uint64 { return xxh3.Hash(binary.BigEndian.AppendUint32(nil, key)) }

// between maps 16 random bits to a value that is even on a logarithmic scale.
func between(low, high float64, bits uint64) float64 {
	return low * math.Pow(high/low, float64(uint16(bits))/math.MaxUint16)
}

// EqualSize is the size of each result of [Equal].
const EqualSize = 1024

// Equal gives all results one size and one cost.
func Equal(key uint32) Result {
	return Result{Hash: hashOf(key), Size: EqualSize, Cost: time.Millisecond}
}

// ByShape spreads the keys over 32 shapes, whose queries take from 0.1 to 10 ms. A result has
// from 256 bytes to 16 KB, whatever its cost.
func ByShape(key uint32) Result {
	hash := hashOf(key)
	bits := hashOf(^key)
	shape := int(bits % shapes)
	return Result{hash, shape, uint32(between(256, 16<<10, bits>>16)), time.Duration(between(1e5, 1e7, hashOf(uint32(shape))))}
}

// ByKey is ByShape, but with a cost that the shape does not predict.
func ByKey(key uint32) Result {
	r := ByShape(key)
	r.Cost = time.Duration(between(1e5, 1e7, hashOf(^key)>>32))
	return r
}

// Cache is a policy under test.
type Cache interface {
	Get(r Result) (hit bool)
	// Add follows a miss, whose query took the given time.
	Add(r Result, took time.Duration)
	Close()
}

// Compare returns what each of [Contenders] saves. Nothing is timed, so most can run at once.
func Compare(keys []uint32, load Load, bytes int64) []float64 {
	saved := make([]float64, len(Contenders))
	var replays sync.WaitGroup
	for i, c := range Contenders {
		replay := func() { saved[i] = Saved(keys, load, c.New(bytes)) }
		if c.needsCore {
			replays.Wait()
			replay()
		} else {
			replays.Go(replay)
		}
	}
	replays.Wait()
	return saved
}

// Saved returns the percentage of the trace's database time that the cache saves. The time that a
// cache is told varies by a quarter either way, and one query in 200 waits a second for a lock.
func Saved(keys []uint32, load Load, cache Cache) float64 {
	defer cache.Close()
	var saved, all time.Duration
	random, results := rand.New(rand.NewPCG(1, 2)), map[uint32]Result{}
	for _, key := range keys {
		r, known := results[key]
		if !known {
			r = load(key)
			results[key] = r
		}
		if all += r.Cost; cache.Get(r) {
			saved += r.Cost
			continue
		}
		took := time.Duration(float64(r.Cost) * (0.75 + random.Float64()/2))
		if random.IntN(200) == 0 {
			took += time.Second
		}
		cache.Add(r, took)
	}
	return 100 * float64(saved) / float64(all)
}

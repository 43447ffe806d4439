package saving

import (
	"math"
	"slices"
	"sync/atomic"
	"time"
)

// cost is a query's time on a logarithmic scale, from 100 ns to 6 minutes. Zero is unknown.
type cost uint8

const (
	stepsPerDoubling = 8
	leastCost        = 100 * time.Nanosecond
)

var nanoseconds = func() (table [math.MaxUint8 + 1]float32) {
	for c := range table {
		table[c] = float32(float64(leastCost) * math.Exp2(float64(c)/stepsPerDoubling))
	}
	return table
}()

func costOf(d time.Duration) cost {
	if d <= 0 {
		return 0
	}
	return cost(min(max(math.Round(stepsPerDoubling*math.Log2(float64(d)/float64(leastCost))), 1), math.MaxUint8))
}

func (c cost) nanoseconds() float32 { return nanoseconds[c] }

func (c cost) duration() time.Duration {
	if c == 0 {
		return 0
	}
	return time.Duration(nanoseconds[c])
}

// samples holds the last costs, and their median. There is one writer at a time.
type samples struct {
	last, sorted  [15]cost
	count, middle atomic.Uint32
}

func (s *samples) add(c cost) {
	sorted := s.sorted[:s.count.Load()]
	if len(sorted) == len(s.last) {
		oldest := slices.Index(sorted, s.last[len(s.last)-1])
		sorted = slices.Delete(sorted, oldest, oldest+1)
	}
	at, _ := slices.BinarySearch(sorted, c)
	sorted = slices.Insert(sorted, at, c)
	copy(s.last[1:], s.last[:])
	s.last[0] = c
	s.middle.Store(uint32(sorted[(len(sorted)-1)/2])) // of two, the lower: only slow queries are outliers
	s.count.Store(uint32(len(sorted)))
}

func (s *samples) median() cost { return cost(s.middle.Load()) }

// likelyCost is the kind's median, unless the result's own query is far from it. A slow one may
// have waited for a lock, so it is believed only if the one before it was slow too.
func (it *Item) likelyCost(k *Kind) cost {
	usual, own := int(k.costs.median()), int(it.took)
	if own > usual {
		own = max(min(own, int(it.tookBefore)), usual)
	}
	if isNoise := max(own-usual, usual-own) < stepsPerDoubling; isNoise || own == 0 {
		return cost(usual)
	}
	return cost(own)
}

// trustedCost holds a kind that has had one query, or none, to the median of all.
func (it *Item) trustedCost(all *samples) cost {
	switch c := it.likelyCost(it.Kind); {
	case c == 0:
		return all.median()
	case it.Kind.costs.count.Load() < 2 && it.tookBefore < c-stepsPerDoubling:
		return min(c, all.median())
	default:
		return c
	}
}

// coldStart is what a shape's first query may spend on what later ones find ready: its plan, and
// the server's caches.
const coldStart = 10 * time.Millisecond

// Saves returns the database time that a hit is taken to save. k is its shape's present kind,
// which a result from before the shape was kept does not have. It is safe for concurrent use.
func (p *Policy) Saves(it *Item, k *Kind) time.Duration {
	if k.costs.count.Load() > 1 {
		return it.likelyCost(k).duration()
	}
	likely := it.likelyCost(it.Kind).duration()
	return max(likely-coldStart, min(likely, p.costs.median().duration()))
}

// NoteCost takes in the time of a query whose result was not offered.
func (p *Policy) NoteCost(k *Kind, took time.Duration) {
	if c := costOf(took); c > 0 {
		k.costs.add(c)
		p.costs.add(c)
	}
}

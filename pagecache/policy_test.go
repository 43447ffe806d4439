package pagecache

import (
	"math/rand/v2"
	"slices"
	"testing"
)

// workload replays keys through a memory-only cache.
type workload struct {
	t       *testing.T
	cache   *Cache
	ids     map[uint64]PageID
	unkeyed bool
}

func newWorkload(t *testing.T, policy Policy, capacity int) *workload {
	return &workload{t: t, ids: map[uint64]PageID{}, cache: open(t, Options{Policy: policy, Capacity: capacity, PageSize: MinPageSize})}
}

// run returns the hit ratio of n accesses, in percent.
func (w *workload) run(n uint64, keyAt func(i uint64) uint64) float64 {
	hits := 0
	for i := range n {
		key := keyAt(i)
		g, err := w.cache.Pin(w.ids[key])
		switch {
		case err == nil:
			hits++
		case w.unkeyed:
			g, err = w.cache.Allocate()
		default:
			g, err = w.cache.AllocateKeyed(key + 1)
		}
		must(w.t, err)
		w.ids[key] = g.ID()
		g.Release()
	}
	return 100 * float64(hits) / float64(n)
}

func loop(first, length uint64) func(uint64) uint64 {
	return func(i uint64) uint64 { return first + i%length }
}

// sliding draws from a range that moves on every few accesses, which rewards recency alone.
func sliding(first, width uint64) func(uint64) uint64 {
	random := rand.New(rand.NewPCG(first, width))
	return func(i uint64) uint64 { return first + i/8 + random.Uint64N(width) }
}

func wantAtLeast(t *testing.T, what string, got, want float64) {
	t.Helper()
	if got < want {
		t.Errorf("%s: got %.1f, want at least %.1f", what, got, want)
	}
}

func TestClockGivesAUsedPageASecondChance(t *testing.T) {
	c := open(t, Options{Policy: Clock, Capacity: 3})
	ids := addPages(t, c, 3)
	wantPages(t, c, 0, ids[0])
	addPages(t, c, 2)
	wantError(t, pinError(c, ids[1]), ErrNotFound)
	wantError(t, pinError(c, ids[2]), ErrNotFound)
	wantPages(t, c, 0, ids[0])
}

func TestTwoQKeepsItsSharesAndRemembersHalfItsCapacity(t *testing.T) {
	w := newWorkload(t, TwoQ, 100)
	p := w.cache.policy.(*twoQ)
	w.run(160, loop(0, 160)) // evicts keys 0 to 59
	w.run(1, loop(10, 1))
	wantEqual(t, "hot pages after a forgotten key", p.length(hotQueue), 0)
	w.run(1, loop(12, 1))
	wantEqual(t, "hot pages after a ghost", p.length(hotQueue), 1)

	w.run(1000, func(i uint64) uint64 { return 1000 + i/2 })
	w.run(500, loop(5000, 500))
	wantEqual(t, "in", p.length(inQueue), 25)
	wantEqual(t, "hot", p.length(hotQueue), 75)
}

func TestScanDoesNotDisplaceHotPages(t *testing.T) {
	for _, policy := range []Policy{TwoQ, TinyLFU} {
		w := newWorkload(t, policy, 200)
		w.run(1000, loop(0, 100))
		w.run(2000, loop(1000, 2000))
		wantAtLeast(t, policy.String(), w.run(100, loop(0, 100)), 95)
	}
}

func TestTinyLFUKeepsMostOfALoopLargerThanTheCache(t *testing.T) {
	for _, length := range []uint64{210, 300, 600} {
		w := newWorkload(t, TinyLFU, 200)
		w.run(10*length, loop(0, length))
		best := 100 * 200 / float64(length)
		wantAtLeast(t, "hit ratio", w.run(30*length, loop(0, length)), 0.85*best)
	}
}

func TestTinyLFUWindowFollowsTheWorkload(t *testing.T) {
	w := newWorkload(t, TinyLFU, 200)
	p := w.cache.policy.(*tinyLFU)
	for round := range uint64(2) {
		wantAtLeast(t, "hit ratio under recency", w.run(20_000, sliding(round<<20, 120)), 83)
		wantAtLeast(t, "window under recency", float64(p.window), 120)
		w.run(10_000, loop(1<<30, 300))
		wantEqual(t, "window under a loop", p.window, p.minWindow)
	}
}

func TestTinyLFUGivesUpPagesThatWereOncePopular(t *testing.T) {
	w := newWorkload(t, TinyLFU, 200)
	w.run(50*190, loop(0, 190))
	w.run(4*190, loop(1000, 190))
	wantAtLeast(t, "hit ratio in the fifth lap", w.run(190, loop(1000, 190)), 95)
}

func TestTinyLFUAdaptsWithoutKeys(t *testing.T) {
	w := newWorkload(t, TinyLFU, 200)
	w.unkeyed = true
	w.run(10_000, loop(1<<30, 200))
	wantAtLeast(t, "hit ratio", w.run(20_000, sliding(0, 120)), 83)
}

func TestSketchCountsSaturatesAndAges(t *testing.T) {
	s := newSketch(1000)
	s.fit(100)
	for key := range uint64(20) {
		for range key {
			s.increment(scramble(key))
		}
	}
	s.fit(1000)
	for key := range uint64(20) {
		wantEqual(t, "estimate", s.estimate(scramble(key)), min(key, maxFrequency))
	}
	for range s.agePeriod - s.increments {
		s.age()
	}
	for key := range uint64(20) {
		wantEqual(t, "aged estimate", s.estimate(scramble(key)), min(key, maxFrequency)/2)
	}
}

func TestGhostsAgreeWithASlice(t *testing.T) {
	const size, taken = 16, 1 << 40
	g, random := newGhosts(size), rand.New(rand.NewPCG(1, 2))
	var newestFirst []uint64
	for range 10_000 {
		key := random.Uint64N(40)
		wantAge := slices.Index(newestFirst, key)
		age, lastUse, found := g.take(scramble(key))
		wantEqual(t, "found", found, wantAge >= 0)
		if found {
			wantEqual(t, "age", age, wantAge)
			wantEqual(t, "last use", lastUse, tick(key))
			newestFirst[age] = taken
		}
		if random.IntN(4) > 0 {
			g.add(scramble(key), tick(key))
			newestFirst = slices.Insert(newestFirst[:min(len(newestFirst), size-1)], 0, key)
		}
	}
}

func TestPinnedPagesAreNotSearchedAgainAndAgain(t *testing.T) {
	const capacity = 2000
	for _, policy := range allPolicies {
		c := open(t, Options{Policy: policy, Capacity: capacity, PageSize: MinPageSize})
		wantPages(t, c, 0, addPages(t, c, capacity)...)
		claims, claim := 0, c.claimAny
		c.claimAny = func(i frameIndex) bool {
			claims++
			return claim(i)
		}
		for range capacity * 9 / 10 {
			_, err := c.Allocate()
			must(t, err)
		}
		if claims > 5*capacity {
			t.Errorf("%v looked at %d frames", policy, claims)
		}
	}
}

func TestHitsAfterALongCalmStillProtectTheirPages(t *testing.T) {
	for _, policy := range allPolicies {
		w := newWorkload(t, policy, 256)
		w.run(100*256, loop(0, 256))
		w.run(100*256, loop(100, 50))
		w.run(600, func(i uint64) uint64 { return 1000 + i%100 })
		if policy != Clock { // one bit cannot tell the two phases apart
			wantAtLeast(t, policy.String(), w.run(50, loop(100, 50)), 95)
		}
		wantAtLeast(t, policy.String(), w.run(100, loop(1000, 100)), 95)
	}
}

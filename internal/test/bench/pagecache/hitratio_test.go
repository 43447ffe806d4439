package pagecache

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/maypok86/otter/v2"

	"github.com/cachingsql/cachingsql/internal/test/bench/traces"
	"github.com/cachingsql/cachingsql/pagecache"
)

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func open(tb testing.TB, opts pagecache.Options) *pagecache.Cache {
	tb.Helper()
	c, err := pagecache.Open(opts)
	must(tb, err)
	tb.Cleanup(func() { must(tb, c.Close()) })
	return c
}

// access looks a key up, and adds it on a miss.
type access func(key uint32) (hit bool)

func hitRatio(keys []uint32, use access) float64 {
	hits := 0
	for _, key := range keys {
		if use(key) {
			hits++
		}
	}
	return 100 * float64(hits) / float64(len(keys))
}

func pageCache(t *testing.T, policy pagecache.Policy, entries int) access {
	c := open(t, pagecache.Options{Policy: policy, Capacity: entries, PageSize: pagecache.MinPageSize})
	ids := map[uint32]pagecache.PageID{}
	return func(key uint32) bool {
		g, err := c.Pin(ids[key])
		hit := err == nil
		if errors.Is(err, pagecache.ErrNotFound) {
			g, err = c.AllocateKeyed(uint64(key) + 1)
			ids[key] = g.ID()
		}
		if err != nil {
			t.Fatal(err)
		}
		g.Release()
		return hit
	}
}

func lruPeer(t *testing.T, entries int) access {
	c, err := lru.New[uint32, struct{}](entries)
	must(t, err)
	return func(key uint32) bool {
		_, hit := c.Get(key)
		if !hit {
			c.Add(key, struct{}{})
		}
		return hit
	}
}

func twoQPeer(t *testing.T, entries int) access {
	c, err := lru.New2Q[uint32, struct{}](entries)
	must(t, err)
	return func(key uint32) bool {
		_, hit := c.Get(key)
		if !hit {
			c.Add(key, struct{}{})
		}
		return hit
	}
}

// otterPeer runs its maintenance inline, so that it never exceeds its size.
func otterPeer(t *testing.T, entries int) access {
	c, err := otter.New(&otter.Options[uint32, struct{}]{MaximumSize: entries, Executor: func(f func()) { f() }})
	must(t, err)
	return func(key uint32) bool {
		_, hit := c.GetIfPresent(key)
		if !hit {
			c.Set(key, struct{}{})
		}
		return hit
	}
}

// compare logs a row of hit ratios, and fails if the default policy trails the best peer by more than slack points.
func compare(t *testing.T, keys []uint32, entries int, slack float64) {
	var defaultPolicy pagecache.Policy
	ours := hitRatio(keys, pageCache(t, defaultPolicy, entries))
	lruRatio := hitRatio(keys, lruPeer(t, entries))
	twoQRatio := hitRatio(keys, twoQPeer(t, entries))
	otterRatio := hitRatio(keys, otterPeer(t, entries))
	t.Logf("%v %.2f, 2q %.2f, clock %.2f | peers: LRU %.2f, 2Q %.2f, otter %.2f", defaultPolicy, ours,
		hitRatio(keys, pageCache(t, pagecache.TwoQ, entries)), hitRatio(keys, pageCache(t, pagecache.Clock, entries)),
		lruRatio, twoQRatio, otterRatio)
	if best := max(lruRatio, twoQRatio, otterRatio); ours < best-slack {
		t.Errorf("the default policy hits %.2f%%, more than %v points below the best peer's %.2f%%", ours, slack, best)
	}
}

func TestDefaultPolicyIsWithinAPointOfTheBestPeerOnTraces(t *testing.T) {
	skipUnderRace(t)
	for _, name := range traces.Names {
		keys, err := traces.Read(name)
		if errors.Is(err, traces.ErrNoCorpus) {
			t.Skip(err)
		}
		must(t, err)
		for _, entries := range []int{625, 2500} {
			t.Run(fmt.Sprintf("%s/%d", name, entries), func(t *testing.T) { compare(t, keys, entries, 1) })
		}
	}
}

func skipUnderRace(t *testing.T) {
	if raceDetector {
		t.Skip("takes minutes under the race detector; run without -race")
	}
}

// zipf draws ranks below n with weight 1/rank^skew. The standard one needs a skew above 1.
func zipf(random *rand.Rand, skew float64, n int) func(int) int {
	cumulative, total := make([]float64, n), 0.0
	for i := range cumulative {
		total += math.Pow(float64(i+1), -skew)
		cumulative[i] = total
	}
	return func(int) int {
		rank, _ := slices.BinarySearch(cumulative, random.Float64()*total)
		return rank
	}
}

// recency repeats a key from about distance accesses ago, or else makes a new one.
func recency(random *rand.Rand, distance float64) func(int) int {
	var history []int
	return func(i int) int {
		key := 1<<24 + i
		if back := int(random.ExpFloat64() * distance); back < len(history) && random.IntN(10) >= 3 {
			key = history[len(history)-1-back]
		}
		history = append(history, key)
		return key
	}
}

// mix takes turns between two workloads: first for share accesses of each period.
func mix(period, share int, first, second func(int) int) func(int) int {
	return func(i int) int {
		if i%period < share {
			return first(i)
		}
		return second(i)
	}
}

func TestDefaultPolicyKeepsUpOnSyntheticWorkloads(t *testing.T) {
	skipUnderRace(t)
	const entries, accesses, apart = 1000, 500_000, 1 << 20
	random := rand.New(rand.NewPCG(1, 2))
	skewed, narrow := zipf(random, 0.9, 50_000), zipf(random, 1, 5000)
	loop := func(length int) func(int) int { return func(i int) int { return apart + i%length } }
	for _, w := range []struct {
		name  string
		slack float64
		keyAt func(int) int
	}{
		{"zipf 0.7", 1, zipf(random, 0.7, 50_000)},
		{"zipf 0.9", 1, skewed},
		{"zipf 1.2", 1, zipf(random, 1.2, 50_000)},
		{"loop of 1.1x", 1, loop(1100)},
		{"loop of 1.5x", 1, loop(1500)},
		{"loop of 5x", 1, loop(5000)},
		{"zipf with scans", 1, mix(10_000, 3000, loop(accesses), skewed)},
		{"zipf beside a loop", 1, mix(2, 1, loop(4000), skewed)},
		{"recency", 1, recency(random, entries)},
		{"working set that jumps", 1, func(i int) int { return i/10_000*800 + random.IntN(800) }},
		{"recency and loop in turns", 1, mix(200_000, 100_000, recency(random, entries), loop(1500))},
		// Where popularity fades, 2Q is ahead. These bound by how much.
		{"zipf that jumps", 2, func(i int) int { return i/50_000*5000 + narrow(i) }},
		{"newest is hottest", 6, func(i int) int { return apart + i/10 - skewed(i) }},
	} {
		keys := make([]uint32, accesses)
		for i := range keys {
			keys[i] = uint32(w.keyAt(i))
		}
		t.Run(w.name, func(t *testing.T) { compare(t, keys, entries, w.slack) })
	}
}

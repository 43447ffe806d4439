package saving

import (
	"math/rand/v2"
	"testing"
	"time"
)

// cache holds a number of results of one size.
type cache struct {
	*Policy
	room  int
	items map[uint64]*Item
}

func newCache(room int) *cache { return &cache{New(1 << 20), room, map[uint64]*Item{}} }

func hashOf(key int) uint64 { return rand.NewPCG(uint64(key), 1).Uint64() }

func (c *cache) read(key int, kind *Kind, took time.Duration) (hit bool) {
	if it := c.items[hashOf(key)]; it != nil {
		c.Hit(it)
		return true
	}
	it := &Item{Hash: hashOf(key), Kind: kind, Size: 1}
	c.Arrive(it, took)
	victims, admitted := c.Victims(int64(len(c.items)+1-c.room), it, func(*Item) bool { return false })
	if !admitted {
		c.Remove(it, Evicted)
		return false
	}
	for _, victim := range victims {
		c.drop(victim.Hash, Evicted)
	}
	c.Add(it)
	c.items[it.Hash] = it
	return false
}

func (c *cache) drop(hash uint64, cause Cause) {
	if it := c.items[hash]; it != nil {
		c.Remove(it, cause)
		delete(c.items, hash)
	}
}

// hitRate returns the share of hits in the second half of the steps, among those that count.
func hitRate(steps int, step func(random *rand.Rand) (hit, counts bool)) float64 {
	random, hits, reads := rand.New(rand.NewPCG(1, 2)), 0.0, 0.0
	for i := range steps {
		if hit, counts := step(random); counts && i >= steps/2 {
			if reads++; hit {
				hits++
			}
		}
	}
	return hits / reads
}

func TestDearResultsStayWhetherOrNotTheirShapeTellsThemApart(t *testing.T) {
	for name, dearKind := range map[string]int{"own shape": 1, "same shape": 0} {
		c, kinds := newCache(150), make([]Kind, 2)
		rate := hitRate(40_000, func(random *rand.Rand) (bool, bool) {
			key := random.IntN(1000)
			if key%20 == 0 {
				return c.read(key, &kinds[dearKind], 20*time.Millisecond), true
			}
			return c.read(key, &kinds[0], time.Millisecond), false
		})
		if rate < 0.9 {
			t.Errorf("%s: dear results hit %.2f of the time", name, rate)
		}
	}
}

func TestOneSlowQueryDoesNotRaiseItsResultsRank(t *testing.T) {
	c, usual, lone := newCache(1000), new(Kind), new(Kind)
	for key := range 20 {
		c.read(key, usual, time.Millisecond)
	}
	c.read(100, usual, time.Minute)
	c.read(101, lone, time.Minute)
	for _, key := range []int{100, 101} {
		if got := c.items[hashOf(key)].trustedCost(&c.costs); got != costOf(time.Millisecond) {
			t.Errorf("result %d is taken to cost %v", key, got.duration())
		}
		c.drop(hashOf(key), Invalidated)
	}
	c.read(100, usual, time.Minute)
	c.read(101, lone, time.Minute)
	for _, key := range []int{100, 101} {
		if got := c.items[hashOf(key)].trustedCost(&c.costs); got != costOf(time.Minute) {
			t.Errorf("result %d was slow twice, and is taken to cost %v", key, got.duration())
		}
	}
}

func TestAShapeThatIsInvalidatedBeforeItIsHitYieldsToOneThatLastsAndThenRecovers(t *testing.T) {
	c, lasting, written := newCache(200), new(Kind), new(Kind)
	rate := hitRate(60_000, func(random *rand.Rand) (bool, bool) {
		key := random.IntN(400)
		if key < 200 {
			return c.read(key, lasting, time.Millisecond), true
		}
		c.drop(hashOf(key), Invalidated) // found out only when it is asked for
		return c.read(key, written, time.Millisecond), false
	})
	if rate < 0.7 {
		t.Errorf("the lasting shape hits %.2f of the time, where half the room would give 0.5", rate)
	}
	rate = hitRate(20_000, func(random *rand.Rand) (bool, bool) {
		return c.read(200+random.IntN(150), written, time.Millisecond), true
	})
	if rate < 0.95 {
		t.Errorf("once its writes have stopped, the other hits %.2f of the time", rate)
	}
}

func TestADearShapeThatNeverRepeatsDoesNotPushOutACheapOneThatDoes(t *testing.T) {
	c, repeated, unique, next := newCache(200), new(Kind), new(Kind), 1000
	rate := hitRate(40_000, func(random *rand.Rand) (bool, bool) {
		next++
		c.read(next, unique, 10*time.Millisecond)
		return c.read(random.IntN(180), repeated, time.Millisecond), true
	})
	if rate < 0.9 {
		t.Errorf("the repeated shape hits %.2f of the time", rate)
	}
}

func TestTheCacheFollowsAWorkingSetThatMoves(t *testing.T) {
	c, kind, step := newCache(200), new(Kind), 0
	rate := hitRate(100_000, func(random *rand.Rand) (bool, bool) {
		step++
		return c.read(step/5000*1000+random.IntN(150), kind, time.Millisecond), true
	})
	if rate < 0.94 {
		t.Errorf("it hits %.3f of the time, where 0.97 is possible", rate)
	}
}

func TestTheHistoryGrowsToItsLimitAndKeepsItsDepartures(t *testing.T) {
	const limit = 64 << 10
	c, kind := &cache{New(limit), 5000, map[uint64]*Item{}}, new(Kind)
	c.read(0, kind, time.Millisecond)
	c.drop(hashOf(0), Expired)
	for key := 1; key < 5000; key++ {
		c.read(key, kind, time.Millisecond)
	}
	if size := len(*c.history.table.Load()) * departureSize; size != limit || c.Fate(hashOf(0)) != Expired {
		t.Errorf("the history has %d bytes, and the first result's fate is %d", size, c.Fate(hashOf(0)))
	}
}

func TestAKindsOnlyQueryIsCreditedWithoutItsColdStart(t *testing.T) {
	c, usual := newCache(100), new(Kind)
	for key := range 20 {
		c.read(key, usual, 100*time.Microsecond)
	}
	for took, want := range map[time.Duration]time.Duration{3 * time.Millisecond: 100 * time.Microsecond, time.Second: time.Second} {
		kind := new(Kind)
		c.read(int(took), kind, took)
		if got := c.Saves(c.items[hashOf(int(took))], kind); (got - want).Abs() > want/10 {
			t.Errorf("a query of %v saves %v", took, got)
		}
	}
}

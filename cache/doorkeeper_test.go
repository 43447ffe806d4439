package cache

import (
	"math/rand/v2"
	"sync"
	"testing"
)

func TestTheDoorkeeperKeepsItsCountsAsItGrows(t *testing.T) {
	const hashes = 10_000
	d := newDoorkeeper(1 << 26)
	for want := 1; want <= 3; want++ {
		random, wrong := rand.New(rand.NewPCG(1, 2)), 0
		for range hashes {
			if d.count(random.Uint64()) != want {
				wrong++
			}
		}
		if wrong > hashes/1000 {
			t.Errorf("%d hashes were not counted %d times", wrong, want)
		}
	}
	if slots := len(*d.table.Load()); slots > 2*maxSlotsPerMark*hashes {
		t.Errorf("%d slots", slots)
	}
}

func TestTheDoorkeeperStopsGrowingAtItsLimit(t *testing.T) {
	d, random := newDoorkeeper(minSlots), rand.New(rand.NewPCG(1, 2))
	for range 20 * minSlots {
		d.count(random.Uint64())
	}
	if slots := len(*d.table.Load()); slots != minSlots {
		t.Errorf("%d slots", slots)
	}
}

func TestShapesThatAreClosedInUseStayEmpty(t *testing.T) {
	c := newTestShapes(1<<20, 1<<30)
	var users, warm sync.WaitGroup
	for user := range 4 {
		warm.Add(1)
		users.Go(func() {
			for i := range 3000 {
				if i == 1500 {
					warm.Done()
				}
				c.use("SELECT c%d_%d FROM t", user, i/3)
			}
		})
	}
	warm.Wait()
	before, _, _ := c.Size()
	c.Close()
	users.Wait()
	for range 3 {
		c.use("SELECT late")
	}
	if after, bytes, _ := c.Size(); before < 1000 || after != 0 || bytes != 0 || c.door.table.Load() != nil {
		t.Errorf("%d shapes before Close, and %d of %d bytes after", before, after, bytes)
	}
}

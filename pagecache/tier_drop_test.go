package pagecache

import (
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
)

func TestPinReportsThePageThatItDropsAndTheOwnerMayFreeAnyPage(t *testing.T) {
	c := open(t, Options{PageSize: testPageSize, Capacity: 1, MaxCompressedBytes: roomyTier})
	var ids []PageID
	var dropped []uint64
	c.OnDrop(func(key uint64) {
		dropped = append(dropped, key)
		must(t, c.Free(ids[0])) // the page being pinned
	})
	for key, version := range []uint64{0, noisyVersion} {
		g, err := c.AllocateKeyed(uint64(10 + key))
		must(t, err)
		fill(g.Edit(), g.ID(), version)
		g.Release()
		ids = append(ids, g.ID())
	}
	wantEqual(t, "reports while the page is compressed", len(dropped), 0)
	wantPages(t, c, 0, ids[0])
	if !slices.Equal(dropped, []uint64{11}) {
		t.Errorf("dropped %v, want the page that does not shrink", dropped)
	}
	wantError(t, pinError(c, ids[0]), ErrNotFound)
}

func TestAllocateHoldsUpNoPinWhileItReportsADrop(t *testing.T) {
	c := open(t, Options{PageSize: testPageSize, Capacity: 1, MaxCompressedBytes: roomyTier})
	ids := addPages(t, c, 2)
	rewrite(t, c, ids[1], noisyVersion)
	var err error
	c.OnDrop(func(uint64) {
		// Were this Pin to wait for Allocate's frame, a Free of its page would wait too.
		var wg sync.WaitGroup
		wg.Go(func() { err = pinError(c, ids[0]) })
		wg.Wait()
	})
	addPages(t, c, 1)
	wantError(t, err, ErrAllPinned)
}

func TestConcurrentOwnersHearOfEachDropOnce(t *testing.T) {
	const workers, each = 4, 500
	for _, policy := range allPolicies {
		t.Run(policy.String(), func(t *testing.T) {
			c := open(t, Options{PageSize: testPageSize, Capacity: workers, Policy: policy, MaxCompressedBytes: 12 * testPageSize})
			var pages [workers*each + 2]struct { // by key
				id      atomic.Uint64
				reports atomic.Uint64
				freed   atomic.Bool
			}
			c.OnDrop(func(key uint64) {
				pages[key].reports.Add(1)
				if c.has(PageID(pages[key].id.Load())) {
					t.Errorf("key %d was reported, and its page is still there", key)
				}
				if id := PageID(pages[key+1].id.Load()); id != 0 && key%2 == 0 {
					pages[key+1].freed.Store(true)
					must(t, c.Free(id))
				}
			})
			var lastKey atomic.Uint64
			var wg sync.WaitGroup
			for w := range uint64(workers) {
				wg.Go(func() {
					random := rand.New(rand.NewPCG(w, 2))
					for range each {
						key := lastKey.Add(1)
						g, err := c.AllocateKeyed(key)
						must(t, err)
						fill(g.Edit(), g.ID(), key%3)
						pages[key].id.Store(uint64(g.ID()))
						g.Release()

						key -= random.Uint64N(min(key, 16))
						g, err = c.Pin(PageID(pages[key].id.Load()))
						if !errors.Is(err, ErrNotFound) && !holdsVersion(&g, key%3) {
							t.Errorf("key %d has other bytes (error: %v)", key, err)
						}
						g.Release()
					}
				})
			}
			wg.Wait()

			var total uint64
			for key := 1; key <= workers*each; key++ {
				p := &pages[key]
				reports, kept := p.reports.Load(), c.has(PageID(p.id.Load()))
				if reports > 1 || kept == (reports == 1 || p.freed.Load()) {
					t.Errorf("key %d: %d reports, kept is %v, freed is %v", key, reports, kept, p.freed.Load())
				}
				total += reports
			}
			wantEqual(t, "drops", c.Stats().Drops, total)
			wantEqual(t, "the tier was used", c.Stats().CompressedHits > 0, true)
		})
	}
}

package pagecache

import (
	"bytes"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"unsafe"
)

func TestCompressedPagesComeBackWithoutTheFile(t *testing.T) {
	forEachMode(t, 1, func(t *testing.T, opts Options) {
		c := open(t, opts)
		ids := addPages(t, c, 10)
		wantPages(t, c, 0, ids...)
		s := c.Stats()
		wantEqual(t, "hits, and those of the tier", [2]uint64{s.Hits, s.CompressedHits}, [2]uint64{10, 10})
		wantEqual(t, "misses, loads and drops", s.Misses+s.Loads+s.Drops, 0)
		wantEqual(t, "compressed pages", s.CompressedPages, 9)
		wantEqual(t, "raw bytes", s.CompressedRawBytes, 9*testPageSize)
		wantEqual(t, "stored bytes", s.CompressedBytes > 9*tierOverhead && s.CompressedBytes < s.CompressedRawBytes, true)
		must(t, c.Close())
		wantEqual(t, "hits after Close", c.Stats().CompressedHits, 10)
	})
}

func TestTheSmallestTierHoldsAPageOfAnySize(t *testing.T) {
	for size := MinPageSize; size <= MaxPageSize; size *= 2 {
		c := open(t, Options{PageSize: size, Capacity: 1, MaxCompressedBytes: int64(size + tierOverhead)})
		g, err := c.Allocate()
		must(t, err)
		fill(g.Edit()[:(size*15/16-56)&^7], g.ID(), noisyVersion) // barely shrinks
		want := bytes.Clone(g.Bytes())
		g.Release()
		evictAll(t, c)
		g, err = c.Pin(g.ID())
		must(t, err)
		wantEqual(t, "bytes kept", bytes.Equal(g.Bytes(), want), true)
		g.Release()
	}
}

func TestEditAndFreeLeaveNoCompressedCopy(t *testing.T) {
	forEachMode(t, 2, func(t *testing.T, opts Options) {
		c := open(t, opts)
		ids := addPages(t, c, 2)
		evictAll(t, c)
		rewrite(t, c, ids[0], 1)
		evictAll(t, c)
		wantPages(t, c, 1, ids[0])

		must(t, c.Free(ids[1]))
		wantError(t, pinError(c, ids[1]), ErrNotFound)
		wantEqual(t, "compressed pages", c.Stats().CompressedPages, 0)
		wantEqual(t, "compressed hits", c.Stats().CompressedHits, 2)
	})
}

func TestCallsWaitForAPageThatIsBeingCompressed(t *testing.T) {
	for name, call := range map[string]func(*testing.T, *Cache, PageID) (check func()){
		"Free": func(t *testing.T, c *Cache, id PageID) func() {
			must(t, c.Free(id))
			return func() { wantError(t, pinError(c, id), ErrNotFound) }
		},
		"Edit": func(t *testing.T, c *Cache, id PageID) func() {
			rewrite(t, c, id, 1)
			return func() { evictAll(t, c); wantPages(t, c, 1, id) }
		},
		"Close": func(t *testing.T, c *Cache, _ PageID) func() {
			must(t, c.Close())
			return func() { wantEqual(t, "compressed pages", c.Stats().CompressedPages, 0) }
		},
	} {
		t.Run(name, func(t *testing.T) {
			forEachMode(t, 2, func(t *testing.T, opts Options) {
				synctest.Test(t, func(t *testing.T) {
					c := open(t, opts)
					ids := addPages(t, c, 2)
					resume := stallCompression(c)
					var wg sync.WaitGroup
					wg.Go(func() {
						g, _ := c.Allocate() // fails under Close
						g.Release()
					})
					synctest.Wait()
					check := func() {}
					wg.Go(func() { check = call(t, c, ids[0]) })
					synctest.Wait()
					resume()
					wg.Wait()
					check()
				})
			})
		})
	}
}

func TestCallsWaitForAPageThatIsLeavingTheTier(t *testing.T) {
	forEachMode(t, 1, func(t *testing.T, opts Options) {
		synctest.Test(t, func(t *testing.T) {
			c := open(t, opts)
			ids := addPages(t, c, 2)
			resume := stallCompression(c)
			var wg sync.WaitGroup
			wg.Go(func() { wantPages(t, c, 0, ids[0]) })
			synctest.Wait()
			wg.Go(func() { must(t, c.Free(ids[0])) })
			synctest.Wait()
			resume()
			wg.Wait()
			wantError(t, pinError(c, ids[0]), ErrNotFound)
		})
	})
}

func TestCompressedPageOutlastsAPinThatFindsNoFrame(t *testing.T) {
	forEachMode(t, 1, func(t *testing.T, opts Options) {
		c := open(t, opts)
		ids := addPages(t, c, 2)
		g, err := c.Pin(ids[1])
		must(t, err)
		wantError(t, pinError(c, ids[0]), ErrAllPinned)
		g.Release()
		wantPages(t, c, 0, ids[0])
		wantEqual(t, "compressed hits", c.Stats().CompressedHits, 1)
	})
}

func TestPageThatDoesNotShrinkIsNotTriedAgainUntilEdited(t *testing.T) {
	forEachMode(t, 1, func(t *testing.T, opts Options) {
		c := open(t, opts)
		tries := countCompressions(c)
		id := addPages(t, c, 1)[0]
		rewrite(t, c, id, noisyVersion)
		evictAll(t, c)
		wantEqual(t, "compressed pages", c.Stats().CompressedPages, 0)
		if opts.Path == "" {
			wantError(t, pinError(c, id), ErrNotFound)
			wantEqual(t, "drops", c.Stats().Drops, 1)
			return
		}
		for range 3 {
			wantPages(t, c, noisyVersion, id)
			evictAll(t, c)
		}
		wantEqual(t, "tries", tries.Load(), 1)

		rewrite(t, c, id, 1)
		must(t, c.Flush())
		evictAll(t, c)
		wantEqual(t, "compressed pages after an edit", c.Stats().CompressedPages, 1)
	})
}

func TestDamagedCompressedPageIsAMissOrAReload(t *testing.T) {
	reseal := func(p *compressedPage, bodySize int) {
		p.block = newCompressors().compress(make([]byte, bodySize))
		p.checksum = newCompressedPage(p.id, p.key, p.block).checksum
	}
	for name, damage := range map[string]func(p, other *compressedPage){
		"flipped bit":          func(p, _ *compressedPage) { p.block[3] ^= 1 },
		"cut short":            func(p, _ *compressedPage) { p.block = p.block[:len(p.block)-1] },
		"another page's block": func(p, other *compressedPage) { p.block, p.checksum = other.block, other.checksum },
		"expands too little":   func(p, _ *compressedPage) { reseal(p, testPageSize/2) },
		"expands too much":     func(p, _ *compressedPage) { reseal(p, 4*testPageSize) },
	} {
		t.Run(name, func(t *testing.T) {
			forEachMode(t, 2, func(t *testing.T, opts Options) {
				c := open(t, opts)
				reports := 0
				c.OnDrop(func(uint64) { reports++ })
				ids := addPages(t, c, 4)
				p := c.tier.take(ids[0])
				damage(p, c.tier.table.find(ids[1]))
				c.tier.put(p, nil)

				wantDrops := 0
				if opts.Path == "" {
					wantError(t, pinError(c, ids[0]), ErrNotFound)
					wantDrops = 1
				} else {
					wantPages(t, c, 0, ids[0])
				}
				s := c.Stats()
				wantEqual(t, "hits, misses and corruptions", [3]uint64{s.Hits, s.Misses, s.Corruptions}, [3]uint64{0, 1, 1})
				wantEqual(t, "drops and reports", [2]int{int(s.Drops), reports}, [2]int{wantDrops, wantDrops})
				wantPages(t, c, 0, ids[3], ids[2], ids[1])
			})
		})
	}
}

func TestReadAheadPassesOverCompressedPages(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		opts := tierOptions(t, 64)
		opts.ReadAhead = 8
		c := open(t, opts)
		ids := addPages(t, c, 8)
		rewrite(t, c, ids[5], noisyVersion)
		evictAll(t, c)
		wantPages(t, c, 0, ids[0], ids[1])
		synctest.Wait()
		wantEqual(t, "pages read ahead", c.Stats().ReadAheads, 1)
		wantPages(t, c, noisyVersion, ids[5])
		wantEqual(t, "misses", c.Stats().Misses, 0)
	})
}

func TestTierTakesNoMoreMemoryThanItCounts(t *testing.T) {
	const budget, slack = 4 << 20, 100 << 10
	c := open(t, Options{Capacity: 1, PageSize: 1024, MaxCompressedBytes: budget})
	addPages(t, c, 2) // makes a compressor, which the budget leaves out
	before := liveHeap()
	// Many small blocks come first, so that the table must shrink for the large ones.
	for _, noise := range []int{0, 904} {
		for range budget / (tierOverhead + noise) {
			g, err := c.Allocate()
			must(t, err)
			fill(g.Edit()[:noise], g.ID(), noisyVersion)
			g.Release()
		}
		counted, taken := c.Stats().CompressedBytes, liveHeap()-before
		if counted > budget || counted < budget-2048 || taken > counted+slack {
			t.Errorf("the tier counts %d bytes and takes %d, of %d", counted, taken, budget)
		}
	}
	wantEqual(t, "bookkeeping is covered",
		unsafe.Sizeof(compressedPage{})+maxBucketsPerPage*unsafe.Sizeof(uintptr(0)) <= tierOverhead, true)
}

func TestScratchPageIsDroppedOnlyOnceTheTierLetsGoToo(t *testing.T) {
	opts := tierOptions(t, 1)
	opts.Scratch, opts.MaxFileSize, opts.MaxCompressedBytes = true, 4*testPageSize, 6*testPageSize
	c := open(t, opts)
	ids := addPages(t, c, 6)
	wantPages(t, c, 0, ids...)
	wantEqual(t, "drops while the tier has room", c.Stats().Drops, 0)

	ids = append(ids, addPages(t, c, 20)...)
	gone := slices.DeleteFunc(ids, c.has)
	wantEqual(t, "some pages are gone", len(gone) > 0, true)
	wantEqual(t, "drops", c.Stats().Drops, uint64(len(gone)))
}

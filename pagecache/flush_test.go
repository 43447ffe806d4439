package pagecache

import (
	"sync"
	"syscall"
	"testing"
	"testing/synctest"
	"time"
)

func TestDirtyPagesAreFlushedEveryMinute(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := open(t, Options{Path: tempPath(t)})
		d := useFakeDisk(c)
		addPages(t, c, 3)
		syncs := d.syncCount()
		time.Sleep(59 * time.Second)
		wantEqual(t, "dirty pages", c.Stats().DirtyPages, 3)
		time.Sleep(2 * time.Second)
		wantEqual(t, "dirty pages", c.Stats().DirtyPages, 0)
		wantEqual(t, "syncs", d.syncCount(), syncs+1)
		time.Sleep(time.Hour)
		wantEqual(t, "syncs of an idle cache", d.syncCount(), syncs+1)
	})
}

func TestDirtyPagesAreFlushedPastTheLimit(t *testing.T) {
	for setting, limit := range map[int]int{0: 1000, 5: 5} {
		synctest.Test(t, func(t *testing.T) {
			c := open(t, Options{Path: tempPath(t), PageSize: testPageSize, MaxDirty: setting})
			addPages(t, c, limit)
			synctest.Wait()
			wantEqual(t, "dirty pages", c.Stats().DirtyPages, limit)
			addPages(t, c, 1)
			synctest.Wait()
			wantEqual(t, "dirty pages", c.Stats().DirtyPages, 0)
		})
	}
}

func TestBackgroundFlushRecoversWithTheDisk(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := open(t, Options{Path: tempPath(t), FlushInterval: 10 * time.Second})
		d := useFakeDisk(c)
		addPages(t, c, 3)
		d.set(func() { d.writeErr = syscall.ENOSPC })
		time.Sleep(15 * time.Second)
		if s := c.Stats(); s.DirtyPages != 3 || s.WriteErrors == 0 {
			t.Fatalf("unexpected stats: %+v", s)
		}
		d.set(func() { d.writeErr = nil })
		time.Sleep(10 * time.Second)
		wantEqual(t, "dirty pages", c.Stats().DirtyPages, 0)
	})
}

func TestWriteThroughSyncsEachEditAndReportsFailure(t *testing.T) {
	opts := fileOptions(t, 4)
	opts.WriteThrough = true
	c := open(t, opts)
	d := useFakeDisk(c)
	id := addPages(t, c, 1)[0]
	syncs := d.syncCount()
	rewrite(t, c, id, 1)
	wantPages(t, c, 1, id)
	wantEqual(t, "syncs", d.syncCount(), syncs+1)
	wantEqual(t, "flushes", c.Stats().Flushes, 2)

	g, err := c.Pin(id)
	must(t, err)
	fill(g.Edit(), id, 2)
	d.set(func() { d.writeErr = syscall.EIO })
	wantError(t, g.Commit(), syscall.EIO)
	g.Release()
	d.set(func() { d.writeErr = nil })
	must(t, c.Close())
	wantPages(t, open(t, opts), 2, id)
}

func TestFlushTakesPinnedPagesButNotOpenEdits(t *testing.T) {
	opts := fileOptions(t, 4)
	c := open(t, opts)
	id := addPages(t, c, 1)[0]
	g, err := c.Pin(id)
	must(t, err)
	must(t, c.Flush())
	wantEqual(t, "dirty pages", c.Stats().DirtyPages, 0)

	g.Edit()[0]++
	must(t, c.Flush())
	wantEqual(t, "dirty pages", c.Stats().DirtyPages, 1)
	wantError(t, c.Close(), ErrEditOpen)
	wantError(t, g.Commit(), ErrClosed)
	g.Release()
	wantPages(t, open(t, opts), 0, id)
}

// stallWrites holds back every write until the function it returns is called.
func stallWrites(c *Cache) (resume func()) {
	d := useFakeDisk(c)
	d.gate = make(chan struct{})
	return func() { close(d.gate) }
}

func TestStalledFlushDelaysOnlyEditsOfItsPage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := open(t, fileOptions(t, 4))
		wantEqual(t, "shards", len(c.shards), 1)
		ids := addPages(t, c, 2)
		resume := stallWrites(c)
		var wg sync.WaitGroup
		wg.Go(func() { must(t, c.Flush()) })
		synctest.Wait()

		wantPages(t, c, 0, ids...)
		rewrite(t, c, ids[1], 1)
		addPages(t, c, 1)
		edited := false
		wg.Go(func() {
			rewrite(t, c, ids[0], 1)
			edited = true
		})
		synctest.Wait()
		wantEqual(t, "edited during the write", edited, false)
		resume()
		wg.Wait()
		evictAll(t, c)
		wantPages(t, c, 1, ids...)
	})
}

func TestConcurrentMissesLoadAPageOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		// With one frame, the first miss stalls on evicting the other page, and the rest pile up behind it.
		c := open(t, fileOptions(t, 1))
		ids := addPages(t, c, 2)
		resume := stallWrites(c)
		var wg sync.WaitGroup
		for range 10 {
			wg.Go(func() { wantPages(t, c, 0, ids[0]) })
		}
		synctest.Wait()
		wantEqual(t, "loads before the disk resumes", c.Stats().Loads, 0)
		resume()
		wg.Wait()
		wantEqual(t, "loads", c.Stats().Loads, 1)
		wantEqual(t, "misses", c.Stats().Misses, 10)
	})
}

func TestPinOfAPageBeingEvictedWaitsAndSeesItsBytes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		opts := fileOptions(t, 2)
		opts.Policy = Clock
		c := open(t, opts)
		ids := addPages(t, c, 2)
		resume := stallWrites(c)
		var wg sync.WaitGroup
		wg.Go(func() { addPages(t, c, 1) })
		synctest.Wait()
		wg.Go(func() { wantPages(t, c, 0, ids[0]) })
		synctest.Wait()
		wantPages(t, c, 0, ids[1])
		resume()
		wg.Wait()
		wantEqual(t, "loads", c.Stats().Loads, 1)
	})
}

func TestEveryWaiterLearnsOfAFailedLoad(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		opts := fileOptions(t, 1)
		c := open(t, opts)
		ids := addPages(t, c, 2)
		overwrite(t, opts.Path, c.file.layout.slotOffset(0)+100, []byte("damage"))
		resume := stallWrites(c)
		var wg sync.WaitGroup
		for range 5 {
			wg.Go(func() { wantError(t, pinError(c, ids[0]), ErrCorrupt) })
		}
		synctest.Wait()
		resume()
		wg.Wait()
		wantPages(t, c, 0, ids[1])
	})
}

func TestOnlySequentialReadsTriggerReadAhead(t *testing.T) {
	for name, tt := range map[string]struct {
		readAhead  int
		order      func(n int) int
		wantMisses uint64
	}{
		"in order":         {0, func(n int) int { return n }, 2},
		"two runs at once": {0, func(n int) int { return n/2 + n%2*300 }, 4},
		"strided":          {0, func(n int) int { return 3 * n }, 200},
		"turned off":       {-1, func(n int) int { return n }, 200},
	} {
		for _, policy := range allPolicies {
			t.Run(name+"/"+policy.String(), func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					opts := fileOptions(t, 128)
					opts.ReadAhead, opts.Policy = tt.readAhead, policy
					c := open(t, opts)
					ids := addPages(t, c, 600)
					evictAll(t, c)
					for n := range 200 {
						wantPages(t, c, 0, ids[tt.order(n)])
						synctest.Wait()
					}
					s := c.Stats()
					wantEqual(t, "misses", s.Misses, tt.wantMisses)
					wantEqual(t, "pages read ahead", s.ReadAheads, s.Loads-s.Misses)
				})
			})
		}
	}
}

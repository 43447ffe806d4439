package pagecache

import (
	"errors"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
)

func liveHeap() int64 {
	runtime.GC()
	return heapMetric("/gc/heap/live:bytes")
}

func TestTheLargestCapacityTakesNoMoreMemoryThanTheDefault(t *testing.T) {
	for _, policy := range allPolicies {
		var empty, onePage [2]int64
		for i, capacity := range []int{DefaultCapacity, MaxCapacity} {
			before := liveHeap()
			c := open(t, Options{PageSize: testPageSize, Capacity: capacity, Policy: policy})
			empty[i] = liveHeap() - before
			addPages(t, c, 1)
			onePage[i] = liveHeap() - before
		}
		const slack = 100 << 10
		if empty[1] > empty[0]+slack || onePage[1] > onePage[0]+slack {
			t.Errorf("%v: the default and the largest take %d bytes when empty, and %d with one page", policy, empty, onePage)
		}
	}
}

func TestCloseGivesMemoryBackAndAGuardKeepsOnlyItsSlab(t *testing.T) {
	const capacity, slack = 8 * slabBytes / testPageSize, 200 << 10
	for name, opts := range map[string]Options{
		"memory":     {},
		"scratch":    {Path: tempPath(t), Scratch: true},
		"durable":    {Path: tempPath(t), MaxDirty: -1},
		"compressed": {MaxCompressedBytes: 4 << 20},
	} {
		t.Run(name, func(t *testing.T) {
			opts.PageSize, opts.Capacity = testPageSize, capacity
			before := liveHeap()
			c := open(t, opts)
			last := slices.Max(addPages(t, c, capacity*5/4))
			g, err := c.Pin(last)
			must(t, err)
			if full := liveHeap() - before; full < capacity*testPageSize {
				t.Fatalf("the full cache takes only %d bytes", full)
			}

			must(t, c.Close())
			if kept := liveHeap() - before; kept > slabBytes*5/4+slack {
				t.Errorf("with one guard, the closed cache keeps %d bytes", kept)
			}
			wantEqual(t, "bytes kept", holdsVersion(&g, 0), true)
			g.Release()
			if kept := liveHeap() - before; kept > slack {
				t.Errorf("the closed cache keeps %d bytes", kept)
			}
			wantEqual(t, "reserved bytes", c.Stats().ReservedBytes, 0)
		})
	}
}

func TestAClosedCacheStillDescribesItsDurableFile(t *testing.T) {
	c := open(t, fileOptions(t, 4))
	ids := addPages(t, c, 10)
	for _, i := range []int{8, 5, 4, 0} {
		must(t, c.Free(ids[i]))
		ids = slices.Delete(ids, i, i+1)
	}
	size := c.Stats().FileBytes
	must(t, c.Close())
	if got := c.StoredIDs(); !slices.Equal(got, ids) {
		t.Errorf("got ids %v, want %v", got, ids)
	}
	wantEqual(t, "file pages", c.Stats().FilePages, len(ids))
	wantEqual(t, "file bytes", c.Stats().FileBytes, size)
}

func TestReadersKeepTheirBytesWhileSlabsAreAddedAndTheCacheCloses(t *testing.T) {
	const pageSize, capacity = slabBytes / 16, 100
	for _, b := range allBackings {
		t.Run(b.name, func(t *testing.T) {
			opts := b.opts
			opts.PageSize, opts.Capacity = pageSize, capacity
			opts.MaxFileSize *= pageSize / testPageSize
			if b.file {
				opts.Path = tempPath(t)
			}
			c := open(t, opts)
			var newest atomic.Uint64
			var workers, reading sync.WaitGroup
			add := func() error {
				g, err := c.Allocate()
				if err == nil {
					fill(g.Edit()[:64], g.ID(), 0)
					g.Release()
					newest.Store(uint64(g.ID()))
				}
				return err
			}
			read := func(id PageID) error {
				g, err := c.Pin(id)
				if err != nil {
					return err
				}
				defer g.Release()
				runtime.Gosched()
				want := make([]byte, 64)
				if fill(want, id, 0); !slices.Equal(g.Bytes()[:64], want) {
					t.Errorf("page %d has other bytes", id)
				}
				return nil
			}
			untilClosed := func(step func() error) {
				reading.Add(1)
				workers.Go(func() {
					reading.Done()
					for err := error(nil); !errors.Is(err, ErrClosed); runtime.Gosched() {
						if err = step(); err != nil && !errors.Is(err, ErrClosed) && !errors.Is(err, ErrNotFound) {
							t.Error(err)
						}
					}
				})
			}
			for range 3 {
				untilClosed(func() error { return read(PageID(newest.Load())) })
			}
			reading.Wait()
			untilClosed(add)
			for newest.Load() < 2*capacity && !t.Failed() {
				runtime.Gosched()
			}
			if err := c.Close(); err != nil && !errors.Is(err, ErrEditOpen) {
				t.Error(err)
			}
			workers.Wait()
			if s := c.Stats(); s.Hits == 0 || s.ReservedBytes != 0 {
				t.Errorf("unexpected stats: %+v", s)
			}
		})
	}
}

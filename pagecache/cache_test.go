package pagecache

import (
	"math"
	"runtime"
	"runtime/metrics"
	"strings"
	"testing"
	"unsafe"
)

func TestZeroOptionsGiveTheDefaults(t *testing.T) {
	c := open(t, Options{})
	wantEqual(t, "body size", c.BodySize(), 8192-16)
	wantEqual(t, "stats", c.Stats(), Stats{Capacity: 10_000})
	wantEqual(t, "hit rate", c.Stats().HitRate(), 0)
	g, err := c.Allocate()
	must(t, err)
	defer g.Release()
	wantEqual(t, "first id", g.ID(), 1)
	wantEqual(t, "length", len(g.Bytes()), c.BodySize())
	wantEqual(t, "room to append into the next page", cap(g.Bytes()), c.BodySize())
}

func TestBadOptionsAreNamed(t *testing.T) {
	for name, cases := range map[string][]Options{
		"PageSize":           {{PageSize: -1}, {PageSize: 32}, {PageSize: 1000}, {PageSize: 2 * MaxPageSize}},
		"Capacity":           {{Capacity: -1}, {Capacity: MaxCapacity + 1}},
		"Policy":             {{Policy: 3}},
		"MaxFileSize":        {{MaxFileSize: -1}, {Path: tempPath(t), MaxFileSize: 3*DefaultPageSize - 1}},
		"MaxCompressedBytes": {{MaxCompressedBytes: -1}, {MaxCompressedBytes: 1}, {MaxCompressedBytes: DefaultPageSize + 127}},
		"Scratch":            {{Scratch: true}},
		"WriteThrough":       {{WriteThrough: true}, {WriteThrough: true, Scratch: true, Path: tempPath(t)}},
	} {
		for _, opts := range cases {
			if _, err := Open(opts); err == nil || !strings.Contains(err.Error(), name) {
				t.Errorf("Open(%+v) = %v, want an error about %s", opts, err, name)
			}
		}
	}
}

func TestPolicyNamesRoundTrip(t *testing.T) {
	for name, want := range map[string]Policy{"clock": Clock, "2q": TwoQ, "tinylfu": TinyLFU} {
		got, err := ParsePolicy(strings.ToUpper(name))
		must(t, err)
		wantEqual(t, "policy", got, want)
		wantEqual(t, "name", got.String(), name)
	}
	if _, err := ParsePolicy("lru"); err == nil || !strings.Contains(err.Error(), "clock, 2q or tinylfu") {
		t.Fatalf("got %v, want the allowed names", err)
	}
}

func TestEveryFrameCanBePinnedAndNoMore(t *testing.T) {
	for _, capacity := range []int{1, 2, 3, 700} {
		forEachSetup(t, capacity, func(t *testing.T, opts Options, _ bool) {
			c := open(t, opts)
			if opts.Path != "" {
				useFakeDisk(c)
			}
			addPages(t, c, capacity)
			guards := make([]Guard, capacity)
			for i := range guards {
				var err error
				guards[i], err = c.Allocate()
				must(t, err)
				fill(guards[i].Edit(), guards[i].ID(), 0)
			}
			_, err := c.Allocate()
			wantError(t, err, ErrAllPinned)

			guards[capacity/2].Release()
			addPages(t, c, 50)
			for i := range guards {
				if i != capacity/2 {
					wantPages(t, c, 0, guards[i].ID())
				}
				guards[i].Release()
			}
		})
	}
}

func TestRepeatedReleaseDropsOnePin(t *testing.T) {
	c := open(t, Options{Capacity: 1})
	first, err := c.Allocate()
	must(t, err)
	second, err := c.Pin(first.ID())
	must(t, err)
	first.Release()
	first.Release()
	_, err = c.Allocate()
	wantError(t, err, ErrAllPinned)
	if first.Bytes() != nil || first.Edit() != nil {
		t.Fatal("a released guard still gives out bytes")
	}
	wantError(t, first.Commit(), ErrReleased)
	second.Release()
	addPages(t, c, 1)
	new(Guard).Release()
}

func TestStaleCopyOfAGuardCannotUnpinAnotherPage(t *testing.T) {
	c := open(t, Options{Capacity: 1})
	g, err := c.Allocate()
	must(t, err)
	early, late := g, g
	g.Release()
	early.Release()
	next, err := c.Allocate()
	must(t, err)
	defer next.Release()
	late.Release()
	wantEqual(t, "pinned pages", c.Stats().PinnedPages, 1)
}

func TestLeakedPinsDoNotWrapAround(t *testing.T) {
	c := open(t, Options{})
	g, err := c.Allocate()
	must(t, err)
	g.frame.pins.Or(maxPins)
	wantError(t, pinError(c, g.ID()), errTooManyPins)
}

func TestFreedPageLastsUntilItsLastRelease(t *testing.T) {
	forEachSetup(t, 1, func(t *testing.T, opts Options, _ bool) {
		c := open(t, opts)
		id := addPages(t, c, 1)[0]
		g, err := c.Pin(id)
		must(t, err)
		must(t, c.Free(id))
		must(t, c.Free(id))
		wantError(t, pinError(c, id), ErrNotFound)
		_, err = c.Allocate()
		wantError(t, err, ErrAllPinned)
		wantEqual(t, "bytes kept", holdsVersion(&g, 0), true)

		g.Release()
		addPages(t, c, 1)
		wantEqual(t, "evictions", c.Stats().Evictions, 0)
		wantError(t, pinError(c, id), ErrNotFound)
	})
}

func TestUnknownIDsAreNotFoundAndEvictNothing(t *testing.T) {
	forEachSetup(t, 2, func(t *testing.T, opts Options, _ bool) {
		c := open(t, opts)
		addPages(t, c, 2)
		for _, id := range []PageID{0, 3, math.MaxUint64} {
			wantError(t, pinError(c, id), ErrNotFound)
			must(t, c.Free(id))
		}
		wantEqual(t, "pages", c.Stats().Pages, 2)
	})
}

func TestClosedCacheRefusesWorkButGuardsStayValid(t *testing.T) {
	forEachSetup(t, 4, func(t *testing.T, opts Options, _ bool) {
		c := open(t, opts)
		id := addPages(t, c, 1)[0]
		g, err := c.Pin(id)
		must(t, err)
		must(t, c.Close())
		must(t, c.Close())
		_, err = c.Allocate()
		for _, err := range []error{err, pinError(c, id), c.Free(id), c.Flush()} {
			wantError(t, err, ErrClosed)
		}
		wantEqual(t, "bytes kept", holdsVersion(&g, 0), true)
		g.Release()
	})
}

func TestStatsCountWhatHappened(t *testing.T) {
	opts := fileOptions(t, 2)
	opts.Policy, opts.MaxFileSize = Clock, 10*testPageSize
	c := open(t, opts)
	ids := addPages(t, c, 3)   // writes and evicts the first
	wantPages(t, c, 0, ids[0]) // writes and evicts the second
	g, err := c.Pin(ids[2])
	must(t, err)
	defer g.Release()
	wantError(t, pinError(c, 99), ErrNotFound)
	wantPages(t, c, 0, ids[0])
	wantEqual(t, "stats", c.Stats(), Stats{
		Accesses: 4, Hits: 2, Misses: 2, Evictions: 2, Loads: 1, Flushes: 2,
		Capacity: 2, Pages: 2, DirtyPages: 1, PinnedPages: 1, FilePages: 3,
		Bytes: 2 * testPageSize, ReservedBytes: 2 * testPageSize, FileBytes: 10 * testPageSize,
	})
	wantEqual(t, "hit rate", c.Stats().HitRate(), 0.5)
}

func TestHitsAndEvictionsAllocateNothing(t *testing.T) {
	for _, policy := range allPolicies {
		c := open(t, Options{Capacity: 8, PageSize: testPageSize, Policy: policy})
		addPages(t, c, 1000)
		allocs := testing.AllocsPerRun(100, func() {
			g, _ := c.Allocate()
			g.Release()
			for range 2 * hitBatch {
				g, _ = c.Pin(g.ID())
				g.Edit()[0]++
				g.Release()
			}
		})
		wantEqual(t, policy.String()+" allocations", allocs, 0)
	}
}

func heapMetric(name string) int64 {
	runtime.GC()
	sample := []metrics.Sample{{Name: name}}
	metrics.Read(sample)
	return int64(sample[0].Value.Uint64())
}

func TestMemoryIsTakenAsNeededAndNotScanned(t *testing.T) {
	const live, scanned = "/gc/heap/live:bytes", "/gc/scan/heap:bytes"
	liveBefore, scannedBefore := heapMetric(live), heapMetric(scanned)
	c := open(t, Options{PageSize: 512, Capacity: 10_000_000})
	addPages(t, c, 1)
	if grown := heapMetric(live) - liveBefore; grown > 3*slabBytes {
		t.Fatalf("one page took %d bytes", grown)
	}
	addPages(t, c, 50_000)
	if grown := heapMetric(scanned) - scannedBefore; grown > c.Stats().Bytes/50 {
		t.Fatalf("the collector scans %d bytes for %d bytes of pages", grown, c.Stats().Bytes)
	}
}

func TestStripesDoNotShareCacheLines(t *testing.T) {
	if unsafe.Sizeof(uintptr(0)) != 8 {
		t.Skip("stripes are padded for 64-bit machines")
	}
	wantEqual(t, "stripe size modulo 64", unsafe.Sizeof(stripe{})%64, 0)
}

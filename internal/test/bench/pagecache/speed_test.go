package pagecache

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/maypok86/otter/v2"

	"github.com/cachingsql/cachingsql/pagecache"
)

var policies = []pagecache.Policy{pagecache.TinyLFU, pagecache.TwoQ, pagecache.Clock}

func allocate(b *testing.B, c *pagecache.Cache, count int) []pagecache.PageID {
	ids := make([]pagecache.PageID, count)
	for i := range ids {
		g, err := c.Allocate()
		must(b, err)
		ids[i] = g.ID()
		g.Release()
	}
	return ids
}

const drawCount = 1 << 18

// draw picks ids beforehand, so that choosing them is not measured.
func draw(ids []pagecache.PageID, pick func(int) int) *[drawCount]pagecache.PageID {
	var drawn [drawCount]pagecache.PageID
	for i := range drawn {
		drawn[i] = ids[pick(i)]
	}
	return &drawn
}

func pinEach(b *testing.B, c *pagecache.Cache, drawn *[drawCount]pagecache.PageID) {
	b.ReportAllocs()
	b.ResetTimer()
	b.RunParallel(func(pb *testing.PB) {
		for i := rand.Uint(); pb.Next(); i++ {
			g, err := c.Pin(drawn[i%drawCount])
			if err != nil {
				b.Error(err)
				return
			}
			g.Release()
		}
	})
}

func getEach(b *testing.B, ids []pagecache.PageID, drawn *[drawCount]pagecache.PageID) {
	c, err := otter.New(&otter.Options[pagecache.PageID, int]{MaximumSize: len(ids)})
	must(b, err)
	for i, id := range ids {
		c.Set(id, i)
	}
	c.CleanUp()
	b.ReportAllocs()
	b.ResetTimer()
	b.RunParallel(func(pb *testing.PB) {
		for i := rand.Uint(); pb.Next(); i++ {
			if _, ok := c.GetIfPresent(drawn[i%drawCount]); !ok {
				b.Error("otter missed")
				return
			}
		}
	})
}

// BenchmarkHit measures Pin and Release beside otter's GetIfPresent, on a full
// cache. The hot pattern uses 1,000 pages at either size, which shows the cost
// of the size itself apart from the processor's cache misses.
func BenchmarkHit(b *testing.B) {
	for _, pages := range []int{10_000, 100_000} {
		random := rand.New(rand.NewPCG(1, 2))
		for _, pattern := range []struct {
			name string
			pick func(int) int
		}{
			{"hot", func(int) int { return random.IntN(1000) }},
			{"zipf", zipf(random, 0.99, pages)},
			{"uniform", func(int) int { return random.IntN(pages) }},
		} {
			b.Run(fmt.Sprintf("pages=%d/%s", pages, pattern.name), func(b *testing.B) {
				c := open(b, pagecache.Options{Capacity: pages})
				ids := allocate(b, c, pages)
				drawn := draw(ids, pattern.pick)
				b.Run("pagecache", func(b *testing.B) { pinEach(b, c, drawn) })
				b.Run("otter", func(b *testing.B) { getEach(b, ids, drawn) })
			})
		}
	}
}

// BenchmarkHitAmongMisses adds and frees a page after every 1,000 lookups. A cache that
// never misses tells its policy of only a sample of the hits; here it tells of all.
func BenchmarkHitAmongMisses(b *testing.B) {
	const pages, hitsPerMiss = pagecache.DefaultCapacity, 1000
	c := open(b, pagecache.Options{})
	ids := allocate(b, c, pages)
	drawn := draw(ids, zipf(rand.New(rand.NewPCG(1, 2)), 0.99, pages/2))
	b.Run("pagecache", func(b *testing.B) {
		b.ReportAllocs()
		b.RunParallel(func(pb *testing.PB) {
			for i := rand.Uint(); pb.Next(); i++ {
				g, err := c.Pin(drawn[i%drawCount])
				g.Release()
				if err == nil && i%hitsPerMiss == 0 {
					if g, err = c.Allocate(); err == nil {
						g.Release()
						err = c.Free(g.ID())
					}
				}
				if err != nil && !errors.Is(err, pagecache.ErrNotFound) {
					b.Error(err)
					return
				}
			}
		})
	})
	peer, err := otter.New(&otter.Options[pagecache.PageID, int]{MaximumSize: pages})
	must(b, err)
	for i, id := range ids {
		peer.Set(id, i)
	}
	b.Run("otter", func(b *testing.B) {
		b.ReportAllocs()
		b.RunParallel(func(pb *testing.PB) {
			for i := rand.Uint(); pb.Next(); i++ {
				peer.GetIfPresent(drawn[i%drawCount])
				if i%hitsPerMiss == 0 {
					peer.Set(pagecache.PageID(i), 0)
					peer.Invalidate(pagecache.PageID(i))
				}
			}
		})
	})
}

// BenchmarkReplace measures Allocate and Release on a full memory-only cache.
func BenchmarkReplace(b *testing.B) {
	for _, policy := range policies {
		b.Run(policy.String(), func(b *testing.B) {
			c := open(b, pagecache.Options{Policy: policy, PageSize: 1024})
			allocate(b, c, 2*pagecache.DefaultCapacity)
			b.ReportAllocs()
			b.ResetTimer()
			b.RunParallel(func(pb *testing.PB) {
				for pb.Next() {
					g, err := c.Allocate()
					if err != nil {
						b.Error(err)
						return
					}
					g.Release()
				}
			})
		})
	}
}

// BenchmarkLoad measures pins of which nine in ten read a scratch file that the system has in memory.
func BenchmarkLoad(b *testing.B) {
	c := open(b, pagecache.Options{Path: filepath.Join(b.TempDir(), "pages"), Scratch: true, Capacity: 1000})
	ids := allocate(b, c, 10_000)
	pinEach(b, c, draw(ids, func(int) int { return rand.IntN(len(ids)) }))
}

func liveHeap() int64 {
	runtime.GC()
	var m runtime.MemStats
	runtime.ReadMemStats(&m)
	return int64(m.HeapAlloc)
}

// BenchmarkOverhead reports the heap beyond the pages themselves, once the
// policy's ghosts and sketch are at their full size.
func BenchmarkOverhead(b *testing.B) {
	for _, policy := range policies {
		for _, pages := range []int{10_000, 100_000} {
			b.Run(fmt.Sprintf("%v/pages=%d", policy, pages), func(b *testing.B) {
				var overhead float64
				for b.Loop() {
					before := liveHeap()
					c, err := pagecache.Open(pagecache.Options{Policy: policy, Capacity: pages})
					must(b, err)
					for range 4 * pages {
						g, err := c.AllocateKeyed(1 + rand.Uint64N(uint64(2*pages)))
						must(b, err)
						g.Release()
					}
					overhead = float64(liveHeap() - before - c.Stats().Bytes)
					must(b, c.Close())
				}
				b.ReportMetric(0, "ns/op")
				b.ReportMetric(overhead/float64(pages), "B/page")
				b.ReportMetric(100*overhead/float64(pages*pagecache.DefaultPageSize), "%overhead")
			})
		}
	}
}

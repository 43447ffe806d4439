package pagecache

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/cachingsql/cachingsql/pagecache"
)

// fillWithRows writes text that is about as repetitive as a table's rows.
func fillWithRows(body []byte, random *rand.Rand) {
	states := []string{"pending", "paid", "shipped", "returned"}
	for len(body) > 0 {
		row := fmt.Sprintf("%d|customer%d@example.com|%s|%.2f|standard delivery\n",
			random.IntN(1e6), random.IntN(1e4), states[random.IntN(len(states))], 100*random.Float64())
		body = body[copy(body, row):]
	}
}

// BenchmarkCompressedHit pins pages in a loop, from frames and from the compressed
// tier. A hit in the tier expands one page and compresses the one that it evicts.
func BenchmarkCompressedHit(b *testing.B) {
	const pages = 1000
	for _, tt := range []struct {
		name     string
		capacity int
	}{{"raw", pages}, {"compressed", pages / 10}} {
		b.Run(tt.name, func(b *testing.B) {
			// Under Clock, a loop larger than the capacity never finds its page in a frame.
			c := open(b, pagecache.Options{
				Capacity: tt.capacity, Policy: pagecache.Clock, MaxCompressedBytes: pages * pagecache.DefaultPageSize,
			})
			random := rand.New(rand.NewPCG(1, 2))
			ids := make([]pagecache.PageID, pages)
			for i := range ids {
				g, err := c.Allocate()
				must(b, err)
				fillWithRows(g.Edit(), random)
				g.Release()
				ids[i] = g.ID()
			}
			b.ReportAllocs()
			for i := 0; b.Loop(); i++ {
				g, err := c.Pin(ids[i%pages])
				if err != nil {
					b.Fatal(err)
				}
				g.Release()
			}
			s := c.Stats()
			b.ReportMetric(100*float64(s.CompressedHits)/float64(s.Hits), "%compressed-hits")
			if s.CompressedPages > 0 {
				b.ReportMetric(float64(s.CompressedRawBytes)/float64(s.CompressedBytes), "raw/stored")
			}
		})
	}
}

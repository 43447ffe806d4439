package debugpage

import (
	"cmp"
	"slices"
	"time"

	"github.com/cachingsql/cachingsql/driver"
)

// reportVersion changes when a field of the JSON goes or changes its meaning.
const reportVersion = 1

// report is what both formats show.
type report struct {
	Version  int       `json:"version"`
	Time     time.Time `json:"time"`
	System   string    `json:"system"`
	Database string    `json:"database"`
	Levels   []level   `json:"levels"`
	Counters []count   `json:"counters"`
	// ShapeCount includes the shapes that Shapes leaves out.
	ShapeCount       int     `json:"shape_count"`
	Shapes           []shape `json:"shapes"`
	StatementReasons []count `json:"statement_bypass_reasons"`
	ResultReasons    []count `json:"result_bypass_reasons"`
}

type level struct {
	Name      string  `json:"name"`
	Note      string  `json:"-"`
	HitRate   float64 `json:"hit_rate"`
	Hits      uint64  `json:"hits"`
	Misses    uint64  `json:"misses"`
	Bypasses  uint64  `json:"bypasses"`
	Evictions uint64  `json:"evictions"`
	Entries   int     `json:"entries"`
	Bytes     int64   `json:"bytes"`
}

// Calls is the whole of which HitRate is a part.
func (l level) Calls() uint64 { return l.Hits + l.Misses + l.Bypasses }

type count struct {
	Name  string `json:"name"`
	Value uint64 `json:"value"`
}

type shape struct {
	ID          string  `json:"shape_id"`
	Text        string  `json:"text"`
	Uses        uint64  `json:"uses"`
	Hits        uint64  `json:"hits"`
	MeanSeconds float64 `json:"mean_seconds"`
	State       string  `json:"state"`
}

func newReport(pool *driver.Pool, top int) *report {
	stats, statements := pool.Stats(), pool.Statements()
	r := &report{
		Version: reportVersion, Time: time.Now().UTC(), System: pool.Dialect().String(), Database: pool.Database(),
		Levels: levelsOf(stats), Counters: countersOf(stats), ShapeCount: len(statements), Shapes: []shape{},
		StatementReasons: ranked(stats.StatementReasons), ResultReasons: ranked(stats.ResultReasons),
	}
	for _, s := range statements[:min(top, len(statements))] {
		r.Shapes = append(r.Shapes, shape{s.ShapeID, s.Text, s.Uses, s.Hits, s.MeanTime.Seconds(), s.State})
	}
	return r
}

func levelsOf(s driver.Stats) []level {
	levels := []level{{
		Name: "result", Note: "rows served without a query",
		Hits: s.ResultHits, Misses: s.ResultMisses, Bypasses: s.ResultBypasses,
		Evictions: s.ResultEvictions, Entries: s.ResultEntries, Bytes: s.ResultBytes,
	}, {
		Name: "statement", Note: "prepared statements reused",
		Hits: s.StatementHits, Misses: s.StatementMisses, Bypasses: s.StatementBypasses,
		Evictions: s.StatementEvictions, Entries: s.StatementEntries, Bytes: s.StatementBytes,
	}, {
		Name: "shape", Note: "analysed statements",
		Hits: s.ShapeHits, Misses: s.ShapeMisses,
		Evictions: s.ShapeEvictions, Entries: s.ShapeEntries, Bytes: s.ShapeBytes,
	}, {
		Name: "page", Note: "part of the result level",
		Hits: s.Pages.Hits, Misses: s.Pages.Misses,
		Evictions: s.Pages.Evictions, Entries: s.Pages.Pages, Bytes: s.Pages.Bytes,
	}, {
		Name: "interner", Note: "a hit saves a copy of a text",
		Hits: s.Interner.Hits, Misses: s.Interner.Misses,
		Evictions: s.Interner.Releases, Entries: s.Interner.Entries, Bytes: s.Interner.Bytes,
	}}
	for i, l := range levels {
		levels[i].HitRate = share(l.Hits, l.Calls())
	}
	return levels
}

// countersOf names them as SHOW CACHE STATS does.
func countersOf(s driver.Stats) []count {
	return []count{
		{"statement_lifted", s.Lifted},
		{"statement_prepares", s.Prepares},
		{"statement_fallbacks", s.Fallbacks},
		{"statement_plan_fallbacks", s.PlanFallbacks},
		{"result_invalidations", s.ResultInvalidations},
		{"result_wider_hits", s.ResultWiderHits},
		{"result_shared_fills", s.ResultSharedFills},
		{"result_remote_hits", s.ResultRemoteHits},
	}
}

// ranked puts the most frequent first.
func ranked(reasons map[string]uint64) []count {
	counts := make([]count, 0, len(reasons))
	for reason, n := range reasons {
		counts = append(counts, count{reason, n})
	}
	slices.SortFunc(counts, func(a, b count) int {
		return cmp.Or(cmp.Compare(b.Value, a.Value), cmp.Compare(a.Name, b.Name))
	})
	return counts
}

func share[N uint64 | int64](part, whole N) float64 {
	// A shape's hits and uses are not read at one instant, so part may run ahead.
	return min(1, float64(part)/float64(max(1, whole)))
}

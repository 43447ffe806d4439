package debugpage

import (
	"cmp"
	"database/sql"
	"slices"
	"time"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/parameterize"
)

// reportVersion changes when a field of the JSON goes or changes its meaning.
const reportVersion = 1

// measurements is all that is read from a pool for one request.
type measurements struct {
	time        time.Time
	dialect     parameterize.Dialect
	database    string
	stats       driver.Stats
	statements  []driver.Statement
	results     driver.ResultReport
	connections sql.DBStats
}

func measure(db *sql.DB, pool *driver.Pool) *measurements {
	return &measurements{
		time: time.Now().UTC(), dialect: pool.Dialect(), database: pool.Database(),
		stats: pool.Stats(), statements: pool.Statements(), results: pool.ResultReport(), connections: db.Stats(),
	}
}

// report is what both formats show. Each count includes the rows that its list leaves out.
type report struct {
	Version     int         `json:"version"`
	Time        time.Time   `json:"time"`
	System      string      `json:"system"`
	Database    string      `json:"database"`
	Top         int         `json:"-"`
	Results     resultTier  `json:"results"`
	Connections connections `json:"connections"`
	Advice      []advice    `json:"advice"`

	MismatchCount int        `json:"mismatch_count"`
	Mismatches    []mismatch `json:"mismatches"`
	ReadCount     int        `json:"read_count"`
	Reads         []read     `json:"reads"`
	WriteCount    int        `json:"write_count"`
	Writes        []write    `json:"writes"`
	ShapeCount    int        `json:"shape_count"`
	Shapes        []shape    `json:"shapes"`

	Levels           []level `json:"levels"`
	Counters         []count `json:"counters"`
	StatementReasons []count `json:"statement_bypass_reasons"`
	ResultReasons    []count `json:"result_bypass_reasons"`
	MissReasons      []count `json:"result_miss_reasons"`
}

type connections struct {
	Open int `json:"open"`
	// Closed counts those that database/sql closed for its limits on idleness and age.
	Closed uint64 `json:"closed_by_limits"`
}

type level struct {
	Name      string  `json:"name"`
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
	Hits        uint64  `json:"hits"` // of either tier, so the page does not show it
	MeanSeconds float64 `json:"mean_seconds"`
	State       string  `json:"state"`
}

func newReport(m *measurements, top int) *report {
	c := m.connections
	r := &report{
		Version: reportVersion, Time: m.time, System: m.dialect.String(), Database: m.database, Top: top,
		Results: resultTierOf(m), Advice: advise(m),
		Connections:   connections{c.OpenConnections, uint64(c.MaxIdleClosed + c.MaxIdleTimeClosed + c.MaxLifetimeClosed)},
		MismatchCount: len(m.results.Mismatches), Mismatches: mismatchesOf(m.results, top),
		ReadCount: len(m.results.Reads), Reads: readsOf(m.results, top),
		WriteCount: len(m.results.Writes), Writes: writesOf(m.results, top),
		ShapeCount: len(m.statements), Shapes: []shape{},
		Levels: levelsOf(m.stats), Counters: countersOf(m.stats), StatementReasons: ranked(m.stats.StatementReasons),
		ResultReasons: ranked(m.stats.ResultReasons), MissReasons: ranked(m.stats.ResultMissReasons),
	}
	for _, s := range first(m.statements, top) {
		r.Shapes = append(r.Shapes, shape{s.ShapeID, s.Text, s.Uses, s.Hits, s.MeanTime.Seconds(), s.State})
	}
	return r
}

func levelsOf(s driver.Stats) []level {
	levels := []level{{
		Name: "result",
		Hits: s.ResultHits, Misses: s.ResultMisses, Bypasses: s.ResultBypasses,
		Evictions: s.ResultEvictions, Entries: s.ResultEntries, Bytes: s.ResultBytes,
	}, {
		Name: "statement",
		Hits: s.StatementHits, Misses: s.StatementMisses, Bypasses: s.StatementBypasses,
		Evictions: s.StatementEvictions, Entries: s.StatementEntries, Bytes: s.StatementBytes,
	}, {
		Name: "shape",
		Hits: s.ShapeHits, Misses: s.ShapeMisses,
		Evictions: s.ShapeEvictions, Entries: s.ShapeEntries, Bytes: s.ShapeBytes,
	}, {
		Name: "page",
		Hits: s.Pages.Hits, Misses: s.Pages.Misses,
		Evictions: s.Pages.Evictions, Entries: s.Pages.Pages, Bytes: s.Pages.Bytes,
	}, {
		Name: "interner",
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
	// Counters are not read at one instant, so part may run ahead.
	return min(1, float64(part)/float64(max(1, whole)))
}

func first[T any](list []T, n int) []T { return list[:min(n, len(list))] }

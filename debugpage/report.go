package debugpage

import (
	"cmp"
	"slices"
	"time"

	"github.com/cachingsql/cachingsql/driver"
)

// reportVersion changes when a field of the JSON goes or changes its meaning.
const reportVersion = 1

// report is what both formats show. Its figures run from the pool's opening, but for
// the advice, the cause and those named recent. Each count includes the rows that its list leaves out.
type report struct {
	Version     int           `json:"version"`
	Time        time.Time     `json:"time"`
	System      string        `json:"system"`
	Database    string        `json:"database"`
	Top         int           `json:"-"`
	Process     process       `json:"process"`
	Health      health        `json:"health"`
	Recent      recentFigures `json:"recent"`
	Results     resultTier    `json:"results"`
	Connections connections   `json:"connections"`
	Advice      []advice      `json:"advice"`
	Cause       *cause        `json:"largest_cause,omitempty"`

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

// recentFigures are those of about the last five minutes.
type recentFigures struct {
	Since            time.Time `json:"since"`
	Seconds          float64   `json:"seconds"`
	Results          calls     `json:"results"`
	Statements       calls     `json:"statements"`
	SavedSeconds     float64   `json:"saved_seconds"`
	SpentSeconds     float64   `json:"spent_seconds"`
	Mismatches       uint64    `json:"mismatches"`
	StatementReasons []count   `json:"statement_bypass_reasons"`
	ResultReasons    []count   `json:"result_bypass_reasons"`
	MissReasons      []count   `json:"result_miss_reasons"`
}

func recentFiguresOf(m *measurements) recentFigures {
	s := m.stats
	return recentFigures{
		Since: m.since.UTC(), Seconds: m.span().Seconds(),
		Results: callsOf(s.ResultHits, s.ResultMisses, s.ResultBypasses), Statements: callsOf(s.StatementHits, s.StatementMisses, s.StatementBypasses),
		SavedSeconds: s.ResultTimeSaved.Seconds(), SpentSeconds: s.ResultTimeSpent.Seconds(), Mismatches: s.ResultMismatches,
		StatementReasons: ranked(s.StatementReasons), ResultReasons: ranked(s.ResultReasons), MissReasons: ranked(s.ResultMissReasons),
	}
}

type connections struct {
	Open int `json:"open"`
	// Closed counts those that database/sql closed for its limits on idleness and age.
	Closed uint64 `json:"closed_by_limits"`
}

type calls struct {
	HitRate  float64 `json:"hit_rate"`
	Hits     uint64  `json:"hits"`
	Misses   uint64  `json:"misses"`
	Bypasses uint64  `json:"bypasses"`
}

func callsOf(hits, misses, bypasses uint64) calls {
	return calls{share(hits, hits+misses+bypasses), hits, misses, bypasses}
}

// Calls is the whole of which HitRate is a part.
func (c calls) Calls() uint64 { return c.Hits + c.Misses + c.Bypasses }

type level struct {
	Name string `json:"name"`
	calls
	Evictions uint64 `json:"evictions"`
	Entries   int    `json:"entries"`
	Bytes     int64  `json:"bytes"`
}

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

func newReport(recent *measurements, top int) *report {
	m := recent.total
	c := m.connections
	r := &report{
		Version: reportVersion, Time: m.time.UTC(), System: m.dialect.String(), Database: m.database, Top: top,
		Process: processOf(m), Health: healthOf(m), Recent: recentFiguresOf(recent),
		Results: resultTierOf(m), Advice: advise(recent), Cause: largestCause(recent),
		Connections:   connections{c.OpenConnections, uint64(c.MaxIdleClosed + c.MaxIdleTimeClosed + c.MaxLifetimeClosed)},
		MismatchCount: len(m.results.Mismatches), Mismatches: mismatchesOf(m.results, top),
		ReadCount: len(m.results.Reads), Reads: readsOf(recent, top),
		WriteCount: len(m.results.Writes), Writes: writesOf(recent, top),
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
	return []level{{
		Name: "result", calls: callsOf(s.ResultHits, s.ResultMisses, s.ResultBypasses),
		Evictions: s.ResultEvictions, Entries: s.ResultEntries, Bytes: s.ResultBytes,
	}, {
		Name: "statement", calls: callsOf(s.StatementHits, s.StatementMisses, s.StatementBypasses),
		Evictions: s.StatementEvictions, Entries: s.StatementEntries, Bytes: s.StatementBytes,
	}, {
		Name: "shape", calls: callsOf(s.ShapeHits, s.ShapeMisses, 0),
		Evictions: s.ShapeEvictions, Entries: s.ShapeEntries, Bytes: s.ShapeBytes,
	}, {
		Name: "page", calls: callsOf(s.Pages.Hits, s.Pages.Misses, 0),
		Evictions: s.Pages.Evictions, Entries: s.Pages.Pages, Bytes: s.Pages.Bytes,
	}, {
		Name: "interner", calls: callsOf(s.Interner.Hits, s.Interner.Misses, 0),
		Evictions: s.Interner.Releases, Entries: s.Interner.Entries, Bytes: s.Interner.Bytes,
	}}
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

package debugpage

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/cachingsql/cachingsql/driver"
)

// resultTier is what the result cache has done as a whole. In shadow mode its hits and
// the time saved are those that there would have been, as are those of a read and a write.
type resultTier struct {
	Mode driver.Results `json:"mode"`
	// Switched is set once the page has seen the mode change. Its figures may then be of several modes.
	Switched     bool    `json:"switched"`
	Verify       float64 `json:"verify"`
	Watched      bool    `json:"watched"`
	SavedSeconds float64 `json:"saved_seconds"` // less SpentSeconds
	SpentSeconds float64 `json:"spent_seconds"`
	MemoryLimit  int64   `json:"memory_limit_bytes"`
	Shortfall    int64   `json:"shortfall_bytes"`
	Verified     uint64  `json:"verified"`
	Mismatches   uint64  `json:"mismatches"`
	Undecided    uint64  `json:"undecided"`
}

func resultTierOf(m *measurements) resultTier {
	return resultTier{
		Mode: m.results.Results, Verify: m.results.Verify, Watched: m.results.Watched,
		SavedSeconds: m.stats.ResultTimeSaved.Seconds(), SpentSeconds: m.stats.ResultTimeSpent.Seconds(),
		MemoryLimit: m.results.Memory, Shortfall: m.results.Shortfall,
		Verified: m.stats.ResultVerified, Mismatches: m.stats.ResultMismatches, Undecided: m.stats.ResultUndecided,
	}
}

type read struct {
	ID     string   `json:"shape_id"`
	Text   string   `json:"text"`
	Tables []string `json:"tables"`
	calls
	Recent        calls     `json:"recent"`
	SavedSeconds  float64   `json:"saved_seconds"`
	MissReasons   []count   `json:"miss_reasons"`
	BypassReasons []count   `json:"bypass_reasons"`
	InvalidatedBy []culprit `json:"invalidated_by"`
}

// culprit is a write, and the misses of one read that it has caused.
type culprit struct {
	writer
	Misses uint64 `json:"misses"`
}

// readsOf puts the most called first. By time saved, a read that never hits would not be listed.
func readsOf(recent *measurements, top int) []read {
	results := recent.total.results
	writeTexts := make(map[string]string, len(results.Writes))
	for _, w := range results.Writes {
		writeTexts[w.ShapeID] = w.Text
	}
	lately := make(map[string]calls, len(recent.results.Reads))
	for _, r := range recent.results.Reads {
		lately[r.ShapeID] = callsOf(r.Hits, sum(r.Misses), sum(r.Bypasses))
	}
	reads := make([]read, len(results.Reads))
	for i, r := range results.Reads {
		reads[i] = read{
			ID: r.ShapeID, Text: r.Text, Tables: orEmpty(r.Tables),
			calls: callsOf(r.Hits, sum(r.Misses), sum(r.Bypasses)), Recent: lately[r.ShapeID], SavedSeconds: r.TimeSaved.Seconds(),
			MissReasons: ranked(r.Misses), BypassReasons: ranked(r.Bypasses), InvalidatedBy: culpritsOf(&r, writeTexts),
		}
	}
	slices.SortFunc(reads, func(a, b read) int { return cmp.Or(cmp.Compare(b.Calls(), a.Calls()), cmp.Compare(a.ID, b.ID)) })
	return first(reads, top)
}

func culpritsOf(r *driver.ReadReport, writeTexts map[string]string) []culprit {
	culprits := []culprit{}
	for id, misses := range r.InvalidatedBy {
		if id != driver.OutsideWrites && id != driver.WatchedWrites { // those are counted again by their origins
			culprits = append(culprits, culprit{writer{ID: id, Text: writeTexts[id]}, misses})
		}
	}
	for origin, misses := range r.InvalidatedFrom {
		culprits = append(culprits, culprit{writerFrom(origin), misses})
	}
	slices.SortFunc(culprits, func(a, b culprit) int {
		return cmp.Or(cmp.Compare(b.Misses, a.Misses), cmp.Compare(a.ID, b.ID), cmp.Compare(a.Source, b.Source), cmp.Compare(a.Table, b.Table))
	})
	return culprits
}

type write struct {
	writer
	LostHits       uint64   `json:"lost_hits"`
	LostSeconds    float64  `json:"lost_seconds"`
	RecentLostHits uint64   `json:"recent_lost_hits"`
	LostToOldKeys  uint64   `json:"lost_to_old_keys"`
	Everything     bool     `json:"everything"`
	Declarable     bool     `json:"declarable"`
	Footprint      []string `json:"footprint"`
}

func writesOf(recent *measurements, top int) []write {
	lately := make(map[writer]uint64, len(recent.results.Writes))
	for _, w := range recent.results.Writes {
		lately[writerOf(&w)] = w.LostHits
	}
	writes := []write{}
	for _, w := range first(recent.total.results.Writes, top) {
		writes = append(writes, write{
			writer: writerOf(&w), LostHits: w.LostHits, LostSeconds: w.LostTime.Seconds(), RecentLostHits: lately[writerOf(&w)],
			LostToOldKeys: w.LostToOldKeys, Everything: w.Everything, Declarable: w.Declarable, Footprint: footprintOf(w),
		})
	}
	return writes
}

// footprintOf allows for what belongs to a call, and so is not in its shape's footprint:
// a declaration, or a run that could not go by the present schema.
func footprintOf(w driver.WriteReport) []string {
	const everyTable = "changes every table: "
	lines := orEmpty(w.Footprint)
	wide := slices.IndexFunc(lines, func(line string) bool { return strings.HasPrefix(line, everyTable) })
	switch {
	case wide >= 0 && !w.Everything:
		lines[wide] = "changes any row of its own tables and of the declared ones, as " + strings.TrimPrefix(lines[wide], everyTable)
	case wide < 0 && len(lines) > 0 && w.Everything:
		lines = append(lines, "changed every table only at times, when the schema could not be read or was different")
	}
	return lines
}

// mismatch is the latest of a shape's.
type mismatch struct {
	ID         string    `json:"shape_id"`
	Text       string    `json:"text"`
	Tables     []string  `json:"tables"`
	Count      uint64    `json:"count"`
	AgeSeconds float64   `json:"age_seconds"`
	Time       time.Time `json:"time"`
}

func mismatchesOf(results driver.ResultReport, top int) []mismatch {
	mismatches := []mismatch{}
	for _, m := range first(results.Mismatches, top) {
		mismatches = append(mismatches, mismatch{m.ShapeID, m.Text, orEmpty(m.Tables), m.Count, m.Age.Seconds(), m.Time.UTC()})
	}
	return mismatches
}

func sum(reasons map[string]uint64) (total uint64) {
	for _, n := range reasons {
		total += n
	}
	return total
}

// orEmpty keeps null out of the JSON.
func orEmpty(list []string) []string { return append([]string{}, list...) }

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
	Mode         driver.Results `json:"mode"`
	Verify       float64        `json:"verify"`
	Watched      bool           `json:"watched"`
	SavedSeconds float64        `json:"saved_seconds"` // less SpentSeconds
	SpentSeconds float64        `json:"spent_seconds"`
	MemoryLimit  int64          `json:"memory_limit_bytes"`
	Shortfall    int64          `json:"shortfall_bytes"`
	Verified     uint64         `json:"verified"`
	Mismatches   uint64         `json:"mismatches"`
	Undecided    uint64         `json:"undecided"`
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
	ID            string    `json:"shape_id"`
	Text          string    `json:"text"`
	Tables        []string  `json:"tables"`
	Hits          uint64    `json:"hits"`
	Misses        uint64    `json:"misses"`
	Bypasses      uint64    `json:"bypasses"`
	SavedSeconds  float64   `json:"saved_seconds"`
	MissReasons   []count   `json:"miss_reasons"`
	BypassReasons []count   `json:"bypass_reasons"`
	InvalidatedBy []culprit `json:"invalidated_by"`
}

// Calls is the whole of which the hits are a part.
func (r read) Calls() uint64 { return r.Hits + r.Misses + r.Bypasses }

// culprit is a write, and the misses of one read that it has caused.
type culprit struct {
	ID     string `json:"shape_id"`
	Text   string `json:"text"`
	Misses uint64 `json:"misses"`
}

// readsOf puts the most called first. By time saved, a read that never hits would not be listed.
func readsOf(results driver.ResultReport, top int) []read {
	writeTexts := make(map[string]string, len(results.Writes))
	for _, w := range results.Writes {
		writeTexts[w.ShapeID] = w.Text
	}
	reads := make([]read, len(results.Reads))
	for i, r := range results.Reads {
		reads[i] = read{
			ID: r.ShapeID, Text: r.Text, Tables: orEmpty(r.Tables),
			Hits: r.Hits, Misses: sum(r.Misses), Bypasses: sum(r.Bypasses), SavedSeconds: r.TimeSaved.Seconds(),
			MissReasons: ranked(r.Misses), BypassReasons: ranked(r.Bypasses), InvalidatedBy: []culprit{},
		}
		for _, c := range ranked(r.InvalidatedBy) {
			reads[i].InvalidatedBy = append(reads[i].InvalidatedBy, culprit{c.Name, writeTexts[c.Name], c.Value})
		}
	}
	slices.SortFunc(reads, func(a, b read) int { return cmp.Or(cmp.Compare(b.Calls(), a.Calls()), cmp.Compare(a.ID, b.ID)) })
	return first(reads, top)
}

type write struct {
	ID          string   `json:"shape_id"`
	Text        string   `json:"text"`
	LostHits    uint64   `json:"lost_hits"`
	LostSeconds float64  `json:"lost_seconds"`
	Everything  bool     `json:"everything"`
	Declarable  bool     `json:"declarable"`
	Footprint   []string `json:"footprint"`
}

func writesOf(results driver.ResultReport, top int) []write {
	writes := []write{}
	for _, w := range first(results.Writes, top) {
		writes = append(writes, write{w.ShapeID, w.Text, w.LostHits, w.LostTime.Seconds(), w.Everything, w.Declarable, footprintOf(w)})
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

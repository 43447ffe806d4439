package driver

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/cachingsql/cachingsql/internal/usage"
)

// ResultReport says what the result cache has done for each shape, and what has kept it
// from doing more. It holds no values.
type ResultReport struct {
	// Results, Verify and Memory are the pool's options. Verify is 1 under cache_results=shadow.
	Results Results
	Verify  float64
	Memory  int64
	// Transactions is set under cache_transactions=on.
	Transactions bool
	// Watched is set if the pool hears of outside writes, through cache_watch or cache_redis.
	Watched bool
	// Shortfall estimates how much more memory would hold the results that were evicted although
	// they are asked for again.
	Shortfall int64

	// Reads lists the shapes that return rows, those that saved the most time first.
	Reads []ReadReport
	// Writes lists the writes that have cost hits, the dearest first.
	Writes []WriteReport
	// Mismatches holds the latest mismatch of each shape that has had one, the newest first.
	Mismatches []Mismatch
}

// ReadReport is what the result cache has done with one shape's calls.
type ReadReport struct {
	Description
	// Tables lists the tables that it reads, if they are known.
	Tables []string
	Hits   uint64
	// TimeSaved is what the hits have spared the database, less the time that its calls have spent in the cache.
	TimeSaved time.Duration
	// Misses and Bypasses count its other calls by reason.
	Misses, Bypasses map[string]uint64
	// InvalidatedBy counts its "invalidated" misses by the [WriteReport.ShapeID] of the write.
	InvalidatedBy map[string]uint64
}

// The ShapeIDs of a [WriteReport] that stands for no one statement.
const (
	// OutsideWrites are those of other pools and processes, and calls of Invalidate and Clear.
	OutsideWrites = "outside"
	// WatchedWrites are those that cache_watch has reported by their table alone, or on SQLite
	// by nothing. They include the pool's own.
	WatchedWrites = "watcher"
	// OtherWrites are those that are not known, or no longer remembered.
	OtherWrites = "other"
)

// WriteReport is what the writes of one shape have cost. Shapes that change the same columns
// by the same keys are not told apart: the one that ran last is named.
type WriteReport struct {
	Description
	// LostHits counts the misses on results that it had invalidated, and LostTime is what they took.
	LostHits uint64
	LostTime time.Duration
	// Everything is set if it has invalidated the results of all tables.
	Everything bool
	// Declarable is set if that was for code that cannot be followed, such as a trigger's, so that
	// [Writes] or the comment cache:writes would narrow it.
	Declarable bool
	// Footprint is that of its [Explanation]: what it changes, and why it is no narrower.
	Footprint []string
}

// Mismatch is a cached result that differed from the database's answer.
type Mismatch struct {
	Description
	Tables []string
	// Age is how old the result was, and Time when it was compared.
	Age  time.Duration
	Time time.Time
	// Count is the number of the shape's mismatches up to this one.
	Count uint64
}

// ResultReport returns what the debug page shows of the result cache. A shape's first call is in no shape's counts.
func (p *Pool) ResultReport() ResultReport {
	c := p.config
	report := ResultReport{
		Results: c.Results, Verify: c.verifiedShare(), Memory: c.Memory, Transactions: c.Transactions,
		Watched: c.Watch || c.WatchStream || c.Redis != "",
	}
	if p.results == nil {
		return report
	}
	writes, mismatches, shortfall := p.results.Findings()
	report.Shortfall = shortfall
	for author, w := range writes {
		report.Writes = append(report.Writes, WriteReport{
			Description: describeWrite(author, writes), LostHits: w.LostHits, LostTime: w.LostTime,
			Everything: w.Everything, Declarable: w.Everything && w.Declarable, Footprint: slices.Clone(w.Footprint),
		})
	}
	slices.SortFunc(report.Writes, func(a, b WriteReport) int {
		return cmp.Or(cmp.Compare(b.LostHits, a.LostHits), cmp.Compare(a.ShapeID, b.ShapeID))
	})
	for _, m := range mismatches {
		report.Mismatches = append(report.Mismatches, exportMismatch(&m))
	}
	for _, shape := range p.shapes.All() {
		counts, tables := shape.Memo.results.Usage()
		if counts.Hits == 0 && len(counts.Misses)+len(counts.Bypasses) == 0 {
			continue
		}
		read := ReadReport{
			Description: describeShape(shape), Tables: tables, Hits: counts.Hits, TimeSaved: counts.Saved - time.Duration(shape.Memo.spent.Load()),
			Misses: counts.Misses, Bypasses: counts.Bypasses,
		}
		for author, n := range counts.Culprits {
			(*reasons)(&read.InvalidatedBy).add(describeWrite(author, writes).ShapeID, n)
		}
		report.Reads = append(report.Reads, read)
	}
	slices.SortFunc(report.Reads, func(a, b ReadReport) int {
		return cmp.Or(cmp.Compare(b.TimeSaved, a.TimeSaved), cmp.Compare(a.ShapeID, b.ShapeID))
	})
	return report
}

func describeWrite(author usage.Author, writes map[usage.Author]usage.Write) Description {
	w, known := writes[author]
	switch {
	case author == usage.Outside:
		return Description{ShapeID: OutsideWrites}
	case author == usage.Watcher:
		return Description{ShapeID: WatchedWrites}
	case author == usage.Forgotten || !known:
		return Description{ShapeID: OtherWrites}
	}
	return describeLabel(w.Label)
}

func describeLabel(l usage.Label) Description {
	return Description{ShapeID: fmt.Sprintf("%016x", l.Hash), Text: l.Text, Summary: l.Summary, Operation: l.Operation}
}

func exportMismatch(m *usage.Mismatch) Mismatch {
	return Mismatch{Description: describeLabel(m.Label), Tables: slices.Clone(m.Tables), Age: m.Age, Time: m.Time, Count: m.Count}
}

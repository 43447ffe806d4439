package driver

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/cachingsql/cachingsql/internal/usage"
)

// ResultReport says what the result cache has done for each shape, and what has kept it
// from doing more. It holds no values.
type ResultReport struct {
	// Results is the pool's present mode, and Verify and Memory are its options. Verify is 1 under cache_results=shadow.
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
	// InvalidatedFrom counts again those of them that no statement of the pool has caused.
	InvalidatedFrom map[Origin]uint64
	// Stamped counts again those for updates of columns that it only returns, under those columns' names, as in
	// "public.users.seen". It would not have missed without them in its select list.
	Stamped map[string]uint64
}

// Origin says where invalidations have come from that were no statements of the pool.
type Origin struct {
	Source Source
	// Table is the one that the invalidated results read. It is empty if the results of all tables were invalidated.
	Table string
}

// Source is a kind of [Origin].
type Source string

// The sources.
const (
	SourcePool    Source = "pool"    // another pool of this process
	SourceReplica Source = "replica" // another process, through Redis
	SourceStream  Source = "stream"  // cache_watch=stream
	SourceWatcher Source = "watcher" // cache_watch=on, which reports the pool's own writes too
	SourceCaller  Source = "caller"  // Invalidate
	SourceReset   Source = "reset"   // the cache itself, as after SetResults or a change of schema that it has found
)

var sources = map[usage.Author]Source{
	usage.Sibling: SourcePool, usage.Replica: SourceReplica, usage.Stream: SourceStream, usage.StreamOfKeys: SourceStream,
	usage.Watcher: SourceWatcher, usage.ByHand: SourceCaller, usage.Reset: SourceReset,
}

// The ShapeIDs of a [WriteReport] that stands for no one statement. Its Origin tells those with one ShapeID apart.
const (
	// OutsideWrites are those of other pools and processes, and calls of Invalidate.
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
	// Origin is set if they are no statements of the pool.
	Origin Origin
	// LostToOldKeys counts those of LostHits for updates and deletes of which a stream had only the old rows' keys.
	// REPLICA IDENTITY FULL on the table may save some.
	LostToOldKeys uint64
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
	c, mode := p.config, p.Results()
	report := ResultReport{Results: mode, Verify: c.mode(mode).Verify, Memory: c.Memory, Transactions: c.Transactions, Watched: c.hasOthers()}
	if p.results == nil {
		return report
	}
	writes, mismatches, shortfall := p.results.Findings()
	report.Shortfall = shortfall
	report.Writes = exportWrites(writes)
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
			read.blame(writes, author, n, &counts)
		}
		report.Reads = append(report.Reads, read)
	}
	slices.SortFunc(report.Reads, func(a, b ReadReport) int {
		return cmp.Or(cmp.Compare(b.TimeSaved, a.TimeSaved), cmp.Compare(a.ShapeID, b.ShapeID))
	})
	return report
}

// blame counts the misses that one author has caused.
func (r *ReadReport) blame(writes map[usage.Author]usage.Write, author usage.Author, n uint64, counts *usage.Counts) {
	description, origin := describeWrite(author, writes)
	if (*reasons)(&r.InvalidatedBy).add(description.ShapeID, n); origin != (Origin{}) {
		if r.InvalidatedFrom == nil {
			r.InvalidatedFrom = map[Origin]uint64{}
		}
		r.InvalidatedFrom[origin] += n
	}
	var stamped []string
	for _, column := range writes[author].Columns {
		if slices.Contains(counts.Deciding, column) {
			return
		}
		if slices.Contains(counts.Returned, column) && !slices.Contains(stamped, column) {
			stamped = append(stamped, column)
		}
	}
	if stamped != nil {
		(*reasons)(&r.Stamped).add(strings.Join(stamped, ", "), n)
	}
}

func exportWrites(writes map[usage.Author]usage.Write) (list []WriteReport) {
	for author, w := range writes {
		description, origin := describeWrite(author, writes)
		i := slices.IndexFunc(list, func(r WriteReport) bool { return r.ShapeID == description.ShapeID && r.Origin == origin })
		if i < 0 {
			i, list = len(list), append(list, WriteReport{Description: description, Origin: origin, Footprint: slices.Clone(w.Footprint)})
		}
		r := &list[i]
		r.LostHits, r.LostTime = r.LostHits+w.LostHits, r.LostTime+w.LostTime
		r.Everything, r.Declarable = r.Everything || w.Everything, w.Everything && w.Declarable
		if w.Source == usage.StreamOfKeys {
			r.LostToOldKeys = w.LostHits
		}
	}
	slices.SortFunc(list, func(a, b WriteReport) int {
		return cmp.Or(cmp.Compare(b.LostHits, a.LostHits), cmp.Compare(a.ShapeID, b.ShapeID),
			cmp.Compare(a.Origin.Source, b.Origin.Source), cmp.Compare(a.Origin.Table, b.Origin.Table))
	})
	return list
}

func describeWrite(author usage.Author, writes map[usage.Author]usage.Write) (Description, Origin) {
	w, known := writes[author]
	switch origin := (Origin{sources[w.Source], w.Table}); {
	case !known || author == usage.Forgotten:
		return Description{ShapeID: OtherWrites}, Origin{}
	case author > usage.Forgotten && w.Table == "":
		return describeLabel(w.Label), Origin{}
	case w.Source == usage.Watcher:
		return Description{ShapeID: WatchedWrites}, origin
	default:
		return Description{ShapeID: OutsideWrites}, origin
	}
}

func describeLabel(l usage.Label) Description {
	return Description{ShapeID: fmt.Sprintf("%016x", l.Hash), Text: l.Text, Summary: l.Summary, Operation: l.Operation}
}

func exportMismatch(m *usage.Mismatch) Mismatch {
	return Mismatch{Description: describeLabel(m.Label), Tables: slices.Clone(m.Tables), Age: m.Age, Time: m.Time, Count: m.Count}
}

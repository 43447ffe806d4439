package driver

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/cachingsql/cachingsql/cache"
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/interner"
	"github.com/cachingsql/cachingsql/pagecache"
)

// Stats is a snapshot of a pool. Counters run from its opening.
type Stats struct {
	StatementHits      uint64 // calls that reused a prepared statement
	StatementMisses    uint64 // calls that prepared one, or whose text had not yet repeated
	StatementBypasses  uint64 // calls that could not use one
	StatementEvictions uint64
	StatementEntries   int    // on all open connections
	StatementBytes     int64  // of their texts
	Lifted             uint64 // calls that ran with literals as parameters
	Prepares           uint64 // statements prepared
	Fallbacks          uint64 // calls that ran the original text after a refusal
	PlanFallbacks      uint64 // times that a statement went back to planning each value

	ShapeHits      uint64
	ShapeMisses    uint64
	ShapeEvictions uint64
	ShapeEntries   int
	ShapeBytes     int64 // an estimate

	// The interner is shared by every pool in the process.
	Interner interner.Stats

	ResultHits          uint64 // reads served without a query, the next three included
	ResultWiderHits     uint64 // worked out from a wider result
	ResultSharedFills   uint64 // answered by another connection's query
	ResultRemoteHits    uint64 // fetched from Redis
	ResultMisses        uint64 // cacheable reads that went to the database
	ResultBypasses      uint64 // reads that could not be cached; a write with RETURNING is none
	ResultVerified      uint64 // hits that were compared with the database's answer, the next two included
	ResultMismatches    uint64 // differed from it
	ResultUndecided     uint64 // differed, but a racing write or the database's own freedom may explain that
	ResultInvalidations uint64
	ResultEvictions     uint64
	ResultEntries       int
	ResultCompressed    int    // of the entries
	ResultBytes         int64  // pages in memory, and the index
	ResultRawBytes      int64  // the size of the results
	ResultStoredBytes   int64  // what they take after compression, in memory or in the file
	ResultKeyLookups    uint64 // queries of the cache's own, for keys that a read's text does not give
	ResultLearntHits    uint64 // times that such keys have kept a result through writes
	ResultUpdates       uint64 // results that were updated in place
	// ResultTimeSaved is the time that hits have spared the database, less ResultTimeSpent. It is negative if
	// the cache has cost more than it has saved. A hit counts for the time that its query took when it last
	// ran, or for the median of its shape if that one was far slower.
	ResultTimeSaved time.Duration
	// ResultTimeSpent is the time of the cache's own work: in every call, write and commit, in storing and
	// comparing rows, in the loader's and the watcher's queries, and by an estimate, in PostgreSQL's guards.
	ResultTimeSpent time.Duration
	Pages           pagecache.Stats
	// ShadowTransactionHits counts, in shadow mode, the bypasses that cache_transactions=on would make
	// hits. ShadowTransactionTimeSaved is the time of their queries.
	ShadowTransactionHits      uint64
	ShadowTransactionTimeSaved time.Duration

	// StatementReasons and ResultReasons count each tier's bypasses by reason.
	StatementReasons, ResultReasons map[string]uint64
	// ResultMissReasons counts the result cache's misses by reason.
	ResultMissReasons map[string]uint64

	// ResultUnmatchedNames holds, under the keys cache_include, cache_exclude and
	// cache_exact_columns, the names that match no table that the pool has used so far.
	// Each is either wrong, or that of a table which no statement has used yet.
	ResultUnmatchedNames map[string][]string
}

// StatementHitRate returns the share, from 0 to 1, of the calls that reached the
// database that reused a prepared statement.
func (s Stats) StatementHitRate() float64 {
	return share(s.StatementHits, s.StatementMisses+s.StatementBypasses)
}

// ResultHitRate returns the share, from 0 to 1, of queries served from the result cache.
func (s Stats) ResultHitRate() float64 { return share(s.ResultHits, s.ResultMisses+s.ResultBypasses) }

func share(part, rest uint64) float64 { return float64(part) / float64(max(1, part+rest)) }

// tally is a connection's part of Stats. Each keeps its own, so that calls on
// different connections share no cache line.
type tally struct {
	hits, misses, bypasses, evictions            uint64
	lifted, prepares, fallbacks, planFallbacks   uint64
	calls                                        uint64
	shapeHits, shapeMisses                       uint64
	saved, spent                                 time.Duration
	entries                                      int
	bytes                                        int64
	statementReasons, resultReasons, missReasons reasons
}

type reasons map[string]uint64

func (r *reasons) add(reason string, n uint64) {
	if *r == nil {
		*r = reasons{}
	}
	(*r)[reason] += n
}

// count publishes the size of the statement cache, and counts r unless it is nil.
func (c *conn) count(r *record) {
	c.tallyMu.Lock()
	defer c.tallyMu.Unlock()
	t := &c.tally
	t.entries, t.bytes, t.evictions = c.statements.Size()
	if r == nil {
		return
	}
	o := &r.outcome
	t.calls++
	switch o.statement.Status {
	case Hit:
		t.hits++
	case Miss:
		t.misses++
	case Bypassed:
		t.bypasses++
		t.statementReasons.add(o.statement.Reason, 1)
	}
	if o.result.Status == Bypassed && o.result.Reason != string(footprint.NotARead) {
		t.resultReasons.add(o.result.Reason, 1)
	}
	if o.result.Status == Miss {
		t.missReasons.add(o.result.Reason, 1)
	}
	t.saved += o.saved
	t.spent += o.spent
	t.lifted += one(o.lifted)
	t.prepares += one(o.prepared)
	t.fallbacks += one(o.retried)
	t.planFallbacks += one(o.planGivenUp)
	t.shapeHits += one(r.shape != nil && !r.newShape)
	t.shapeMisses += one(r.newShape)
}

func one(set bool) uint64 {
	if set {
		return 1
	}
	return 0
}

func (c *conn) addTallyTo(sum *tally) {
	c.tallyMu.Lock()
	defer c.tallyMu.Unlock()
	t, shortcuts := &c.tally, c.shortcuts.Load()
	sum.hits += t.hits + shortcuts
	sum.calls += t.calls + shortcuts
	sum.misses += t.misses
	sum.bypasses += t.bypasses
	sum.evictions += t.evictions
	sum.lifted += t.lifted
	sum.prepares += t.prepares
	sum.fallbacks += t.fallbacks
	sum.planFallbacks += t.planFallbacks
	sum.shapeHits += t.shapeHits + shortcuts
	sum.shapeMisses += t.shapeMisses
	sum.saved += t.saved
	sum.spent += t.spent
	sum.entries += t.entries
	sum.bytes += t.bytes
	for reason, n := range t.statementReasons {
		sum.statementReasons.add(reason, n)
	}
	for reason, n := range t.resultReasons {
		sum.resultReasons.add(reason, n)
	}
	for reason, n := range t.missReasons {
		sum.missReasons.add(reason, n)
	}
}

func (p *Pool) sumTallies() tally {
	p.mu.Lock()
	defer p.mu.Unlock()
	sum := p.closed
	sum.statementReasons, sum.resultReasons = maps.Clone(sum.statementReasons), maps.Clone(sum.resultReasons)
	sum.missReasons = maps.Clone(sum.missReasons)
	for c := range p.conns {
		c.addTallyTo(&sum)
	}
	return sum
}

// Stats returns the pool's counters and sizes. SHOW CACHE STATS gives the same as rows.
func (p *Pool) Stats() Stats {
	t := p.sumTallies()
	s := Stats{
		StatementHits: t.hits, StatementMisses: t.misses, StatementBypasses: t.bypasses,
		StatementEvictions: t.evictions, StatementEntries: t.entries, StatementBytes: t.bytes,
		Lifted: t.lifted, Prepares: t.prepares, Fallbacks: t.fallbacks, PlanFallbacks: t.planFallbacks,
		ShapeHits: t.shapeHits, ShapeMisses: t.shapeMisses, Interner: interner.Size(),
		StatementReasons: t.statementReasons, ResultReasons: t.resultReasons, ResultMissReasons: t.missReasons,
	}
	s.ShapeEntries, s.ShapeBytes, s.ShapeEvictions = p.shapes.Size()
	if p.results != nil {
		r := p.results.Stats()
		s.ResultHits, s.ResultWiderHits, s.ResultSharedFills, s.ResultRemoteHits = r.Hits, r.WiderHits, r.SharedFills, r.RemoteHits
		s.ResultMisses, s.ResultBypasses, s.ResultInvalidations = r.Misses, r.Bypasses, r.Invalidations
		s.ResultEvictions, s.ResultEntries, s.ResultBytes, s.Pages = r.Evictions, r.Entries, r.Bytes, r.Pages
		s.ResultVerified, s.ResultMismatches, s.ResultUndecided = r.Verified, r.Mismatches, r.Undecided
		s.ResultCompressed, s.ResultRawBytes, s.ResultStoredBytes = r.Compressed, r.RawBytes, r.StoredBytes
		s.ResultKeyLookups, s.ResultLearntHits, s.ResultUpdates = r.KeyLookups, r.LearntHits, r.Updates
		s.ShadowTransactionHits, s.ShadowTransactionTimeSaved = r.TrialHits, r.TrialSaved
		s.ResultTimeSpent = t.spent + r.Spent
		s.ResultTimeSaved = t.saved - s.ResultTimeSpent
		s.ResultUnmatchedNames = p.results.UnmatchedNames()
	}
	return s
}

// Statement describes one cached shape.
type Statement struct {
	Description
	// Uses counts calls since the shape was admitted, which is at its second.
	Uses uint64
	// Hits counts those that reused a prepared statement or a cached result.
	Hits     uint64
	MeanTime time.Duration
	// State is "learning" until a text of the shape has repeated, then "exact" or
	// "lifted", or else the reason why the shape is not prepared.
	State string
}

// Statements lists the pool's shapes, the most used first. SHOW CACHE STATEMENTS
// gives the same as rows.
func (p *Pool) Statements() []Statement {
	var list []Statement
	for _, shape := range p.shapes.All() {
		uses := shape.Usage.Calls.Load()
		list = append(list, Statement{
			Description: describeShape(shape), Uses: uses, Hits: shape.Usage.Hits.Load(),
			MeanTime: time.Duration(shape.Usage.Nanoseconds.Load() / max(1, uses)), State: stateOf(shape),
		})
	}
	slices.SortFunc(list, func(a, b Statement) int {
		return cmp.Or(cmp.Compare(b.Uses, a.Uses), cmp.Compare(a.ShapeID, b.ShapeID))
	})
	return list
}

func stateOf(s *shape) string {
	if reason := s.Bypassed(); reason != "" {
		return reason
	}
	variants := s.Variants()
	switch {
	case slices.ContainsFunc(variants, func(v *cache.Variant) bool { return v.Rewrite.Lifted > 0 }):
		return "lifted"
	case len(variants) > 0 || s.Usage.Hits.Load() > 0:
		return "exact"
	}
	return "learning"
}

package debugpage

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/cachingsql/cachingsql/driver"
)

// cause is the largest reason why the result cache has lately saved little. It may have no fix.
type cause struct {
	// Reason is that of a miss or a bypass, or else ownWork.
	Reason  string  `json:"reason"`
	Meaning string  `json:"meaning"`
	Queries uint64  `json:"queries"`
	Seconds float64 `json:"seconds"`
	// ShapeID and Text name the read with the largest part in it.
	ShapeID string `json:"shape_id,omitempty"`
	Text    string `json:"text,omitempty"`
	// Write has cost the most time, if the reason is about writes.
	Write *writer `json:"write,omitempty"`
}

const ownWork = "own_work"

// The cache saves little below either share.
const (
	helpfulHitRate   = 0.1
	helpfulTimeShare = 0.5
)

// largestCause returns nil if the cache is off, unused or helpful.
func largestCause(m *measurements) *cause {
	if m.isOff() || m.queries() == 0 {
		return nil
	}
	var (
		largest cause
		lost    float64
	)
	for _, reason := range slices.Concat(ranked(m.stats.ResultMissReasons), ranked(m.stats.ResultReasons)) {
		l := m.lossTo(reason.Name)
		lost += l.seconds
		if cmp.Or(cmp.Compare(l.seconds, largest.Seconds), cmp.Compare(l.calls, largest.Queries)) > 0 {
			if largest = (cause{Reason: reason.Name, Queries: l.calls, Seconds: l.seconds}); l.worst != nil {
				largest.ShapeID, largest.Text = l.worst.ShapeID, l.worst.Text
			}
		}
	}
	saved, spent, hitRate := m.stats.ResultTimeSaved.Seconds(), m.stats.ResultTimeSpent.Seconds(), m.stats.ResultHitRate()
	switch {
	case hitRate >= helpfulHitRate && saved >= helpfulTimeShare*(saved+spent+lost):
		return nil
	case hitRate >= helpfulHitRate && spent > largest.Seconds:
		// With hardly a hit, the reason for that says more.
		largest = cause{Reason: ownWork, Queries: m.queries(), Seconds: spent}
	case (largest.Reason == reasonInvalidated || largest.Reason == reasonWasted) && len(m.results.Writes) > 0:
		dearest := slices.MaxFunc(m.results.Writes, func(a, b driver.WriteReport) int { return cmp.Compare(a.LostTime, b.LostTime) })
		largest.Write = new(writerOf(&dearest))
	}
	largest.Meaning = cmp.Or(causeMeanings[largest.Reason], fmt.Sprintf("The cache passes such reads on. The page Reasons of the manual explains %s.", largest.Reason))
	return &largest
}

var causeMeanings = map[string]string{
	ownWork:                   "The cache's own work takes much of what its hits save. That is so while it first reads the schema, and where queries are very quick.",
	"absent":                  "Reads ask for results that were not asked for before. No cache can help, unless an argument or a comment differs needlessly on each call.",
	"not_repeated":            "Reads never ask for the same result again. No cache can help, unless an argument or a comment differs needlessly on each call.",
	reasonInvalidated:         "Writes change what the reads ask for, or the cache cannot tell that they do not.",
	reasonWasted:              "Writes invalidate results before they are used, so the cache stands aside.",
	"expired":                 "Results pass cache_ttl before they are asked for again.",
	"evicted":                 "Results make room for others before they are asked for again.",
	"in_transaction":          "The reads run in transactions that are not served.",
	"locking_read":            "The reads take locks, so they must reach the database.",
	"no_tables":               "The queries read no table, like health checks, which must reach the database.",
	"clock":                   "The queries read the clock. Pass the time as an argument, rounded so that it repeats.",
	"volatile_function":       "The queries call a function whose answer may differ each time. Compute its value in Go if you can.",
	"user_function":           "The queries call a function that the cache cannot read, or that does more than read.",
	"row_security":            "A table has a policy that the cache does not understand. EXPLAIN CACHE names it.",
	"unknown_setting":         "The role, or a setting that a policy reads, is not known for certain. Set it locally in each transaction.",
	"too_large":               "The results are over an eighth of cache_memory.",
	"not_hinted":              "The mode is hinted, and the reads have not opted in.",
	"skip_hint":               "The reads have opted out.",
	"excluded_table":          "The reads use a table that cache_include or cache_exclude leaves out.",
	"unwatched_table":         "The reads use a table whose writes the watcher would miss.",
	"results_off":             "The result cache was off.",
	"catalog_unavailable":     "The schema had not been read in time.",
	"watcher_down":            "The watcher was down.",
	"loader_down":             "The loader was down.",
	"shared_tier_unavailable": "Redis did not answer, or another process was writing to the table.",
}

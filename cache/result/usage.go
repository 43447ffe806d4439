package result

import (
	"slices"
	"strings"

	"github.com/zeebo/xxh3"

	"github.com/cachingsql/cachingsql/cache/result/internal/planner"
	"github.com/cachingsql/cachingsql/internal/usage"
)

// noteShare is the fraction of the memory that remembers which write has invalidated which result.
const noteShare = 200

// count adds a query's outcome to the cache's counters and its shape's.
func (r *request) count(outcome Outcome) {
	r.cache.counters.byStatus[outcome.Status].Add(1)
	switch sh := r.shape; {
	case r.call.Slot == nil:
	case outcome.Status.Served():
		sh.usage.Hit(outcome.Saved)
	case outcome.Status == Miss:
		sh.usage.Miss(string(outcome.Reason))
	default:
		sh.usage.Bypass(string(outcome.Reason))
	}
}

// blame counts a miss on an invalidated result against the write.
func (r *read) blame(culprit usage.Culprit) {
	r.shape.usage.Blame(r.cache.writes.Blame(culprit, r.shape.kind.Typical()))
}

// unplannedAuthor returns the author of a call that has no plan. Those that may do anything
// and cannot be declared go by their first keyword, as a migration has many texts and each runs once.
func (r *request) unplannedAuthor() usage.Author {
	sh, keyword := r.shape, r.call.Scanned.Keyword
	author, byKeyword := usage.AuthorOf(sh.Hash), sh.Facts == nil || (sh.Anything && !r.mayBeDeclared())
	if byKeyword {
		author = usage.AuthorOf(xxh3.HashString(keyword))
	}
	if r.cache.writes.Knows(author) {
		return author
	}
	label, worst := usage.Label{Hash: xxh3.HashString(keyword), Text: keyword, Summary: keyword, Operation: keyword}, r.worstCase()
	if !byKeyword {
		label = sh.Label()
	}
	worst.Writes.All = true
	r.cache.writes.Describe(author, label, worst.Describe(), sh.Anything && r.mayBeDeclared())
	return author
}

func tableNames(p *planner.Plan) (names []string) {
	for _, table := range withoutBareNames(exportTables(p.Tables)) {
		names = append(names, strings.TrimPrefix(table.Schema+"."+table.Name, "."))
	}
	slices.Sort(names)
	return slices.Compact(names)
}

package otel

import (
	"cmp"
	"maps"
	"slices"
	"time"
)

const (
	// term is how long the chosen shapes keep their series before busier ones may take them.
	term = 10 * time.Minute
	// minCalls, within a term, keeps one-off statements from using up the series.
	minCalls = 10
	// incumbency is how many times busier a shape must be to displace another, so that near equals do not take turns.
	incumbency = 2
	// turnover times the limit bounds the shapes that ever have a series, since a store keeps those that have ended.
	turnover = 10
)

// ledger chooses the shapes that have a series, and keeps their counts. A call is counted under
// its shape if that is chosen at the next collection, and otherwise under the rest. It never
// moves between the two, which would make one fall and the other leap.
type ledger struct {
	limit  int
	chosen map[shape]bool
	// series has every shape that was ever chosen, so that one which returns goes on from its count.
	series      map[shape]tally
	total, rest tally

	termBegan time.Time
	calls     map[shape]uint64 // in this term
}

func newLedger(limit int, now time.Time) *ledger {
	return &ledger{limit: limit, chosen: map[shape]bool{}, series: map[shape]tally{}, termBegan: now}
}

// record returns the series to report.
func (l *ledger) record(news activity, now time.Time) map[shape]tally {
	calls := make(map[shape]uint64, len(news.shapes)) // anew, to forget the evicted
	for s := range l.chosen {
		calls[s] = l.calls[s]
	}
	for s, t := range news.shapes {
		calls[s] = l.calls[s] + t.calls()
	}
	l.calls = calls
	if now.Sub(l.termBegan) >= term {
		l.choose(map[shape]bool{})
		l.termBegan, l.calls = now, nil
	} else if len(l.chosen) < l.limit {
		l.choose(maps.Clone(l.chosen))
	}

	report := make(map[shape]tally, len(l.chosen)+1)
	for s := range l.chosen {
		l.series[s] = l.series[s].plus(news.shapes[s])
		report[s] = l.series[s]
	}
	l.total = l.total.plus(news.total)
	rest := l.total
	for _, t := range l.series {
		rest = rest.minus(t)
	}
	// A call that ends during a collection can be in the total before it is in its shape's count.
	l.rest = l.rest.plus(rest.minus(l.rest))
	report[shape{id: otherShapes}] = l.rest
	return report
}

// choose adds the busiest shapes to those that stay, up to the limit.
func (l *ledger) choose(stay map[shape]bool) {
	weights := map[shape]uint64{}
	for s, calls := range l.calls {
		if l.chosen[s] {
			weights[s] = calls * incumbency
		} else if calls >= minCalls {
			weights[s] = calls
		}
	}
	busiestFirst := func(a, b shape) int { return cmp.Or(cmp.Compare(weights[b], weights[a]), cmp.Compare(a.id, b.id)) }
	for _, s := range slices.SortedFunc(maps.Keys(weights), busiestFirst) {
		t, isKnown := l.series[s]
		if len(stay) < l.limit && (isKnown || len(l.series)/turnover < l.limit) {
			stay[s], l.series[s] = true, t
		}
	}
	l.chosen = stay
}

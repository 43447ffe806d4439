package otel

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
)

func hitsOf(report map[shape]tally) string {
	var list []string
	for s, t := range report {
		list = append(list, fmt.Sprint(s.id, "=", t.hits))
	}
	slices.Sort(list)
	return strings.Join(list, " ")
}

func TestWhichShapesHaveASeries(t *testing.T) {
	type hits = map[string]uint64
	now := time.Now()
	l := newLedger(2, now)
	for _, step := range []struct {
		what  string
		after time.Duration
		hits  hits
		want  string
	}{
		{"a rare shape earns none", 0, hits{"a": 100, "rare": 9}, "a=100 other=9"},
		{"a free one goes to the busiest", 0, hits{"b": 50, "c": 20}, "a=100 b=50 other=29"},
		{"they are kept for the term", term - 1, hits{"c": 500}, "a=100 b=50 other=529"},
		{"then a far busier shape takes one", 1, hits{"c": 5}, "a=100 c=5 other=529"},
		{"a near equal does not", term, hits{"a": 100, "b": 150, "c": 100}, "a=200 c=105 other=679"},
		{"one that returns goes on", term, hits{"b": 10, "c": 10}, "b=60 c=115 other=679"},
		{"idle ones stay", term, nil, "b=60 c=115 other=679"},
	} {
		news := activity{shapes: map[shape]tally{}}
		for id, n := range step.hits {
			news.shapes[shape{id: id}] = tally{hits: n}
			news.total.hits += n
		}
		now = now.Add(step.after)
		dbtest.Equal(t, step.what, hitsOf(l.record(news, now)), step.want)
	}
}

func TestEverNewShapesMakeABoundedNumberOfSeries(t *testing.T) {
	now, ever := time.Now(), map[shape]tally{}
	l := newLedger(1, now)
	for i := range 100 {
		now = now.Add(term)
		busy := tally{hits: 100}
		maps.Copy(ever, l.record(activity{map[shape]tally{{id: fmt.Sprint(i)}: busy}, busy}, now))
	}
	dbtest.Equal(t, "series", len(ever), turnover+1)
	dbtest.Equal(t, "the rest", ever[shape{id: otherShapes}].hits, 100*(100-turnover))
}

func TestACallThatEndsDuringACollectionIsCountedOnce(t *testing.T) {
	now, a := time.Now(), shape{id: "a"}
	l := newLedger(1, now)
	record := func(ofShape, total uint64) string {
		return hitsOf(l.record(activity{map[shape]tally{a: {hits: ofShape}}, tally{hits: total}}, now))
	}
	dbtest.Equal(t, "in the total alone", record(10, 11), "a=10 other=1")
	dbtest.Equal(t, "in its shape too", record(1, 0), "a=11 other=1")
	dbtest.Equal(t, "made up for", record(0, 5), "a=11 other=5")
}

func TestCountsNeverFallAndAddUpToThePoolsWhateverIsEvicted(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		limit, now := rapid.IntRange(1, 3).Draw(t, "limit"), time.Now()
		l, ids := newLedger(limit, now), rapid.SampledFrom(strings.Fields("a b c d e f"))
		var (
			c     cursor
			stats driver.Stats
		)
		held, last := map[string]driver.ReadReport{}, map[shape]tally{}
		t.Repeat(map[string]func(*rapid.T){
			"call": func(t *rapid.T) {
				id, hits := ids.Draw(t, "id"), rapid.Uint64Range(0, 50).Draw(t, "hits")
				saved := time.Duration(rapid.IntRange(-50, 50).Draw(t, "saved"))
				read := held[id]
				read.ShapeID, read.Hits, read.TimeSaved = id, read.Hits+hits, read.TimeSaved+saved
				read.Misses = map[string]uint64{"absent": read.Misses["absent"] + 1}
				held[id] = read
				stats.ResultHits, stats.ResultMisses, stats.ResultTimeSaved = stats.ResultHits+hits, stats.ResultMisses+1, stats.ResultTimeSaved+saved
			},
			"evict": func(t *rapid.T) { delete(held, ids.Draw(t, "id")) },
			"wait":  func(*rapid.T) { now = now.Add(term) },
			"collect": func(t *rapid.T) {
				news := activity{shapes: map[shape]tally{}}
				c.advance(slices.Collect(maps.Values(held)), stats, &news)
				report := l.record(news, now)
				if len(report) > limit+1 {
					t.Fatalf("%d series", len(report))
				}
				for s, got := range report {
					if got.hits < last[s].hits || got.misses < last[s].misses {
						t.Fatalf("%v fell from %v to %v", s, last[s], got)
					}
					last[s] = got
				}
				var all tally
				for _, got := range last {
					all = all.plus(got)
				}
				if want := (tally{stats.ResultHits, stats.ResultMisses, 0, stats.ResultTimeSaved}); all != want {
					t.Fatalf("the series add up to %v, want %v", all, want)
				}
			},
		})
	})
}

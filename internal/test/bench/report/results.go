package main

import (
	"database/sql"
	"fmt"
)

// asWritten sends one text that is ready made, so that a very short call is all that is timed.
func asWritten(db *sql.DB, text string) contender {
	return contender{do: func(*client) { drain(must(db.Query(text))) }}
}

func (s *suite) results() string {
	t := newTable("engine", "case", "compared with", "its time", "results on", "speed")
	for _, name := range []string{postgres, sqlite} {
		measure := func(title, base string, target float64, hits bool, contenders func(e *engine, bare, off, on *sql.DB) (contender, contender)) {
			if !s.wants(name, title) {
				return
			}
			e := s.engine(name)
			bare, off, on := e.openBare(""), e.openCached(""), e.openCached("&cache_results=all")
			defer closeAll(bare, off, on)
			theirs, ours := contenders(e, bare, off, on)
			r := s.compare(1, theirs, ours)
			if stats := statsOf(on); hits {
				requireRate(title, stats.ResultHitRate())
			} else {
				requireRate(title, float64(stats.ResultMisses)/float64(stats.ResultHits+stats.ResultMisses+stats.ResultBypasses))
			}
			t.row(name, title, base, micros(r[0].mean()), micros(r[1].mean()), against(r[1].speed(r[0]), target))
		}
		hot := func(text string) func(_ *engine, bare, _, on *sql.DB) (contender, contender) {
			return func(_ *engine, bare, _, on *sql.DB) (contender, contender) {
				return asWritten(bare, text), asWritten(on, text)
			}
		}
		besideNothing := func(text string, rows int) func(_ *engine, _, _, on *sql.DB) (contender, contender) {
			return func(_ *engine, _, _, on *sql.DB) (contender, contender) {
				nothing := sql.OpenDB(idle{more: rows - 1})
				s.cleanups = append(s.cleanups, nothing.Close)
				return asWritten(nothing, text), asWritten(on, text)
			}
		}
		measure("one-row hit", "a do-nothing driver", 1/2.5, true, besideNothing(interpolate(pointRead.statement, []any{1}), 1))
		joinTarget := map[string]float64{postgres: 30, sqlite: 12}[name]
		measure("hot join", "bare", joinTarget, true, hot(interpolate(join.statement, []any{1})))
		const manyRows = "SELECT id, email, region_id FROM customers WHERE id <= 10000"
		measure("10,000-row hit", "bare", 3, true, hot(manyRows))
		measure("10,000-row hit", "a do-nothing driver, with two columns", 0, true, besideNothing(manyRows, 10000))

		measure("always a miss", "results off", 0.9, false, func(e *engine, _, off, on *sql.DB) (contender, contender) {
			unique := workload{statement: "SELECT email, region_id FROM customers WHERE id = ? AND visits <> ?", values: func(_ *engine, c *client) []any {
				return []any{anyID(c), -1 - c.random.IntN(1<<30)}
			}}
			return unique.on(e, off, literals), unique.on(e, on, literals)
		})
	}
	return t.String() + "\n" + s.resultHeap()
}

// resultHeap reads ten times cache_memory in results of several sizes.
func (s *suite) resultHeap() string {
	const megabytes, rowBytes = 16, 180
	t := newTable(fmt.Sprintf("rows in each result, with `cache_memory=%dMB`", megabytes), "live heap", "of `cache_memory` (at most 1.25x)")
	for _, rows := range []int{1, 100} {
		if !s.wants(sqlite, "heap") {
			continue
		}
		e, base := s.engine(sqlite), liveHeap()
		db := e.openCached(fmt.Sprintf("&cache_results=all&cache_memory=%dMB", megabytes))
		for i := 0; i*rows*rowBytes < 10*megabytes<<20; i++ {
			first := 1 + i*rows%(tableRows-rows)
			drain(must(db.Query(fmt.Sprintf("/* cache:on */ SELECT c, pad FROM sbtest WHERE id BETWEEN %d AND %d AND k <> %d", first, first+rows-1, -1-i))))
		}
		heap := liveHeap() - base
		if statsOf(db).ResultEvictions == 0 {
			check(fmt.Errorf("results of %d rows never filled the cache", rows))
		}
		closeAll(db)
		t.row(fmt.Sprint(rows), fmt.Sprintf("%.1f MB", heap), times(heap/megabytes))
	}
	return t.String()
}

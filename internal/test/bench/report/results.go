package main

import (
	"database/sql"
)

// asWritten sends one text that is ready made, so that a very short call is all that is timed.
func asWritten(db *sql.DB, text string) contender {
	return contender{do: func(*client) { drain(must(db.Query(text))) }}
}

// results times the result cache's best and worst cases. Much of a large hit is database/sql's own
// locking and scanning, which no driver can save.
func (s *suite) results() string {
	t := newTable("engine", "case", "results on", "compared with", "speed", "target")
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
			t.row(name, title, duration(r[1].mean()), base, against(r[1].speed(r[0]), target), goal(target))
		}
		hot := func(text string) func(_ *engine, bare, _, on *sql.DB) (contender, contender) {
			return func(_ *engine, bare, _, on *sql.DB) (contender, contender) {
				return asWritten(bare, text), asWritten(on, text)
			}
		}
		besideNothing := func(text string) func(_ *engine, _, _, on *sql.DB) (contender, contender) {
			return func(_ *engine, _, _, on *sql.DB) (contender, contender) {
				nothing := sql.OpenDB(idle{})
				s.cleanups = append(s.cleanups, nothing.Close)
				return asWritten(nothing, text), asWritten(on, text)
			}
		}
		measure("one-row hit", "do-nothing driver", 1/2.5, true, besideNothing(interpolate(pointRead.statement, []any{1})))
		joinTarget := map[string]float64{postgres: 30, sqlite: 12}[name]
		measure("hot join", "bare", joinTarget, true, hot(interpolate(join.statement, []any{1})))
		const manyRows = "SELECT id, email, region_id FROM customers WHERE id <= 10000"
		measure("10,000-row hit", "bare", 3, true, hot(manyRows))

		measure("always a miss", "results off", 0.9, false, func(e *engine, _, off, on *sql.DB) (contender, contender) {
			unique := workload{statement: "SELECT email, region_id FROM customers WHERE id = ? AND visits <> ?", values: func(_ *engine, c *client) []any {
				return []any{anyID(c), -1 - c.random.IntN(1<<30)}
			}}
			return unique.on(e, off, literals), unique.on(e, on, literals)
		})
	}
	return t.String()
}

package main

import (
	"errors"
	"fmt"

	"github.com/cachingsql/cachingsql/internal/test/bench/application"
)

// shadow sets cache_results=shadow beside results off, both through the wrapper, on twin databases.
// The counts include the warm-up. Every write goes through the pool, so any mismatch is a fault.
func (s *suite) shadow() string {
	const writes = 5
	t := newTable("engine", "style", "writes", "speed against results off", "target", "hits compared", "undecided", "mismatches")
	for _, name := range []string{postgres, sqlite} {
		for _, style := range applicationStyles {
			if !s.wants(name, "shadow "+style.name) {
				continue
			}
			offDB, shadowDB := s.applicationDatabase(name).openCached(""), s.applicationDatabase(name).openCached("&cache_results=shadow")
			off, shadowed := must(style.open(offDB, application.Engine(name))), must(style.open(shadowDB, application.Engine(name)))
			traffic := application.NewTraffic(writes)
			warmUp := traffic.Next(s.count(4000))
			serve(off, warmUp)
			serve(shadowed, warmUp)
			without, with := takeTurns(traffic, s.count(200), off, shadowed)
			stats := statsOf(shadowDB)
			closeAll(offDB, shadowDB)
			if stats.ResultVerified == 0 {
				check(errors.New("shadow mode compared no result"))
			}
			target, mismatches := map[string]float64{postgres: 0.9}[name], fmt.Sprint(stats.ResultMismatches)
			if stats.ResultMismatches > 0 {
				mismatches = missed(mismatches)
			}
			t.row(name, style.name, fmt.Sprint(writes, "%"), against(with.speed(without), target), goal(target),
				fmt.Sprint(stats.ResultVerified), fmt.Sprint(stats.ResultUndecided), mismatches)
		}
	}
	return t.String()
}

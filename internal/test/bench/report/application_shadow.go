package main

import (
	"errors"
	"fmt"

	"github.com/cachingsql/cachingsql/internal/test/bench/application"
)

// shadowCase is one row. A distant one goes over the link, and so has fewer requests.
type shadowCase struct {
	engine  string
	style   applicationStyle
	distant bool
}

// shadow sets cache_results=shadow beside results off, both through the wrapper, on twin databases.
// The counts include the warm-up. Every write goes through the pool, so any mismatch is a fault.
func (s *suite) shadow() string {
	t := newTable("engine", "style", "speed against results off", "target", "hits compared", "undecided", "mismatches")
	for _, style := range applicationStyles {
		s.shadowRow(t, shadowCase{engine: postgres, style: style})
	}
	s.shadowRow(t, shadowCase{engine: postgres, style: applicationStyles[0], distant: true})
	for _, style := range applicationStyles {
		s.shadowRow(t, shadowCase{engine: sqlite, style: style})
	}
	return t.String()
}

func (s *suite) shadowRow(t *table, c shadowCase) {
	const writePercent = 5
	if !s.wants(c.engine, "shadow "+c.style.name) {
		return
	}
	off, shadowed := s.applicationDatabase(c.engine), s.applicationDatabase(c.engine)
	label, warmUp, turn := c.engine, 4000, 200
	if c.distant {
		l := route{addr: s.postgres.Addr()}.newLink()
		defer func() { check(l.Close()) }()
		off.dsn, shadowed.dsn = l.DSN(off.dsn), l.DSN(shadowed.dsn)
		label, warmUp, turn = fmt.Sprint(label, ", ", linkDelay, " away"), 1000, 40
	}
	offDB, shadowDB := off.openCached(""), shadowed.openCached("&cache_results=shadow")
	defer closeAll(offDB, shadowDB)
	base, beside := must(c.style.open(offDB, application.Engine(c.engine))), must(c.style.open(shadowDB, application.Engine(c.engine)))
	traffic := application.NewTraffic(writePercent)
	first := traffic.Next(s.count(warmUp))
	serve(base, first)
	serve(beside, first)
	without, with := takeTurns(traffic, s.count(turn), base, beside)

	stats := statsOf(shadowDB)
	if stats.ResultVerified == 0 {
		check(errors.New("shadow mode compared no result"))
	}
	target, mismatches := map[string]float64{postgres: 0.93}[c.engine], fmt.Sprint(stats.ResultMismatches)
	if stats.ResultMismatches > 0 {
		mismatches = missed(mismatches)
	}
	t.row(label, c.style.name, against(with.speed(without), target), goal(target),
		fmt.Sprint(stats.ResultVerified), fmt.Sprint(stats.ResultUndecided), mismatches)
}

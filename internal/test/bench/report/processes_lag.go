package main

import (
	"fmt"
	"time"

	"github.com/cachingsql/cachingsql/internal/test/bench/replicas"
)

func (s *suite) lag() string {
	const target = 10 * time.Millisecond
	t := newTable("syncs to disk", "writes arrive through", "median lag", fmt.Sprintf("p99 (target %v)", target))
	for _, syncs := range []bool{false, true} {
		for _, c := range []channel{byStream, byTriggers} {
			if !s.wants(postgres, "lag "+c.name) {
				continue
			}
			lags := s.measureLag(c, syncs).FromCommit
			t.row(yesOrNo(syncs), c.name, duration(replicas.Percentile(lags, 50)), durationAtMost(replicas.Percentile(lags, 99), target))
		}
	}
	return t.String()
}

// measureLag needs only this process, as a bare driver tells the pool nothing.
func (s *suite) measureLag(c channel, syncs bool) (lags replicas.Lags) {
	server := logicalServer(syncs)
	defer func() { check(server.Close()) }()
	bare := open("pgx", server.DSN("postgres"))
	defer closeAll(bare)
	must(bare.Exec(replicas.CreateSQL("items")))
	cached := open("cachingpg", server.DSN("postgres")+c.prepare(bare))
	defer closeAll(cached)
	check(lags.Measure(cached, bare, s.count(1000)))
	return lags
}

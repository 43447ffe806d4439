package main

import (
	"time"

	"github.com/cachingsql/cachingsql/internal/test/bench/replicas"
)

func (s *suite) lag() string {
	t := newTable("syncs to disk", "writes arrive through", "median lag", "p99", "p99 from sending the write")
	for _, syncs := range []bool{false, true} {
		for _, c := range []channel{byStream, byTriggers} {
			if !s.wants(postgres, "lag "+c.name) {
				continue
			}
			lags := measureLag(c, syncs)
			p99 := replicas.Percentile(lags.FromCommit, 99)
			shown := micros(p99)
			if c == byStream && p99 >= 10*time.Millisecond {
				shown = "**" + shown + "** (misses 10 ms)"
			}
			t.row(yesOrNo(syncs), c.name, micros(replicas.Percentile(lags.FromCommit, 50)), shown, micros(replicas.Percentile(lags.FromSend, 99)))
		}
	}
	return t.String()
}

// measureLag needs only this process, as a bare driver tells the pool nothing.
func measureLag(c channel, syncs bool) (lags replicas.Lags) {
	server := logicalServer(syncs)
	defer func() { check(server.Close()) }()
	bare := open("pgx", server.DSN("postgres"))
	defer closeAll(bare)
	must(bare.Exec(replicas.CreateSQL("items")))
	cached := open("cachingpg", server.DSN("postgres")+c.prepare(bare))
	defer closeAll(cached)
	check(lags.Measure(cached, bare, 1000))
	return lags
}

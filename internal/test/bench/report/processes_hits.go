package main

import (
	"fmt"
	"log"
	"net/url"
	"sync"

	"github.com/cachingsql/cachingsql/internal/test/bench/application"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
)

// hitsAcrossProcesses compares each reading process with a perfect cache of its own. Through Redis
// a process can also hit on a result that another one read, so that share can exceed 1.
//
// Every read also runs on the bare driver, and a different answer fails the run. With Redis, reads go
// on as soon as a write has returned. A watcher is allowed to lag, so there they wait for it to catch up.
func (s *suite) hitsAcrossProcesses() string {
	server := applicationServer()
	defer func() { check(server.Close()) }()
	counts, length := [...]int{1, 2, 4}, applicationLength{warmUp: s.count(4000), counted: s.count(4000)}
	t := newTable("writes arrive through", "readers", "hits", "of a perfect cache's", "target")
	for _, c := range []channel{byStream, byFullStream, byRedis, byTriggers} {
		if !s.wants(postgres, "hits "+c.name) {
			continue
		}
		// Nothing is timed here, and a run alone would leave the cores idle while it waits.
		var runs sync.WaitGroup
		var tallies [len(counts)]ReplicaTally
		for i, count := range counts {
			runs.Go(func() { tallies[i] = auditReaders(server, c, count, length) })
		}
		runs.Wait()
		for i, count := range counts {
			all := tallies[i]
			if s.verbose {
				log.Printf("%s, %d reading: %d hits of a perfect cache's %d; %d from Redis; lost: %v", c.name, count, all.Hits, all.Perfect, all.Remote, all.Lost)
			}
			target := 0.7
			if c == byTriggers {
				target = 0
			}
			t.row(c.name, fmt.Sprint(count), percent(100*float64(all.Hits)/float64(all.Reads)), against(float64(all.Hits)/float64(all.Perfect), target), goal(target))
		}
	}
	return t.String()
}

// applicationServer starts a server whose new databases hold the application's tables.
func applicationServer() *testserver.Postgres {
	server := logicalServer(false)
	template := open("pgx", server.DSN("template1"))
	defer closeAll(template)
	check(application.Create(template, application.PostgreSQL))
	return server
}

// auditReaders serves the writing requests in this process, and deals the others to the readers.
func auditReaders(server *testserver.Postgres, c channel, count int, length applicationLength) ReplicaTally {
	dsn := must(server.CreateDatabase())
	admin := open("pgx", dsn)
	defer closeAll(admin)
	options, writing := c.prepare(admin), admin
	if c == byRedis {
		redis := must(testserver.StartRedis())
		defer func() { check(redis.Close()) }()
		sharing := "&cache_redis=" + url.QueryEscape(redis.URL())
		options, writing = options+sharing, open("cachingpg", dsn+"&cache_results=hinted"+sharing)
		defer closeAll(writing)
	}
	r := startReaders(count, ReplicaConfig{DSN: dsn, Options: options})
	defer r.close()
	writer, traffic := must(application.InSQLCStyle(writing, application.PostgreSQL)), application.NewTraffic(outsideWritePercent)

	play := func(requests int) ReplicaTally {
		waiting := 0 // requests that the readers have yet to go through
		for _, request := range traffic.Next(requests) {
			if waiting++; !request.Writes() {
				continue
			}
			r.call("Serve", waiting)
			waiting = 0
			if c.watch != "" {
				r.call("HoldMarker", 0)
			}
			must(writer(background, request))
			if c.watch != "" {
				r.catchUp(admin)
			}
		}
		r.call("Serve", waiting)
		return r.take()
	}
	play(length.warmUp)
	return play(length.counted)
}

func (r readers) take() (all ReplicaTally) {
	all.Lost = map[string]int{}
	for _, p := range r {
		var one ReplicaTally
		check(p.Call("Take", 0, &one))
		all.add(one)
	}
	return all
}

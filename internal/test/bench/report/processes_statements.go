package main

import (
	"database/sql"
	"fmt"
	"log"

	"github.com/cachingsql/cachingsql/internal/test/bench/application"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
)

// statementsUnderStream counts what pg_stat_statements sees while three processes serve the application's
// requests in turn. Each hit is added back, so that the ratio shows only what the wrapper and its stream add.
func (s *suite) statementsUnderStream() string {
	const replicas, target = 3, 1.1
	server := must(testserver.StartLogicalPostgres("shared_preload_libraries=pg_stat_statements"))
	defer func() { check(server.Close()) }()
	t := newTable("requests", "bare", "under the stream", "hits", fmt.Sprintf("statements and hits against bare (target %s)", goal(target)))
	for _, stamps := range []bool{false, true} {
		bare, _ := s.countStatements(server, replicas, ReplicaConfig{Bare: true, Stamps: stamps})
		ours, hits := s.countStatements(server, replicas, ReplicaConfig{Stamps: stamps})
		name := map[bool]string{false: "as they are", true: "each with an update that stamps a row"}[stamps]
		t.row(name, fmt.Sprint(bare), fmt.Sprint(ours), fmt.Sprint(hits), atMost(float64(ours+hits)/float64(bare), target))
	}
	return t.String()
}

func (s *suite) countStatements(server *testserver.Postgres, count int, config ReplicaConfig) (statements, hits int) {
	config.DSN = must(server.CreateDatabase())
	admin := open("pgx", config.DSN)
	defer closeAll(admin)
	check(application.Create(admin, application.PostgreSQL))
	config.Options = byStream.prepare(admin)
	must(admin.Exec("CREATE EXTENSION pg_stat_statements"))
	r := startReplicas(count, "OpenAlone", config)
	defer r.close()
	play := func() (hits int) {
		for range s.count(1500) {
			for _, p := range r {
				var served int
				check(p.Call("ServeTurn", 0, &served))
				hits += served
			}
		}
		return hits
	}
	play()
	must(admin.Exec("SELECT pg_stat_statements_reset()"))
	hits = play()
	check(admin.QueryRow("SELECT sum(calls) FROM pg_stat_statements").Scan(&statements))
	if s.verbose {
		var list sql.NullString
		check(admin.QueryRow(`SELECT string_agg(calls || ' ' || left(query, 60), E'\n' ORDER BY calls DESC) FROM pg_stat_statements
			WHERE query ~* 'pg_catalog|cachingsql|^SELECT [$]1$'`).Scan(&list))
		log.Print(list.String)
	}
	return statements, hits
}

// OpenAlone is Open without the audit, which would send statements of its own.
func (r *Replica) OpenAlone(config ReplicaConfig, _ *bool) error {
	if r.config = config; config.Bare {
		r.cached = open("pgx", config.DSN)
	} else {
		r.cached = open("cachingpg", config.DSN+config.Options)
	}
	r.service = must(application.InSQLCStyle(r.cached, application.PostgreSQL))
	r.traffic = application.NewTraffic(outsideWritePercent)
	return r.cached.Ping()
}

// ServeTurn serves this process's request among the traffic's next ones, and gives its hits.
func (r *Replica) ServeTurn(_ int, hits *int) error {
	hitsSoFar := func() int {
		if r.config.Bare {
			return 0
		}
		return int(statsOf(r.cached).ResultHits)
	}
	before := hitsSoFar()
	if r.config.Stamps {
		must(r.cached.Exec("UPDATE marker SET n = n + 1 WHERE id = $1", r.config.Index))
	}
	_, err := r.service(background, r.traffic.Next(r.config.Count)[r.config.Index])
	*hits = hitsSoFar() - before
	return err
}

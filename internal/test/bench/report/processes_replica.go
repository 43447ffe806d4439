package main

import (
	"database/sql"
	"time"

	_ "github.com/cachingsql/cachingsql/cache/rediscache" // for cache_redis
	"github.com/cachingsql/cachingsql/internal/test/bench/application"
	"github.com/cachingsql/cachingsql/internal/test/bench/audit"
	"github.com/cachingsql/cachingsql/internal/test/bench/replicas"
)

const (
	readMarker          = "SELECT n FROM marker WHERE id = 0"
	outsideWritePercent = 5
)

// ReplicaConfig tells a reading process its database, and its place among the readers.
type ReplicaConfig struct {
	DSN, Options string
	Index, Count int
	// Bare and Stamps are for [Replica.OpenAlone].
	Bare, Stamps bool
}

// ReplicaTally counts reads. Remote is the part of Hits that came from Redis.
type ReplicaTally struct {
	audit.Tally
	Remote int
}

// Replica is a reading process. Its methods have net/rpc's form.
type Replica struct {
	config  ReplicaConfig
	cached  *sql.DB
	auditor *audit.Audit
	service application.Service
	traffic *application.Traffic
	dealt   int
	remote  uint64 // hits from Redis before the last Take
}

// Open connects.
func (r *Replica) Open(config ReplicaConfig, _ *bool) error {
	r.config, r.cached = config, open("cachingpg", config.DSN+config.Options)
	r.auditor = must(audit.New(r.cached, open("pgx", config.DSN)))
	r.service = must(application.InSQLCStyle(r.auditor.DB, application.PostgreSQL))
	r.traffic = application.NewTraffic(outsideWritePercent)
	return r.cached.Ping()
}

// Serve serves this process's share of the reading requests among the traffic's next n.
// Every process makes the same traffic, so no request has to be sent.
func (r *Replica) Serve(n int, _ *bool) error {
	for _, request := range r.traffic.Next(n) {
		if r.dealt++; request.Writes() || r.dealt%r.config.Count != r.config.Index {
			continue
		}
		if _, err := r.service(background, request); err != nil {
			return err
		}
	}
	return nil
}

// Take returns the tally since the last call.
func (r *Replica) Take(_ int, all *ReplicaTally) error {
	all.Lost = map[string]int{}
	for _, shape := range r.auditor.Take() {
		all.add(ReplicaTally{Tally: *shape})
	}
	remote := statsOf(r.cached).ResultRemoteHits
	all.Remote, r.remote = int(remote-r.remote), remote
	return nil
}

func (t *ReplicaTally) add(other ReplicaTally) {
	t.Reads, t.Hits, t.Perfect, t.Remote = t.Reads+other.Reads, t.Hits+other.Hits, t.Perfect+other.Perfect, t.Remote+other.Remote
	for reason, n := range other.Lost {
		t.Lost[reason] += n
	}
}

// HoldItems caches each of the first n rows of items, so that a write has results to be compared with.
func (r *Replica) HoldItems(n int, _ *bool) error {
	for id := range n {
		if err := r.cached.QueryRow("SELECT n FROM items WHERE id = $1", id).Scan(new(int)); err != nil {
			return err
		}
	}
	return nil
}

// HoldMarker caches the marker. Otherwise its next value would show before the watcher had it.
func (r *Replica) HoldMarker(int, *bool) error { return replicas.AwaitHit(r.cached, readMarker) }

// AwaitMarker waits until the marker reads as n.
func (r *Replica) AwaitMarker(n int, _ *bool) error {
	return replicas.AwaitValue(r.cached, readMarker, n, time.Millisecond)
}

package main

import (
	"database/sql"
	"errors"
	"fmt"
	"strings"
	"sync"

	"github.com/cachingsql/cachingsql/driver/cachingpg"
	"github.com/cachingsql/cachingsql/internal/test/bench/replicas"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
	"github.com/cachingsql/cachingsql/internal/test/testserver/child"
)

// channel is a way for a process to learn of another's writes.
type channel struct {
	name  string
	watch string // the value of cache_watch, or empty for Redis
	full  bool   // whether tables have REPLICA IDENTITY FULL
}

var (
	byStream     = channel{name: "stream", watch: "stream"}
	byFullStream = channel{name: "stream, `REPLICA IDENTITY FULL`", watch: "stream", full: true}
	byRedis      = channel{name: "Redis"}
	byTriggers   = channel{name: "triggers", watch: "on"}
)

// logicalServer starts a server that can stream. The caller closes it, so that it does not run beside later turns.
func logicalServer(syncs bool) *testserver.Postgres {
	return must(testserver.StartLogicalPostgres("shared_buffers=256MB", fmt.Sprint("fsync=", syncs)))
}

func yesOrNo(b bool) string { return map[bool]string{true: "yes", false: "no"}[b] }

// prepare adds the marker's table, sets every table up for the channel, and returns a reader's options.
func (c channel) prepare(admin *sql.DB) (options string) {
	must(admin.Exec(replicas.CreateSQL("marker")))
	var list string
	check(admin.QueryRow("SELECT string_agg(tablename, ' ') FROM pg_tables WHERE schemaname = 'public'").Scan(&list))
	tables := strings.Fields(list)
	if c.full {
		for _, table := range tables {
			must(admin.Exec("ALTER TABLE " + table + " REPLICA IDENTITY FULL"))
		}
	}
	switch c.watch {
	case "stream":
		must(admin.Exec(cachingpg.PublishSQL("", tables...)))
	case "on":
		must(admin.Exec(cachingpg.WatchSQL(tables...)))
	default:
		return "&cache_results=all"
	}
	return "&cache_results=all&cache_watch=" + c.watch
}

// readers are processes that each run a [Replica].
type readers []*child.Process

func startReaders(count int, config ReplicaConfig) readers {
	return startReplicas(count, "Open", config)
}

func startReplicas(count int, open string, config ReplicaConfig) readers {
	r := make(readers, count)
	for i := range r {
		config.Index, config.Count = i, count
		r[i] = must(child.Start())
		check(r[i].Call(open, config, nil))
	}
	return r
}

// call runs a method in all of them at once.
func (r readers) call(method string, argument int) {
	var calls sync.WaitGroup
	errs := make([]error, len(r))
	for i, p := range r {
		calls.Go(func() { errs[i] = p.Call(method, argument, nil) })
	}
	calls.Wait()
	check(errors.Join(errs...))
}

// catchUp returns once every watcher has had all that was committed before the call, if
// HoldMarker came before those commits. Changes arrive in the order of their commits.
func (r readers) catchUp(admin *sql.DB) {
	var n int
	check(admin.QueryRow("UPDATE marker SET n = n + 1 WHERE id = 0 RETURNING n").Scan(&n))
	r.call("AwaitMarker", n)
}

func (r readers) close() {
	for _, p := range r {
		check(p.Close())
	}
}

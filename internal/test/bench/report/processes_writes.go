package main

import (
	"database/sql"
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/cachingsql/cachingsql/internal/test/bench/replicas"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
)

const watchers = 4

// pace is how a turn's writes follow each other.
type pace struct {
	name   string
	writes int
	pause  time.Duration
}

// Back to back, the watchers compete with the writer for the cores. With pauses they need not.
var paces = []pace{{"back to back", 200, 0}, {"2 ms apart", 15, 2 * time.Millisecond}}

func (s *suite) writesWhileWatched() string {
	t := newTable("syncs to disk", "writes", "unwatched", "four streams", "against unwatched", "triggers, four listeners", "against unwatched")
	for _, syncs := range []bool{false, true} {
		if s.wants(postgres, "writes, syncs: "+yesOrNo(syncs)) {
			timeWatchedWrites(t, syncs)
		}
	}
	return t.String()
}

func timeWatchedWrites(t *table, syncs bool) {
	var tables []*watchedTable
	defer func() {
		for _, w := range tables {
			w.close()
		}
	}()
	tables = append(tables, newWatchedTable(byStream, 0, syncs))
	tables = append(tables, newWatchedTable(byStream, watchers, syncs))
	tables = append(tables, newWatchedTable(byTriggers, watchers, syncs))
	order := rand.New(rand.NewPCG(1, 1))
	for _, p := range paces {
		results := make([]result, len(tables))
		for _, w := range tables {
			w.turn(p) // to warm up
		}
		for range rounds {
			for _, i := range order.Perm(len(tables)) {
				results[i].rates = append(results[i].rates, tables[i].turn(p))
			}
		}
		none, streams, triggers := results[0], results[1], results[2]
		t.row(yesOrNo(syncs), p.name, micros(none.mean()), micros(streams.mean()), atMost(none.speed(streams), 1.15),
			micros(triggers.mean()), times(none.speed(triggers)))
	}
}

// atMost shows a ratio that must not exceed a target. A miss is rounded up, so that it never reads as the target.
func atMost(ratio, target float64) string {
	if ratio > target {
		return fmt.Sprintf("**%.2fx** (misses %gx)", math.Ceil(100*ratio)/100, target)
	}
	return times(ratio)
}

// watchedTable has a server to itself, because a walsender reads the WAL of every database.
type watchedTable struct {
	server  *testserver.Postgres
	bare    *sql.DB
	readers readers
}

func newWatchedTable(c channel, count int, syncs bool) *watchedTable {
	w := &watchedTable{server: logicalServer(syncs)}
	dsn := w.server.DSN("postgres")
	w.bare = open("pgx", dsn)
	must(w.bare.Exec(replicas.CreateSQL("items")))
	w.readers = startReaders(count, ReplicaConfig{DSN: dsn, Options: c.prepare(w.bare)})
	w.readers.call("HoldItems", replicas.Rows)
	return w
}

// turn returns the writes a second, without the pauses. It fails unless the watchers serve results,
// and leaves them no backlog to work on in another's turn.
func (w *watchedTable) turn(p pace) float64 {
	w.readers.call("HoldMarker", 0)
	write := replicas.Update(w.bare, "items", 1)
	var took time.Duration
	for id := range p.writes {
		time.Sleep(p.pause)
		start := time.Now()
		check(write(id))
		took += time.Since(start)
	}
	w.readers.catchUp(w.bare)
	return float64(p.writes) / took.Seconds()
}

func (w *watchedTable) close() {
	w.readers.close()
	closeAll(w.bare)
	check(w.server.Close())
}

package main

import (
	"database/sql"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/cachingsql/cachingsql/internal/test/bench/replicas"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
)

const watchers, streamsTarget = 4, 1.15

// pace is how a turn's writes follow each other.
type pace struct {
	name   string
	writes int
	pause  time.Duration
}

// Back to back, the watchers compete with the writer for the cores. With pauses they need not.
var paces = []pace{{"back to back", 200, 0}, {"2 ms apart", 15, 2 * time.Millisecond}}

// writesWhileWatched has one bare client update a row at a time, in a table that other processes have
// cached. The unwatched server has the same settings and publication as the streams', and nothing attached.
func (s *suite) writesWhileWatched() string {
	t := newTable("syncs to disk", "writes", "unwatched", withGoal(fmt.Sprint("time with ", watchers, " streams"), streamsTarget), fmt.Sprint("time with triggers and ", watchers, " listeners"))
	for _, syncs := range []bool{false, true} {
		if s.wants(postgres, "writes, syncs: "+yesOrNo(syncs)) {
			s.timeWatchedWrites(t, syncs)
		}
	}
	return t.String()
}

func (s *suite) timeWatchedWrites(t *table, syncs bool) {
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
		p.writes = s.count(p.writes)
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
		t.row(yesOrNo(syncs), p.name, duration(none.mean()), atMost(none.speed(streams), streamsTarget), times(none.speed(triggers)))
	}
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

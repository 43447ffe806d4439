package main

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/url"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/driver/cachingpg"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
	"github.com/cachingsql/cachingsql/internal/test/testserver/child"
)

const (
	fleetSize         = 2
	readersPerReplica = 2
)

// setUp is how a fleet's processes learn of writes.
type setUp struct {
	name string
	// bound is the staleness that docs/freshness.md allows.
	bound         time.Duration
	stream, redis bool
	faults        []fault
}

func setUps() []setUp {
	return []setUp{
		{name: "stream", bound: 2 * time.Second, stream: true, faults: []fault{killWalsender, restartPostgres, crashPostgres}},
		{name: "redis", redis: true, faults: []fault{restartRedis, crashPostgres}},
	}
}

// fleet is one run of several processes, on servers of its own.
type fleet struct {
	setUp
	postgres    *testserver.Postgres
	redisServer *testserver.Redis
	outside     *sql.DB
	replicas    []*child.Process
	ledgers     []*ledger
	cleanups    []func() error

	// excusedUntil is when, in Unix nanoseconds, calls must work again after PostgreSQL was down.
	excusedUntil          atomic.Int64
	reads, writes, failed atomic.Int64
	struck                int
	hits                  uint64
	gauges                gauges
	mostWAL               int64
}

func (f *fleet) String() string {
	text := fmt.Sprintf("%s: %d reads, %d hits and %d writes through %d faults; %d calls failed while PostgreSQL was down; %v",
		f.name, f.reads.Load(), f.hits, f.writes.Load(), f.struck, f.failed.Load(), f.gauges)
	if f.stream {
		text += fmt.Sprintf("; at most %d KB of WAL retained", f.mostWAL>>10)
	}
	return text
}

// run lasts for the duration, or as much longer as it takes to strike with each fault once.
func (f *fleet) run(parent context.Context, duration time.Duration) (err error) {
	defer func() {
		for i := range f.cleanups {
			err = errors.Join(err, f.cleanups[len(f.cleanups)-1-i]())
		}
	}()
	if err := f.start(); err != nil {
		return err
	}
	ctx, stop := context.WithCancelCause(parent)
	var tasks sync.WaitGroup
	repeat := func(every time.Duration, step func() error) {
		tasks.Go(func() { stop(loop(ctx, every, func(context.Context) error { return step() })) })
	}
	for _, l := range f.ledgers {
		repeat(l.pause, func() error { return f.write(l) })
	}
	for _, replica := range f.replicas {
		for range readersPerReplica {
			repeat(time.Millisecond, func() error { return f.read(replica) })
		}
	}
	stop(f.conduct(ctx, duration))
	tasks.Wait()
	if err := context.Cause(ctx); parent.Err() == nil && !errors.Is(err, context.Canceled) {
		return err
	}
	return nil
}

func (f *fleet) start() (err error) {
	if f.postgres, err = testserver.StartLogicalPostgres(); err != nil {
		return err
	}
	f.cleanups = append(f.cleanups, f.postgres.Close)
	dsn := f.postgres.DSN("postgres")
	if f.outside, err = sql.Open("pgx", dsn); err != nil {
		return err
	}
	f.cleanups = append(f.cleanups, func() error { _ = f.outside.Close(); return nil }) // fails on a connection to a stopped server

	// The busy table has the races. In the quiet one, a missed write stays
	// visible for longer than the bound, before its row's next write hides it.
	f.ledgers = []*ledger{{table: "busy", pause: 4 * time.Millisecond}, {table: "quiet", pause: 20 * time.Millisecond}}
	for _, l := range f.ledgers {
		if _, err := f.outside.Exec(l.createSQL()); err != nil {
			return err
		}
	}
	dsn += "&cache_results=all&cache_memory=1MB"
	if f.stream {
		if _, err := f.outside.Exec(cachingpg.PublishSQL("", "busy", "quiet")); err != nil {
			return err
		}
		dsn += "&cache_watch=stream"
	}
	if f.redis {
		if f.redisServer, err = testserver.StartRedis(); err != nil {
			return err
		}
		f.cleanups = append(f.cleanups, f.redisServer.Close)
		// A writer that takes a busy machine for an outage is outside the guarantee.
		dsn += "&cache_redis=" + url.QueryEscape(f.redisServer.URL()+"?read_timeout=1s")
	}
	for range fleetSize {
		replica, err := child.Start()
		if err != nil {
			return err
		}
		f.replicas, f.cleanups = append(f.replicas, replica), append(f.cleanups, replica.Close)
		if err := replica.Call("Open", dsn, nil); err != nil {
			return err
		}
	}
	return nil
}

func (f *fleet) write(l *ledger) error {
	started := time.Now()
	err := l.write(rand.N(ledgerRows), func(s Statement) error {
		if f.stream && rand.N(2) == 0 { // Redis does not learn of a bare client's writes
			return s.exec(f.outside)
		}
		return f.replicas[rand.N(fleetSize)].Call("Write", s, nil)
	})
	if err != nil {
		return f.excuse(err, started)
	}
	f.writes.Add(1)
	return nil
}

// read judges a result by when it was asked for, so a slow machine cannot make it stale.
func (f *fleet) read(replica *child.Process) error {
	l := f.ledgers[rand.N(len(f.ledgers))]
	s := l.byID(rand.N(ledgerRows))
	if rand.N(4) == 0 {
		s = l.byShelf(rand.N(shelves))
	}
	var result map[int]int
	started := time.Now()
	if err := replica.Call("Read", s.Statement, &result); err != nil {
		return f.excuse(err, started)
	}
	f.reads.Add(1)
	return l.check(s, result, started.Add(-f.bound))
}

// excuse lets a call fail only for want of PostgreSQL. The loss of a stream or of Redis must fail none.
func (f *fleet) excuse(err error, started time.Time) error {
	if started.UnixNano() > f.excusedUntil.Load() || time.Since(started) >= patience {
		return fmt.Errorf("a call failed: %w", err)
	}
	f.failed.Add(1)
	return nil
}

func (f *fleet) stats() ([]driver.Stats, error) {
	all := make([]driver.Stats, len(f.replicas))
	for i, replica := range f.replicas {
		if err := replica.Call("Stats", true, &all[i]); err != nil {
			return nil, err
		}
	}
	return all, nil
}

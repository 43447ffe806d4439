package main

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cachingsql/cachingsql/driver"
	_ "github.com/cachingsql/cachingsql/driver/cachingpg" // also registers pgx
)

const (
	poolSize      = 16
	cacheSize     = 16
	rowsPerWorker = 4
	// maxPrepared allows each cached statement its two guards, and as many again
	// that are evicted but not yet closed.
	maxPrepared = 2 * 3 * cacheSize
	// patience is how long a call may take before it counts as hung.
	patience = time.Minute
)

// alterations are applied in turn. A value of v survives both of its types.
var alterations = []string{
	"ALTER TABLE item ALTER v TYPE text",
	"ALTER TABLE item ADD extra int DEFAULT 0",
	"ALTER TABLE item ALTER v TYPE int USING v::int",
	"ALTER TABLE item ALTER n TYPE bigint",
	"ALTER TABLE item DROP extra",
	"ALTER TABLE item ALTER n TYPE int",
}

// soak holds the settings of a run.
type soak struct {
	driver                          string
	options                         string
	workers                         int
	duration, alterEvery, killEvery time.Duration
}

func defaultSoak() soak {
	return soak{driver: "cachingpg", workers: 32, alterEvery: 100 * time.Millisecond, killEvery: 250 * time.Millisecond}
}

// report counts what happened in a run.
type report struct {
	operations, lost, alterations, kills atomic.Int64

	mu           sync.Mutex
	mostPrepared int
	stats        driver.Stats
}

func (r *report) String() string {
	return fmt.Sprintf("%d operations through %d schema changes; %d lost to %d killed backends; "+
		"at most %d prepared statements on a connection (limit %d); %d statement hits, %d lifted, %d fallbacks",
		r.operations.Load(), r.alterations.Load(), r.lost.Load(), r.kills.Load(),
		r.mostPrepared, maxPrepared, r.stats.StatementHits, r.stats.Lifted, r.stats.Fallbacks)
}

// run soaks an empty database until the time is up, ctx ends or a fault is found.
func (s soak) run(ctx context.Context, dsn string) (_ *report, err error) {
	r := &report{}
	outside, err := sql.Open("pgx", dsn+"&default_query_exec_mode=simple_protocol")
	if err != nil {
		return r, err
	}
	defer func() { err = errors.Join(err, outside.Close()) }()
	if _, err := outside.Exec(`CREATE TABLE item (id int PRIMARY KEY, n int, v int);
		INSERT INTO item SELECT g, 0, g FROM generate_series(1, $1) g`, s.workers*rowsPerWorker); err != nil {
		return r, err
	}
	db, err := s.open(dsn)
	if err != nil {
		return r, err
	}
	defer func() { _ = db.Close() }() // fails on a connection whose backend was killed

	// Ending the run never cancels a call, which would give errors of its own.
	ctx, stop := context.WithTimeout(ctx, s.duration)
	defer stop()
	var (
		tasks sync.WaitGroup
		once  sync.Once
		fault error
	)
	repeat := func(every time.Duration, step func(context.Context) error) {
		tasks.Go(func() {
			if err := loop(ctx, every, step); err != nil {
				once.Do(func() { fault = err })
				stop()
			}
		})
	}
	workers := make([]*worker, s.workers)
	for i := range workers {
		workers[i] = &worker{db: db, report: r, firstID: i*rowsPerWorker + 1, random: rand.New(rand.NewPCG(1, uint64(i)))}
		repeat(0, workers[i].step)
	}
	repeat(s.alterEvery, func(ctx context.Context) error {
		_, err := outside.ExecContext(ctx, alterations[(r.alterations.Add(1)-1)%int64(len(alterations))])
		return err
	})
	repeat(s.killEvery, func(ctx context.Context) error {
		var killed int64
		err := outside.QueryRowContext(ctx, `SELECT count(pg_terminate_backend(pid)) FROM (SELECT pid FROM pg_stat_activity
			WHERE application_name = 'soak' AND datname = current_database() ORDER BY random() LIMIT 1) victim`).Scan(&killed)
		r.kills.Add(killed)
		return err
	})
	tasks.Wait()

	if pool, err := driver.PoolOf(db); err == nil {
		r.stats = pool.Stats()
	}
	if fault != nil {
		return r, fault
	}
	if lost, kills := r.lost.Load(), r.kills.Load(); lost > kills {
		return r, fmt.Errorf("%d operations lost their connection, but only %d backends were killed", lost, kills)
	}
	for _, w := range workers {
		if err := w.audit(outside); err != nil {
			return r, err
		}
	}
	return r, nil
}

func (s soak) open(dsn string) (*sql.DB, error) {
	dsn += "&application_name=soak"
	if s.driver == "cachingpg" {
		dsn += fmt.Sprintf("&cache_statements=%d", cacheSize)
	}
	if s.options != "" {
		dsn += "&" + s.options
	}
	db, err := sql.Open(s.driver, dsn)
	if err != nil {
		return nil, err
	}
	db.SetMaxOpenConns(poolSize)
	db.SetMaxIdleConns(poolSize)
	return db, nil
}

// loop calls step until ctx ends or it fails, at most once in each interval.
func loop(ctx context.Context, every time.Duration, step func(context.Context) error) error {
	for next := time.Now().Add(every); ; {
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(time.Until(next)):
		}
		next = time.Now().Add(every)
		callCtx, cancel := context.WithTimeout(context.WithoutCancel(ctx), patience)
		err := step(callCtx)
		cancel()
		if err != nil {
			return err
		}
	}
}

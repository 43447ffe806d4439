package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"
)

// fault is something that a fleet must outlive.
type fault struct {
	name   string
	strike func(*fleet) error
}

var (
	killWalsender   = fault{"a killed walsender", (*fleet).killWalsender}
	restartPostgres = fault{"a restart of PostgreSQL", func(f *fleet) error { return f.withoutPostgres(f.postgres.Restart) }}
	crashPostgres   = fault{"a crash of PostgreSQL", func(f *fleet) error { return f.withoutPostgres(f.postgres.Crash) }}
	restartRedis    = fault{"a restart of Redis", func(f *fleet) error { return f.redisServer.Restart() }}
)

func (f *fleet) killWalsender() error {
	var killed bool
	err := f.outside.QueryRow(`SELECT pg_terminate_backend(pid) FROM (SELECT pid FROM pg_stat_activity
		WHERE application_name = 'cachingsql stream' ORDER BY random() LIMIT 1) victim`).Scan(&killed)
	if err == nil && !killed {
		return errors.New("the walsender was not killed")
	}
	return err
}

func (f *fleet) withoutPostgres(restart func() error) error {
	f.excusedUntil.Store(math.MaxInt64)
	// A dead connection is found by its next call, or by a ping once it has been idle for a second.
	defer func() { f.excusedUntil.Store(time.Now().Add(time.Second).UnixNano()) }()
	return restart()
}

// conduct strikes with the faults in turn, for half of the duration. The rest is
// calm, because each restart also frees what may have been growing in a server.
func (f *fleet) conduct(ctx context.Context, duration time.Duration) error {
	start := time.Now()
	if err := f.settle(ctx); err != nil {
		return err
	}
	for f.struck < len(f.faults) || (len(f.faults) > 0 && time.Since(start) < duration/2) {
		next := f.faults[f.struck%len(f.faults)]
		f.struck++
		err := next.strike(f)
		if err == nil {
			err = f.settle(ctx)
		}
		if err != nil {
			return fmt.Errorf("after %s: %w", next.name, err)
		}
	}
	for time.Since(start) < duration {
		if err := f.settle(ctx); err != nil {
			return err
		}
	}
	return nil
}

// settle waits for hits in every process, and then for longer than the bound, so that
// a write that was missed shows before the next fault empties the caches.
func (f *fleet) settle(ctx context.Context) error {
	if err := f.awaitHits(ctx); err != nil {
		return err
	}
	calm := time.After(f.bound + time.Second)
	if f.stream {
		if err := f.awaitSlots(ctx); err != nil {
			return err
		}
	}
	select {
	case <-calm:
	case <-ctx.Done():
		return ctx.Err()
	}
	if err := f.awaitHits(ctx); err != nil { // the first hits may have come before the fault was noticed
		return err
	}
	return f.measure(ctx)
}

func (f *fleet) awaitHits(ctx context.Context) error {
	before, err := f.stats()
	if err != nil {
		return err
	}
	return await(ctx, func() error {
		after, err := f.stats()
		f.hits = 0
		for i, stats := range after {
			if f.hits += stats.ResultHits; stats.ResultHits < before[i].ResultHits+20 {
				err = fmt.Errorf("process %d gets next to no hits: %v", i, stats.ResultReasons)
			}
		}
		return err
	})
}

// await returns the check's last error, if it does not pass in time.
func await(ctx context.Context, check func() error) error {
	for deadline := time.Now().Add(patience); ; {
		err := check()
		if err == nil || time.Now().After(deadline) {
			return err
		}
		select {
		case <-time.After(100 * time.Millisecond):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

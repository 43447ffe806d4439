package main

import (
	"context"
	"database/sql"
	"errors"
	"runtime"

	_ "github.com/cachingsql/cachingsql/cache/rediscache" // for cache_redis
	"github.com/cachingsql/cachingsql/driver"
)

const replicaPoolSize = 4

// Replica is one process of a fleet. Its methods have net/rpc's form.
type Replica struct {
	db   *sql.DB
	pool *driver.Pool
}

// Statement is a call for a replica to make.
type Statement struct {
	Text          string
	Args          []any
	InTransaction bool
}

// Usage is what a replica holds.
type Usage struct{ Heap, Goroutines int64 }

// Open connects.
func (r *Replica) Open(dsn string, _ *bool) (err error) {
	if r.db, err = sql.Open("cachingpg", dsn); err != nil {
		return err
	}
	r.db.SetMaxOpenConns(replicaPoolSize)
	r.db.SetMaxIdleConns(replicaPoolSize)
	if r.pool, err = driver.PoolOf(r.db); err != nil {
		return err
	}
	return r.db.Ping()
}

// Read runs a query for ids and versions.
func (r *Replica) Read(s Statement, versions *map[int]int) (err error) {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	rows, err := r.db.QueryContext(ctx, s.Text, s.Args...)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, rows.Close()) }()
	for rows.Next() {
		var id, version int
		if err := rows.Scan(&id, &version); err != nil {
			return err
		}
		(*versions)[id] = version
	}
	return rows.Err()
}

// Write runs a write.
func (r *Replica) Write(s Statement, _ *bool) error { return s.exec(r.db) }

func (s Statement) exec(db *sql.DB) error {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	if !s.InTransaction {
		_, err := db.ExecContext(ctx, s.Text, s.Args...)
		return err
	}
	tx, err := db.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	if _, err := tx.ExecContext(ctx, s.Text, s.Args...); err != nil {
		return errors.Join(err, tx.Rollback())
	}
	return tx.Commit()
}

// Stats returns the pool's counters.
func (r *Replica) Stats(_ bool, stats *driver.Stats) error {
	*stats = r.pool.Stats()
	return nil
}

// Usage measures the process after a collection.
func (r *Replica) Usage(_ bool, usage *Usage) error {
	runtime.GC()
	var memory runtime.MemStats
	runtime.ReadMemStats(&memory)
	*usage = Usage{Heap: int64(memory.HeapAlloc), Goroutines: int64(runtime.NumGoroutine())}
	return nil
}

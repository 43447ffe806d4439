package resulttest

import (
	"database/sql"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/difftest"
)

const readCounter = "SELECT v FROM a WHERE id = 1"

// increment adds one to a counter in a way that loses no update on the bare driver. It reports whether it has.
type increment struct {
	on string
	// lock comes between two reads. guard is the rest of the write's filter, for the value that was read.
	lock, guard string
}

var increments = map[string]increment{
	"a row of another table": {on: "pm", lock: "SELECT v FROM b WHERE id = 1 FOR UPDATE"},
	"a write":                {lock: "UPDATE b SET v = v WHERE id = 1"},
	"an advisory lock":       {on: "p", lock: "SELECT pg_advisory_xact_lock(7)"},
	"a table":                {on: "p", lock: "LOCK TABLE b"},
	"a version":              {guard: " AND v = %d"},
	"the snapshot":           {on: "s"},
}

func (i increment) run(f *fixture, db *sql.DB) (added bool, err error) {
	tx, err := db.BeginTx(f.ctx, f.plain())
	if err != nil {
		return false, err
	}
	defer tx.Rollback()
	var v int
	if err = tx.QueryRow(readCounter).Scan(&v); err == nil && i.lock != "" {
		_, err = tx.Exec(i.lock)
		err = errors.Join(err, tx.QueryRow(readCounter).Scan(&v))
	}
	if err != nil {
		return false, err
	}
	write := fmt.Sprint("UPDATE a SET v = ", v+1, " WHERE id = 1")
	if i.guard != "" {
		write += fmt.Sprintf(i.guard, v)
	}
	result, err := tx.Exec(write)
	if err != nil {
		return false, err
	}
	n, err := result.RowsAffected()
	if err = errors.Join(err, tx.Commit()); err != nil {
		return false, err
	}
	return n == 1, nil
}

// The pool has no watcher, so its results are as stale as they can be.
func TestNoUpdateIsLostBesideOutsideWriters(t *testing.T) {
	for name, i := range increments {
		t.Run(name, func(t *testing.T) {
			onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
				if !runsOn(i.on, engine) {
					return
				}
				var f *fixture
				if engine.Name == sqlite.Name {
					f = openWAL(t)
				} else {
					f = open(t, engine, inTransactions)
				}
				f.db.SetMaxIdleConns(4)
				var added atomic.Int64
				once := func(db *sql.DB) {
					ok, err := i.run(f, db)
					if err != nil && !strings.Contains(err.Error(), "database is locked") {
						t.Error(err)
					} else if ok {
						added.Add(1)
					}
				}
				for range 10 {
					// The next transaction finds a result, and an outside write has often just made that stale.
					for range 2 {
						f.within(f.plain(), func(f *fixture) { f.outcome(readCounter) })
					}
					once(f.bare)
					once(f.db)
					var writers sync.WaitGroup
					for _, db := range []*sql.DB{f.db, f.db, f.bare} {
						writers.Go(func() {
							for range 3 {
								once(db)
							}
						})
					}
					writers.Wait()
				}
				dbtest.Equal(t, "the counter", dbtest.Text(t, f.bare, readCounter), fmt.Sprint(10+added.Load()))
				if hits := f.stats().ResultHits; hits < 5 || added.Load() < 20 {
					t.Errorf("%d hits and %d updates", hits, added.Load())
				}
			})
		})
	}
}

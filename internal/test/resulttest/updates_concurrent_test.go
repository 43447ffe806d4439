package resulttest

import (
	"context"
	"fmt"
	"math/rand/v2"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
)

const tallies = 3

// tallyBoard checks rows whose n only rises, and whose label always spells n. A write that is rolled back makes n negative.
type tallyBoard struct {
	*fixture
	floors [tallies]atomic.Int64
}

func (b *tallyBoard) check(ctx context.Context, query string) {
	var least [tallies]int64
	for id := range least {
		least[id] = b.floors[id].Load()
	}
	rows, err := b.db.QueryContext(ctx, query)
	if err != nil {
		b.Error(err)
		return
	}
	defer rows.Close()
	for rows.Next() {
		var id, n, label int64
		if err := rows.Scan(&id, &n, &label); err != nil || n < least[id] || label != n {
			b.Errorf("%s: read %d, %d and %d after %d had been seen (%v)", query, id, n, label, least[id], err)
		}
		raise(&b.floors[id], n)
	}
	if err := rows.Err(); err != nil {
		b.Error(err)
	}
}

func (b *tallyBoard) write(random *rand.Rand) error {
	const raising = "UPDATE tally SET n = n + 1, label = CAST(n + 1 AS text) WHERE "
	id, kind := random.IntN(tallies), random.IntN(20)
	if kind < 12 {
		where := []string{"id = ?", "id + 0 = ?"}[kind/11] // the second gives no row
		_, err := b.db.Exec(b.sql(raising+where), id)
		return err
	}
	tx, err := b.db.Begin()
	if err != nil {
		return err
	}
	text, end := raising+"id = ?", tx.Commit
	if kind == 19 {
		text, end = "UPDATE tally SET n = -1, label = '-1' WHERE id = ?", tx.Rollback
	}
	_, err = tx.Exec(b.sql(text), id)
	if endErr := end(); err == nil {
		return endErr
	}
	return err
}

func TestNoRowInAMillionReadsIsStaleOrInventedByAnUpdateInPlace(t *testing.T) {
	const readers, writers, all = 4, 3, "SELECT id, n, label FROM tally ORDER BY id"
	share, enough := int64(500_000), uint64(200) // for each of two engines
	if raceDetector || testing.Short() {         // the detector makes each read many times slower
		share, enough = share/10, enough/4
	}
	onUpdatingEngines(t, func(f *fixture) {
		f.db.SetMaxIdleConns(readers + writers)
		f.exec("CREATE TABLE tally (id integer PRIMARY KEY, n integer, label text)", "INSERT INTO tally VALUES (0, 0, '0'), (1, 0, '0'), (2, 0, '0')")
		queries := []string{all, "SELECT t.* FROM users u JOIN tally t ON t.id = u.team ORDER BY u.id"}
		for id := range tallies {
			queries = append(queries, fmt.Sprint("SELECT * FROM tally WHERE id = ", id))
		}
		board, due := &tallyBoard{fixture: f}, make(chan struct{}, writers)
		pool := dbtest.Pool(f.T, f.db)
		var reads atomic.Int64
		var reading, writing sync.WaitGroup
		for range readers {
			reading.Go(func() {
				for n := reads.Add(1); (n <= share || pool.Stats().ResultUpdates < enough) && n < 4*share && !f.Failed(); n = reads.Add(1) {
					// Several writes at a time, so that some overlap.
					for i := int64(0); n%400 == 0 && i <= n/400%writers; i++ {
						select {
						case due <- struct{}{}:
						default:
						}
					}
					if board.check(context.Background(), queries[n%int64(len(queries))]); n%200 == 0 {
						// This one can see a commit before its call has returned.
						board.check(driver.SkipResult(context.Background()), all)
					}
				}
			})
		}
		for seed := range uint64(writers) {
			writing.Go(func() {
				random := rand.New(rand.NewPCG(seed, 1))
				for range due {
					if err := board.write(random); err != nil {
						f.Error(err)
					}
					board.check(driver.SkipResult(context.Background()), all)
				}
			})
		}
		reading.Wait()
		close(due)
		writing.Wait()
		stats := f.stats()
		f.Logf("%d reads, %d hits, %d updates in place", reads.Load(), stats.ResultHits, stats.ResultUpdates)
		if stats.ResultUpdates < enough {
			f.Error("too few updates for the test to mean anything")
		}
	})
}

// Ids are taken in order, so a list may lack only those whose inserts had not returned when it was asked for.
func TestAListThatTakesInsertedRowsLacksNoneAndHasNoneTwice(t *testing.T) {
	const readers, writers, inserts = 3, 2, 400
	onUpdatingEngines(t, func(f *fixture) {
		f.db.SetMaxIdleConns(readers + writers)
		f.exec("CREATE TABLE feed (id integer PRIMARY KEY, writer integer)", "INSERT INTO feed VALUES (0, 0), (1, 1)")
		var done [writers]atomic.Int64 // each writer's last id, of which its next is writers more
		var writing, reading sync.WaitGroup
		ctx, stop := context.WithCancel(context.Background())
		for range readers {
			reading.Go(func() {
				for turn := 0; ctx.Err() == nil && !f.Failed(); turn++ {
					writer := turn % writers
					least := done[writer].Load()
					got, err := ask(context.Background(), f.db, f.sql("SELECT id, writer FROM feed WHERE writer = ? ORDER BY id DESC LIMIT 5"), writer)
					if err != nil {
						f.Error(err)
					}
					for i, row := range got.Rows {
						if first := got.Rows[0][0].(int64); first < least || row[0] != first-int64(i*writers) {
							f.Errorf("got %v after %d had been inserted", got.Rows, least)
						}
					}
					runtime.Gosched()
				}
			})
		}
		for writer := range int64(writers) {
			writing.Go(func() {
				for id := writer + writers; id < inserts && !f.Failed(); id += writers {
					if _, err := f.db.Exec(f.sql("INSERT INTO feed VALUES (?, ?)"), id, writer); err != nil {
						f.Error(err)
					}
					done[writer].Store(id)
					time.Sleep(2 * time.Millisecond)
				}
			})
		}
		writing.Wait()
		stop()
		reading.Wait()
		if updates := f.stats().ResultUpdates; updates < inserts/20 {
			f.Errorf("%d updates are too few for the test to mean anything", updates)
		}
	})
}

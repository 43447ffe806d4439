package resulttest

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/difftest"
)

func raise(floor *atomic.Int64, to int64) {
	for old := floor.Load(); old < to; old = floor.Load() {
		floor.CompareAndSwap(old, to)
	}
}

// The counter only rises. A read may not return less than any write or read that
// had returned before it began.
func TestNoReadInAMillionIsStaleOrGoesBackInTime(t *testing.T) {
	const readers = 4
	total := int64(1_000_000)
	if raceDetector || testing.Short() { // the detector makes each read many times slower
		total /= 10
	}
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := openDSN(t, engine, newDSN(t, engine))
		f.db.SetMaxIdleConns(readers + 2)
		f.exec("CREATE TABLE counter (id integer PRIMARY KEY, n integer)", "INSERT INTO counter VALUES (1, 0)",
			"CREATE VIEW counted AS SELECT n FROM counter")
		queries := []string{"SELECT n FROM counter LIMIT 1", "SELECT n FROM counter WHERE id = 1", "SELECT max(n) FROM counted"}
		var floor, reads atomic.Int64
		check := func(ctx context.Context, query string) {
			var n int64
			least := floor.Load()
			if err := f.db.QueryRowContext(ctx, query).Scan(&n); err != nil || n < least {
				t.Errorf("%s: read %d after %d had been seen (%v)", query, n, least, err)
			}
			raise(&floor, n)
		}
		// The three engines make up the million between them.
		share := total/3 + 1
		due := make(chan struct{}, 1)
		var group sync.WaitGroup
		for range readers {
			group.Go(func() {
				// On a busy machine the share can be over before five writes are.
				for n := reads.Add(1); (n <= share || floor.Load() < 5) && !t.Failed(); n = reads.Add(1) {
					if n%500 == 0 {
						select {
						case due <- struct{}{}:
						default:
						}
					}
					if check(context.Background(), queries[n%3]); n%200 == 0 {
						// This one can see a commit before its call has returned.
						check(driver.SkipResult(context.Background()), queries[0])
					}
				}
			})
		}
		go func() {
			group.Wait()
			close(due)
		}()
		var writes int64
		for range due {
			writes++
			update := fmt.Sprint("UPDATE counter SET n = ", writes)
			if writes%2 == 0 {
				dbtest.Exec(t, f.db, update)
			} else {
				tx := dbtest.Begin(t, f.db)
				dbtest.Exec(t, tx, update)
				dbtest.Check(t, tx.Commit())
			}
			raise(&floor, writes)
		}
		stats := f.stats()
		t.Logf("%d reads, %d hits, %d writes", share, stats.ResultHits, writes)
		if int64(stats.ResultHits) < share/2 || writes < 5 {
			t.Error("too few hits or writes for the test to mean anything")
		}
	})
}

func TestAHundredIdenticalMissesMakeOneQuery(t *testing.T) {
	const manyRows = "SELECT a.id FROM a, a b, a c, a d, a e, a f, a g ORDER BY 1"
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := open(t, engine)
		f.db.SetMaxOpenConns(50)
		f.db.SetMaxIdleConns(50)
		var conns []*fixture
		for range 50 {
			conns = append(conns, f.session())
			conns[len(conns)-1].outcome(readB)
			dbtest.Check(t, conns[len(conns)-1].oracle.(interface{ Close() error }).Close())
		}
		for _, c := range conns {
			dbtest.Check(t, c.via.(interface{ Close() error }).Close())
		}
		var sent atomic.Int64
		dbtest.Pool(t, f.db).Observe(func(_ context.Context, e driver.Event) {
			if e.Statement.Status != "" {
				sent.Add(1)
			}
		})
		want := strings.Split(dbtest.Text(t, f.bare, manyRows), ";")
		queued := f.db.Stats().WaitCount
		read := func() (ids []string, err error) {
			rows, err := f.db.Query(manyRows)
			if err != nil {
				return nil, err
			}
			defer rows.Close()
			for err == nil && rows.Next() {
				// The leader reads slowly, but steadily, until the others have taken every connection.
				if f.db.Stats().WaitCount == queued {
					time.Sleep(time.Millisecond)
				}
				ids = append(ids, "")
				err = rows.Scan(&ids[len(ids)-1])
			}
			return ids, errors.Join(err, rows.Err())
		}
		var group sync.WaitGroup
		for range 100 {
			group.Go(func() {
				if got, err := read(); err != nil || !slices.Equal(got, want) {
					t.Errorf("got %d rows, %v; want the bare driver's %d", len(got), err, len(want))
				}
			})
		}
		group.Wait()
		dbtest.Equal(t, "queries sent", sent.Load(), 1)
		if f.stats().ResultSharedFills == 0 {
			t.Error("no miss waited for another")
		}
	})
}

func TestAMissDoesNotWaitLongForItsOwnGoroutinesOpenRows(t *testing.T) {
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := open(t, engine)
		rows, err := f.db.Query(readA)
		dbtest.Check(t, err)
		rows.Next()
		f.miss(readA)
		f.hit(readA)
		got, err := dbtest.Format(rows, nil)
		dbtest.Check(t, err)
		dbtest.Equal(t, "the first caller's other rows", got, "2|20;3|30")
	})
}

func TestAPoolOfOneConnectionDoesNotDeadlock(t *testing.T) {
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := open(t, engine)
		f.db.SetMaxOpenConns(1)
		ctx, cancel := context.WithTimeout(f.ctx, 30*time.Second)
		defer cancel()
		var group sync.WaitGroup
		for range 8 {
			group.Go(func() {
				for i := range 50 {
					_, err := ask(ctx, f.db, readA)
					if err == nil && i%10 == 0 {
						_, err = f.db.ExecContext(ctx, "UPDATE a SET v = v + 1")
					}
					if err != nil {
						t.Error(err)
					}
				}
			})
		}
		group.Wait()
		f.warm(readA)
	})
}

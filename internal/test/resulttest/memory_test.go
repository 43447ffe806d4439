package resulttest

import (
	"fmt"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/difftest"
	"github.com/cachingsql/cachingsql/interner"
)

// settledHeap is the live heap, once the interner has stopped releasing texts.
func settledHeap() int64 {
	for quiet, last := 0, interner.Size(); quiet < 3; quiet++ {
		runtime.GC()
		time.Sleep(10 * time.Millisecond)
		if now := interner.Size(); now != last {
			quiet, last = 0, now
		}
	}
	return liveHeap()
}

func TestLargeLimitsTakeNoMemoryUntilItIsUsed(t *testing.T) {
	dsn := open(t, sqlite).dsn
	taken := func(t *testing.T, options ...string) (empty, used int64) {
		before := settledHeap()
		f := openDSN(t, sqlite, dsn, options...)
		empty = liveHeap() - before
		f.warm("SELECT * FROM a")
		f.want(widerHit, "SELECT v FROM a")
		return empty, liveHeap() - before
	}
	defaultEmpty, defaultUsed := taken(t)
	t.Logf("a default pool takes %d bytes, and %d with a result", defaultEmpty, defaultUsed)
	const slack = 200 << 10
	if defaultEmpty > slack {
		t.Errorf("an empty pool takes %d bytes", defaultEmpty)
	}
	for _, options := range []string{
		"cache_memory=8GB",
		"cache_shapes=16777216&cache_statements=16777216",
		"cache_memory=1TB",
		"cache_memory=1TB&cache_disk=1TB&cache_dir=" + t.TempDir(),
	} {
		passed := t.Run(strings.Split(options, "&cache_dir")[0], func(t *testing.T) {
			empty, used := taken(t, options)
			t.Logf("it takes %d bytes, and %d with a result", empty, used)
			if empty > defaultEmpty+slack || used > defaultUsed+slack {
				t.Error("that is more than a default pool takes")
			}
		})
		if !passed {
			break // the next might end the process
		}
	}
}

func TestAClosedPoolKeepsNextToNothing(t *testing.T) {
	for name, options := range map[string]string{
		"in memory":   "cache_memory=1GB",
		"with a file": "cache_memory=8MB&cache_dir=" + t.TempDir(),
		"results off": "cache_results=off",
	} {
		t.Run(name, func(t *testing.T) {
			setUp := open(t, sqlite)
			setUp.fill(3, 1000)
			before := settledHeap()
			f := openDSN(t, sqlite, setUp.dsn, options)
			// The statement keeps its connection reachable too.
			stmt, err := f.db.Prepare(readA)
			dbtest.Check(t, err)
			defer stmt.Close()
			for i := range 2000 {
				for range 3 {
					dbtest.Text(t, f.db, fmt.Sprintf("SELECT body AS c%d FROM big WHERE id < %[1]d", i))
				}
			}
			full, stats := liveHeap()-before, f.stats()
			if stats.ShapeEntries < 1900 || stats.StatementHits+stats.ResultHits < 1000 {
				t.Fatalf("the caches were not used: %+v", stats)
			}

			dbtest.Check(t, f.db.Close())
			kept := settledHeap() - before
			t.Logf("the pool took %d bytes, and keeps %d", full, kept)
			if kept > 256<<10 {
				t.Error("that is too much")
			}
		})
	}
}

func TestWiderResultsAreStillFoundAfterTheirIndexHasGrown(t *testing.T) {
	const sources = 600
	f := open(t, sqlite, "cache_memory=1TB")
	f.fill(sources, 1)
	f.miss("SELECT * FROM a WHERE id < 9")
	for id := range sources {
		f.miss("SELECT * FROM big WHERE id = ?", id)
	}
	f.want(widerHit, "SELECT v FROM a WHERE id < 3")
	for id := range sources {
		f.read("SELECT body FROM big WHERE id = ?", id)
	}
	// A few sources share a slot.
	if got := f.stats().ResultWiderHits; got < sources*85/100 {
		t.Errorf("%d of %d narrower reads were answered", got, sources)
	}
}

func TestRowsAndConnectionsOutliveTheirPool(t *testing.T) {
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := open(t, engine)
		f.fill(200, 1000)
		const all = "SELECT id, body FROM big ORDER BY id"
		f.warm(all)
		late := f.session()
		late.warm(readA)
		hits := f.stats().ResultHits
		stored, err := f.db.Query(all)
		dbtest.Check(t, err)
		dbtest.Equal(t, "hits", f.stats().ResultHits, hits+1)
		const filled = "SELECT body, id FROM big WHERE id + 0 >= 0 ORDER BY id"
		filling, err := f.db.Query(filled)
		dbtest.Check(t, err)

		dbtest.Check(t, f.db.Close())
		runtime.GC()
		got, err := dbtest.Format(stored, nil)
		dbtest.Check(t, err)
		dbtest.Equal(t, "stored rows", got, dbtest.Text(t, f.bare, all))
		got, err = dbtest.Format(filling, nil)
		dbtest.Check(t, err)
		dbtest.Equal(t, "live rows", got, dbtest.Text(t, f.bare, filled))
		for v := range 4 {
			late.exec(fmt.Sprintf("UPDATE a SET v = %d", v))
			dbtest.Equal(t, "status", late.read(readA).Status, driver.Bypassed)
		}
		if s := f.stats(); s.ResultEntries != 0 || s.ShapeEntries != 0 || s.Pages.ReservedBytes != 0 {
			t.Errorf("the closed pool holds something: %+v", s)
		}
	})
}

func TestReadersAreRightWhileThePoolGrowsAndCloses(t *testing.T) {
	const rows, readers, reads = 1200, 3, 800
	f := open(t, sqlite, "cache_memory=1TB", "cache_shapes=1000000")
	f.fill(rows, 1000)
	var running, halfway sync.WaitGroup
	for reader := range readers {
		conn := f.conn(f.db)
		halfway.Add(1)
		running.Go(func() {
			for i := range reads {
				if i == reads/2 {
					halfway.Done()
				}
				id := (i*readers + reader) % rows
				want := strings.Repeat(string(rune('a'+id%26)), 1000+id%7)
				for _, format := range []string{"SELECT body, id FROM big WHERE id = %d", "SELECT body, id AS c%[1]d FROM big WHERE id = %[1]d"} {
					var body string
					var got int
					err := conn.QueryRowContext(f.ctx, fmt.Sprintf(format, id)).Scan(&body, &got)
					if err != nil || got != id || body != want {
						t.Errorf("row %d came as row %d: %v", id, got, err)
					}
				}
			}
		})
	}
	halfway.Wait()
	hits := f.stats().ResultHits
	dbtest.Check(t, f.db.Close())
	running.Wait()
	if s := f.stats(); hits == 0 || s.ResultEntries != 0 || s.Pages.ReservedBytes != 0 {
		t.Errorf("%d hits before Close, and after it %+v", hits, s)
	}
}

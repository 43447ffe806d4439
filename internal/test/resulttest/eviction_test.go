package resulttest

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/difftest"
)

// readTen gives about 12 KB of a table that fill has made with rows of 1,200 bytes. No wider result answers it.
const readTen = "SELECT id + 0 AS id, body FROM big WHERE id >= ? AND id < ? ORDER BY id"

// readAtRandom returns the share of hits, once the cache has settled. Each answer is the bare driver's.
func (f *fixture) readAtRandom(results, reads int) float64 {
	random, hits := rand.New(rand.NewPCG(1, 2)), 0
	for i := range 2 * reads {
		first := random.IntN(results)
		if f.read(readTen, first, first+10) == hit && i >= reads {
			hits++
		}
	}
	return float64(hits) / float64(reads)
}

func (f *fixture) awaitEntries(entries int) {
	f.Helper()
	for deadline := time.Now().Add(time.Minute); f.stats().ResultEntries != entries; time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			f.Fatalf("%d results are kept; want %d", f.stats().ResultEntries, entries)
		}
	}
}

func TestResultsThatFitOnlyCompressedAreAllServed(t *testing.T) {
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := open(t, engine, "cache_memory=512KB")
		f.fill(80, 1200)
		rate := f.readAtRandom(64, 250)
		if s := f.stats(); rate < 0.95 || s.ResultCompressed == 0 || s.ResultRawBytes < 2*s.ResultStoredBytes || s.ResultEvictions > 0 {
			t.Errorf("%.2f of the reads hit: %+v", rate, s)
		}
	})
}

func TestNoPolicyKeepsAPartOfAResult(t *testing.T) {
	for _, policy := range []string{"saving", "tinylfu", "2q", "clock"} {
		t.Run(policy, func(t *testing.T) {
			f := open(t, sqlite, "cache_memory=1MB&cache_compress=off&cache_page_policy="+policy)
			f.fill(110, 1200)
			rate, s := f.readAtRandom(100, 500), f.stats()
			const pagesEach = 25
			if s.Pages.Pages != pagesEach*s.ResultEntries || s.Pages.Misses > 0 || s.ResultCompressed > 0 || s.ResultEvictions == 0 {
				t.Errorf("%+v", s)
			}
			if fits := float64(s.Pages.Capacity/pagesEach) / 100; rate < 0.8*fits {
				t.Errorf("%.2f of the results fit, and %.2f of the reads hit", fits, rate)
			}
		})
	}
}

func TestSpilledResultsAreCompressed(t *testing.T) {
	f := open(t, sqlite, "cache_memory=256KB&cache_dir="+t.TempDir())
	f.fill(110, 1200)
	rate, s := f.readAtRandom(100, 400), f.stats()
	if rate < 0.95 || s.Pages.Loads == 0 || s.Pages.FilePages > 2*s.ResultEntries {
		t.Errorf("%.2f of the reads hit: %+v", rate, s)
	}
}

func TestAnInvalidatedResultIsFreedThoughNobodyAsksForIt(t *testing.T) {
	f := open(t, sqlite)
	const byID = "SELECT v + 0 FROM a WHERE id = ?"
	f.warm(readB)
	f.warm(byID, 1)
	f.warm(byID, 2)
	f.warm("SELECT * FROM a ORDER BY id")
	f.exec("UPDATE a SET v = 0 WHERE id = 1")
	f.awaitEntries(2)
	dbtest.Equal(t, "pages", f.stats().Pages.Pages, 2)
	f.hit(readB)
	f.hit(byID, 2)
	f.want(driver.Outcome{Status: driver.Miss, Reason: "invalidated"}, byID, 1)
}

func TestAnExpiredResultIsFreedUnlessACallHasAcceptedItsAge(t *testing.T) {
	f := open(t, sqlite, "cache_ttl=50ms")
	f.read(readA)
	dbtest.Equal(t, "misses", f.stats().ResultMisses, 1)
	f.awaitEntries(0)
	patient := f.with(driver.MaxAge(f.ctx, time.Hour))
	patient.want(driver.Outcome{Status: driver.Miss, Reason: "expired"}, readA)
	f.read(readB)
	time.Sleep(100 * time.Millisecond)
	f.exec("UPDATE b SET v = 0")
	f.awaitEntries(1) // so a sweep has passed
	patient.hit(readA)
}

func TestAReadThatFindsItsResultInvalidFreesItEvenIfItStoresNoOther(t *testing.T) {
	f := open(t, sqlite)
	const absolute = "SELECT abs(v) FROM a"
	f.warm(absolute)
	f.exec("UPDATE a SET v = -9223372036854775808")
	if _, err := ask(f.ctx, f.db, absolute); err == nil || f.stats().ResultEntries != 0 {
		t.Errorf("got %v, and %d results are kept", err, f.stats().ResultEntries)
	}
}

func TestAResultThatIsTooLargeEvictsNothing(t *testing.T) {
	f := open(t, sqlite, "cache_memory=512KB&cache_compress=off")
	f.fill(110, 1200)
	f.readAtRandom(100, 50)
	before := f.stats().ResultEvictions
	f.miss("SELECT id + 0, body FROM big")
	f.refused("too_large", "SELECT id + 0, body FROM big")
	if evicted := f.stats().ResultEvictions - before; before == 0 || evicted > 0 {
		t.Errorf("it evicted %d results, after %d", evicted, before)
	}
}

func TestTimeSavedIsTheDatabasesAndNotTheCallers(t *testing.T) {
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := open(t, engine)
		const pause, hits = 100 * time.Millisecond, 10
		start := time.Now()
		rows, err := f.db.Query(readA)
		dbtest.Check(t, err)
		defer rows.Close()
		for rows.Next() {
			time.Sleep(pause)
		}
		dbtest.Check(t, rows.Err())
		atMost := time.Since(start) - 3*pause
		dbtest.Equal(t, "saved before a hit", f.timeOfHits(), 0)
		for range hits {
			f.hit(readA)
		}
		// A cost is kept to within 5%.
		saved := f.timeOfHits()
		if saved <= 0 || saved > hits*atMost*11/10 {
			t.Errorf("%d hits saved %v, on a query of at most %v", hits, saved, atMost)
		}
	})
}

package resulttest

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/difftest"
)

func TestEachLostHitIsBlamedOnItsWrite(t *testing.T) {
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := open(t, engine)
		f.warm(readA)
		for n := range 3 {
			f.exec(fmt.Sprint("UPDATE a SET v = ", n), "UPDATE b SET v = v + 1")
			f.miss(readA)
		}
		f.exec("DELETE FROM a WHERE id = 3")
		f.miss(readA)

		report := dbtest.Pool(t, f.db).ResultReport()
		var writes []string
		for _, w := range report.Writes {
			writes = append(writes, fmt.Sprint(w.Text, ": ", w.LostHits, w.Everything))
		}
		dbtest.Equal(t, "writes", strings.Join(writes, "; "), "UPDATE a SET v = ?: 3 false; DELETE FROM a WHERE id = ?: 1 false")
		read := report.Reads[0]
		dbtest.Equal(t, "by the update", read.InvalidatedBy[report.Writes[0].ShapeID], 3)
		dbtest.Equal(t, "by the delete", read.InvalidatedBy[report.Writes[1].ShapeID], 1)

		listing := dbtest.Text(t, f.db, "SHOW CACHE STATEMENTS")
		for _, part := range []string{read.ShapeID + "/results||0|0|0|hits 1; misses: ", "invalidated 4", report.Writes[0].ShapeID + " 3"} {
			if !strings.Contains(listing, part) {
				t.Errorf("%q is not in %s", part, listing)
			}
		}
		dbtest.Equal(t, "SHOW CACHE STATS has the reason", strings.Contains(dbtest.Text(t, f.db, "SHOW CACHE STATS"), "result_miss_invalidated|4"), true)
	})
}

func TestAWriteThatRunsUnknownCodeIsDeclarable(t *testing.T) {
	f := open(t, postgres)
	f.exec(pgTrigger("AFTER UPDATE ON b", "BEGIN EXECUTE 'SELECT 1'; RETURN NULL; END")...)
	f.warm(readA)
	f.exec("UPDATE b SET v = 1")
	f.miss(readA)
	w := dbtest.Pool(t, f.db).ResultReport().Writes[0]
	dbtest.Equal(t, "the write", fmt.Sprint(w.Text, w.Everything, w.Declarable), "UPDATE b SET v = ?true true")

	_, err := f.db.ExecContext(driver.Writes(f.ctx), "UPDATE b SET v = 2")
	dbtest.Check(t, err)
	f.hit(readA)
}

func TestEachProcedureIsBlamedByName(t *testing.T) {
	f := open(t, postgres)
	f.exec("CREATE PROCEDURE one() LANGUAGE sql AS 'SELECT 1'", "CREATE PROCEDURE two() LANGUAGE sql AS 'SELECT 2'")
	f.warm(readA)
	for _, call := range []string{"CALL one()", "CALL two()", "CALL two()"} {
		// This write is widened, since the procedure may have changed the schema under it.
		f.exec("UPDATE b SET v = 1", "UPDATE b SET v = 1")
		tx := dbtest.Begin(t, f.db)
		dbtest.Exec(t, tx, "UPDATE b SET v = 1")
		f.exec(call)
		dbtest.Check(t, tx.Commit())
		f.miss(readA)
	}
	var writes []string
	for _, w := range dbtest.Pool(t, f.db).ResultReport().Writes {
		writes = append(writes, fmt.Sprint(w.Text, ": ", w.LostHits, w.Declarable))
	}
	dbtest.Equal(t, "writes", strings.Join(writes, "; "), "CALL two(): 2 true; CALL one(): 1 true")
}

func TestAWatchersReportIsNotBlamedOnAnOutsider(t *testing.T) {
	f := open(t, sqlite, "cache_watch=on")
	reader, writer := f.session(), f.session()
	reader.warm(readB)
	writer.exec("UPDATE a SET v = 0")
	reader.miss(readB)
	dbtest.Equal(t, "the blame", dbtest.Pool(t, f.db).ResultReport().Writes[0].ShapeID, driver.WatchedWrites)
}

func TestAWriteThatComesLateIsStillNamed(t *testing.T) {
	f := open(t, sqlite)
	f.warm(readA)
	for n := range 60 {
		f.exec("UPDATE a SET v = v" + strings.Repeat(" + 1", min(n, 40)))
		f.exec("UPDATE a SET v = v" + strings.Repeat(" + 1", min(n, 40)))
		f.miss(readA)
	}
	report := dbtest.Pool(t, f.db).ResultReport()
	dbtest.Equal(t, "its misses", report.Reads[0].InvalidatedBy[report.Writes[0].ShapeID], 20)
}

func TestASlowFirstQueryDoesNotInflateWhatShadowModeWouldSave(t *testing.T) {
	const wait, hits = 300 * time.Millisecond, 100
	f := open(t, postgres, shadow)
	_, err := driver.Explain(f.ctx, f.db, readA)
	dbtest.Check(t, err)
	tx := dbtest.Begin(t, f.bare)
	dbtest.Exec(t, tx, "LOCK TABLE a")
	time.AfterFunc(wait, func() { _ = tx.Rollback() }) // or else the read hangs
	start := time.Now()
	for range 1 + hits {
		f.outcome(readA)
	}
	// The first two hits are credited with the slow query, and the others with a median.
	if s, took := f.stats(), time.Since(start); s.ResultHits != hits || f.timeOfHits() > 4*took {
		t.Errorf("%d hits in %v would have saved %v", s.ResultHits, took, s.ResultTimeSaved)
	}
}

func TestTheShortfallIsAboutWhatWouldHoldTheResults(t *testing.T) {
	shortfall := func(memory int64) int64 {
		f := open(t, sqlite, fmt.Sprint("cache_memory=", memory))
		for range 6 {
			for n := range 3000 {
				f.outcome("SELECT v + ? FROM a WHERE id = 1", n)
			}
		}
		return dbtest.Pool(t, f.db).ResultReport().Shortfall
	}
	const memory = 1 << 20
	short := shortfall(memory)
	t.Log("short by", short)
	dbtest.Equal(t, "short by about twice the memory", short > memory && short < 4*memory, true)
	dbtest.Equal(t, "hardly short with twice that added", shortfall(memory+2*short) < memory/20, true)
}

package resulttest

import (
	sqldriver "database/sql/driver"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/difftest"
)

const (
	wasted     = "invalidated_before_use"
	readStamp  = "SELECT v + 0 FROM a WHERE id = ?" // an expression, so that it is not updated in place
	writeStamp = "UPDATE a SET v = v + 1 WHERE id = ?"
)

// stamp writes a row, and then reads it so many times.
func (f *fixture) stamp(rounds, reads int) {
	f.Helper()
	for range rounds {
		dbtest.Exec(f.T, f.via, f.sql(writeStamp), 1)
		for range reads {
			f.read(readStamp, 1)
		}
	}
}

func (f *fixture) explainedReason(text string) string {
	f.Helper()
	explanation, err := driver.Explain(f.ctx, f.db, f.sql(text))
	dbtest.Check(f.T, err)
	return explanation.ResultReason
}

func TestTheCacheStandsAsideWhereWritesComeBeforeAnyHit(t *testing.T) {
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := open(t, engine)
		f.stamp(100, 1)
		dbtest.Equal(t, "the reason at first", f.explainedReason(readStamp), "")
		f.stamp(40, 1)
		before := f.stats()
		f.stamp(300, 1)
		after := f.stats()
		if missed, passed := after.ResultMisses-before.ResultMisses, after.ResultReasons[wasted]-before.ResultReasons[wasted]; passed < missed {
			t.Errorf("%d reads missed, and %d passed the cache by", missed, passed)
		}
		dbtest.Equal(t, "the reason", f.explainedReason(readStamp), wasted)
		dbtest.Equal(t, "a loss shows as one", after.ResultTimeSaved < 0 && after.ResultTimeSaved == -after.ResultTimeSpent, true)
		if row := fmt.Sprint("result_saved_microseconds|", after.ResultTimeSaved.Microseconds()); !strings.Contains(dbtest.Text(t, f.db, "SHOW CACHE STATS"), row) {
			t.Errorf("SHOW CACHE STATS lacks %s", row)
		}

		f.warm(readB)
		f.with(driver.CacheResult(f.ctx)).warm(readStamp, 2)
		for calls := 0; f.read(readStamp, 1) != hit; calls++ {
			if calls > 1100 {
				t.Fatal("the read is not tried again once the writes have stopped")
			}
		}
		dbtest.Equal(t, "the reason at last", f.explainedReason(readStamp), "")
	})
}

func TestAReadThatHitsNowAndThenStaysCached(t *testing.T) {
	f := open(t, sqlite)
	for range 100 {
		f.stamp(5, 1)
		f.hit(readStamp, 1)
	}
	dbtest.Equal(t, "bypasses", f.stats().ResultReasons[wasted], 0)
}

func TestTheWatchersQueriesCountAsTimeSpent(t *testing.T) {
	f := open(t, postgres, "cache_watch=on")
	f.read(readA)
	// The loader may still be at work at first, but not after a second.
	for range 2 {
		before := f.stats().ResultTimeSpent
		time.Sleep(1100 * time.Millisecond)
		for deadline := time.Now().Add(time.Minute); f.stats().ResultTimeSpent == before; time.Sleep(10 * time.Millisecond) {
			if time.Now().After(deadline) {
				t.Fatal("an idle pool's heartbeats have cost nothing")
			}
		}
	}
}

func TestOneWriteThatInvalidatesManyResultsDoesNotMakeTheCacheStandAside(t *testing.T) {
	const rows = 400
	f := open(t, sqlite)
	f.exec(fmt.Sprintf("WITH RECURSIVE n (id) AS (SELECT 4 UNION ALL SELECT id + 1 FROM n WHERE id < %d) INSERT INTO a SELECT id, 0 FROM n", rows))
	for id := range rows {
		f.miss(readStamp, id+1)
	}
	f.exec("UPDATE a SET v = v + 1")
	for id := range rows {
		dbtest.Exec(t, f.db, "INSERT INTO a VALUES (?, 0)", rows+1+id)
		f.miss(readStamp, id+1)
	}
	f.hit(readStamp, rows)
}

// slowValue stands for an argument that the application encrypts.
type slowValue time.Duration

func (v slowValue) Value() (sqldriver.Value, error) {
	time.Sleep(time.Duration(v))
	return int64(1), nil
}

func TestWhatTheBareDriverWouldWaitForIsNoTimeSpent(t *testing.T) {
	const wait, callers = 200 * time.Millisecond, 8
	f := open(t, postgres)
	f.warm(readStamp, 2)
	f.db.SetMaxIdleConns(callers)
	together := func(arg any) {
		var calls sync.WaitGroup
		for range callers {
			calls.Go(func() { dbtest.Text(t, f.db, f.sql(readStamp), arg) })
		}
		calls.Wait()
	}
	together(slowValue(wait)) // so that each connection has read its session
	before := f.stats()
	together(slowValue(wait))
	lock := dbtest.Begin(t, f.bare)
	dbtest.Exec(t, lock, "LOCK a")
	time.AfterFunc(wait, func() { _ = lock.Rollback() })
	together(3)
	after := f.stats()
	if spent := after.ResultTimeSpent - before.ResultTimeSpent; after.ResultSharedFills == before.ResultSharedFills || spent > callers*wait/2 {
		t.Errorf("%v were spent, with %d shared fills", spent, after.ResultSharedFills-before.ResultSharedFills)
	}
}

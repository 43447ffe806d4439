package result_test

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cachingsql/cachingsql/cache/result"
)

type fakeWatcher struct {
	changed   func(result.Change)
	down      bool
	unwatched string
	closed    bool
}

func (w *fakeWatcher) Start(changed func(result.Change)) error { w.changed = changed; return nil }
func (w *fakeWatcher) Attach(result.Conn) result.ConnWatcher   { return w }
func (w *fakeWatcher) Close() error                            { w.closed = true; return nil }
func (w *fakeWatcher) Live(context.Context) bool               { return !w.down }

func (w *fakeWatcher) Covers(_ context.Context, tables []result.Table) (bool, error) {
	return !slices.ContainsFunc(tables, func(t result.Table) bool { return t.Name == w.unwatched }), nil
}

func TestAWatchersReportsInvalidate(t *testing.T) {
	w, path := &fakeWatcher{}, newFile(t)
	cache := newCache(t, result.Options{Watcher: w})
	c := connect(t, cache, path)
	c.want(readA, "[10][20]", result.Miss)
	c.want(readB, "[100]", result.Miss)

	c.outside("UPDATE a SET v = 0")
	w.changed(result.Change{Tables: c.Explain(t.Context(), c.call(readA)).Tables})
	c.want(readA, "[0][0]", result.Miss)
	c.want(readB, "[100]", result.Hit)

	w.changed(result.Change{All: true})
	c.want(readB, "[100]", result.Miss)

	c.outside("DROP TABLE b; CREATE VIEW b AS SELECT * FROM a")
	w.changed(result.Change{Schema: true})
	c.want(readB, "[0][0]", result.Miss)
	c.exec("UPDATE a SET v = 1")
	c.want(readB, "[1][1]", result.Miss)

	if check(t, cache.Close()); !w.closed {
		t.Error("the watcher was not closed")
	}
}

func TestADifferenceIsAMismatchOnceTheWatcherHasHadTimeToReportIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := &fakeWatcher{}
		cache := newCache(t, result.Options{Watcher: w, Verify: 1})
		c := connect(t, cache, newFile(t))
		verdicts := func(mismatches, undecided uint64) {
			t.Helper()
			if s := cache.Stats(); s.Mismatches != mismatches || s.Undecided != undecided {
				t.Errorf("%d mismatches and %d undecided", s.Mismatches, s.Undecided)
			}
		}
		c.want(readA, "[10][20]", result.Miss)
		c.want(readB, "[100]", result.Miss)
		c.outside("UPDATE a SET v = 0; UPDATE b SET v = 0")
		c.want(readB, "[0]", result.Hit)
		c.want(readA, "[0][0]", result.Hit)

		time.Sleep(2 * time.Second)
		c.want(readA, "[0][0]", result.Miss)
		w.changed(result.Change{Tables: c.Explain(t.Context(), c.call(readB)).Tables})
		time.Sleep(time.Second)
		w.down = true
		c.bypassed(readA, "[0][0]", "watcher_down")
		verdicts(0, 0)

		w.down = false
		c.want(readA, "[0][0]", result.Hit)
		verdicts(1, 1)
	})
}

func TestACacheThatWasFirstFilledInABubbleClosesOutside(t *testing.T) {
	cache := newCache(t, result.Options{})
	c := connect(t, cache, newFile(t))
	c.Explain(t.Context(), c.call(readA))
	synctest.Test(t, func(*testing.T) { c.want(readA, "[10][20]", result.Miss) })
	check(t, cache.Close())
}

func TestALongAgeKeepsResultsOnlyWhileCallsAskForIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cache := newCache(t, result.Options{TTL: time.Second})
		c := connect(t, cache, newFile(t))
		c.want("/* cache:max_age=1m */ "+readA, "[10][20]", result.Miss)
		time.Sleep(30 * time.Second)
		c.want("/* cache:max_age=1m */ "+readA, "[10][20]", result.Hit)
		time.Sleep(2 * time.Minute)
		c.want(readB, "[100]", result.Miss)
		if time.Sleep(2 * time.Second); cache.Stats().Entries != 0 {
			t.Errorf("%+v", cache.Stats())
		}
	})
}

func TestNothingIsServedOrStoredWhileTheWatcherIsDown(t *testing.T) {
	w := &fakeWatcher{}
	c := connect(t, newCache(t, result.Options{Watcher: w}), newFile(t))
	c.want(readA, "[10][20]", result.Miss)
	rows, _, err := c.open(t.Context(), readB)
	check(t, err)
	w.down = true
	_, err = drain(rows)
	check(t, err)
	c.bypassed(readA, "[10][20]", "watcher_down")
	w.down = false
	c.want(readB, "[100]", result.Miss)
}

func TestUnwatchedTablesAreNotCached(t *testing.T) {
	c := connect(t, newCache(t, result.Options{Watcher: &fakeWatcher{unwatched: "b"}}), newFile(t))
	c.exec("CREATE VIEW both_tables AS SELECT a.v FROM a JOIN b USING (id)")
	c.bypassed("SELECT * FROM both_tables", "[10]", "unwatched_table")
	c.want(readA, "[10][20]", result.Miss)
	c.want(readA, "[10][20]", result.Hit)
}

// fakeTier keeps the contract of a shared tier, for one goroutine.
type fakeTier struct {
	schema, all int
	versions    map[result.Table]int
	writing     int
	results     map[string][]byte
	down        bool
	begun       []result.Change
}

func newTier() *fakeTier {
	return &fakeTier{versions: map[result.Table]int{}, results: map[string][]byte{}}
}

var errDown = errors.New("down")

func (f *fakeTier) Stamp(_ context.Context, tables []result.Table) (result.Stamp, error) {
	if f.down || (f.writing > 0 && len(tables) > 0) {
		return result.Stamp{}, errDown
	}
	data := fmt.Sprint(f.all)
	for _, table := range tables {
		data += fmt.Sprint(" ", f.versions[table])
	}
	return result.Stamp{Schema: fmt.Sprint(f.schema), Data: data}, nil
}

func (f *fakeTier) Get(_ context.Context, key result.Key, stamp result.Stamp) ([]byte, error) {
	return slices.Clone(f.results[fmt.Sprint(key, stamp)]), nil
}

func (f *fakeTier) Put(key result.Key, stamp result.Stamp, data []byte, _ time.Duration) {
	f.results[fmt.Sprint(key, stamp)] = data
}

func (f *fakeTier) BeginWrite(change result.Change) (string, func()) {
	if f.down {
		return "", func() {}
	}
	f.writing++
	f.begun = append(f.begun, change)
	return fmt.Sprint(f.schema), func() {
		f.writing--
		for _, table := range change.Tables {
			f.versions[table]++
		}
		if change.All {
			f.all++
		}
		if change.Schema {
			f.schema++
		}
	}
}

func (f *fakeTier) Close() error { return nil }

// twoProcesses returns clients of two caches that share a tier and a database.
func twoProcesses(t *testing.T, path string) (tier *fakeTier, one, two *client) {
	tier = newTier()
	opts := result.Options{Shared: tier}
	return tier, connect(t, newCache(t, opts), path), connect(t, newCache(t, opts), path)
}

func TestAResultFilledInOneProcessIsAHitInAnother(t *testing.T) {
	_, one, two := twoProcesses(t, newFile(t))
	one.want("SELECT * FROM a", "[1 10][2 20]", result.Miss)
	two.want("SELECT * FROM a", "[1 10][2 20]", result.RemoteHit)
	two.want("SELECT * FROM a", "[1 10][2 20]", result.Hit)
	two.want("SELECT v FROM a WHERE id = 2", "[20]", result.WiderHit)
}

func TestAWriteInOneProcessInvalidatesInAnother(t *testing.T) {
	tier, one, two := twoProcesses(t, newFile(t))
	two.want("SELECT * FROM a", "[1 10][2 20]", result.Miss)
	two.want(readB, "[100]", result.Miss)
	one.exec("UPDATE a SET v = 1", "BEGIN", "UPDATE a SET v = 2")
	one.before = func() error {
		if tier.writing != 1 {
			t.Error("the tier was not told before the commit")
		}
		return nil
	}
	one.exec("COMMIT")
	two.want("SELECT v FROM a WHERE id = 1", "[2]", result.Miss)
	two.want(readB, "[100]", result.Hit)
	if tier.writing != 0 || len(tier.begun) != 2 || !reflect.DeepEqual(tier.begun[0], tier.begun[1]) {
		t.Errorf("the tier has %d open writes, of %+v", tier.writing, tier.begun)
	}
}

func TestInvalidateReachesAProcessThatAloneKnowsTheTable(t *testing.T) {
	tier := newTier()
	c := connect(t, newCache(t, result.Options{Shared: tier}), newFile(t))
	c.want(readA, "[10][20]", result.Miss)
	c.want(readB, "[100]", result.Miss)
	newCache(t, result.Options{Shared: tier}).Invalidate("A")
	c.want(readA, "[10][20]", result.Miss)
	c.want(readB, "[100]", result.Hit)
}

func TestDDLInOneProcessIsKnownToAnothersNextWrite(t *testing.T) {
	_, one, two := twoProcesses(t, newFile(t))
	two.exec("UPDATE a SET v = 0")
	one.exec("CREATE TRIGGER bump AFTER UPDATE ON a BEGIN UPDATE b SET v = 7; END")
	one.want(readB, "[100]", result.Miss)
	two.exec("UPDATE a SET v = 0")
	one.want(readB, "[7]", result.Miss)
}

func TestWithoutTheSharedTierEveryReadGoesToTheDatabase(t *testing.T) {
	tier, one, _ := twoProcesses(t, newFile(t))
	one.want(readA, "[10][20]", result.Miss)
	tier.down = true
	one.bypassed(readA, "[10][20]", "shared_tier_unavailable")
	one.exec("UPDATE a SET v = 0")
	// This tier forgets the write, and still has the old result under a current stamp.
	tier.down = false
	one.want(readA, "[0][0]", result.Miss)
}

func TestACommitAfterCloseStillReachesOtherProcesses(t *testing.T) {
	tier, path := newTier(), newFile(t)
	closing := newCache(t, result.Options{Shared: tier})
	one, two := connect(t, closing, path), connect(t, newCache(t, result.Options{Shared: tier}), path)
	one.exec("BEGIN", "UPDATE a SET v = 0")
	two.want(readA, "[10][20]", result.Miss)
	check(t, closing.Close())
	one.exec("COMMIT")
	two.want(readA, "[0][0]", result.Miss)
}

func TestADamagedSharedResultIsAMiss(t *testing.T) {
	tier, one, two := twoProcesses(t, newFile(t))
	one.want(readA, "[10][20]", result.Miss)
	for _, data := range tier.results {
		data[len(data)-9]++
	}
	two.want(readA, "[10][20]", result.Miss)
}

func TestSharedResultsKeepTheirAge(t *testing.T) {
	path := newFile(t)
	synctest.Test(t, func(t *testing.T) {
		_, one, two := twoProcesses(t, path)
		one.want(readA, "[10][20]", result.Miss)
		one.want(readB, "[100]", result.Miss)
		time.Sleep(result.DefaultTTL - time.Second)
		two.want(readA, "[10][20]", result.RemoteHit)
		time.Sleep(2 * time.Second)
		two.want(readA, "[10][20]", result.Miss)
		two.want(readB, "[100]", result.Miss)
	})
}

func TestASharedResultFromBeforeAWatchedWriteIsNotServed(t *testing.T) {
	tier, w := newTier(), &fakeWatcher{}
	c := connect(t, newCache(t, result.Options{Shared: tier, Watcher: w}), newFile(t))
	c.want(readA, "[10][20]", result.Miss)
	c.outside("UPDATE a SET v = 0")
	w.changed(result.Change{Tables: []result.Table{{Name: "a"}}})
	c.want(readA, "[0][0]", result.Miss)
}

func TestDatabasesAndVariantsShareNoResult(t *testing.T) {
	tier, path := newTier(), newFile(t)
	connect(t, newCache(t, result.Options{Shared: tier}), path).want(readA, "[10][20]", result.Miss)
	connect(t, newCache(t, result.Options{Shared: tier}), newFile(t)).want(readA, "[10][20]", result.Miss)
	connect(t, newCache(t, result.Options{Shared: tier, Variant: "other"}), path).want(readA, "[10][20]", result.Miss)
}

func TestATriggerFromOutsideInvalidatesEverythingOnceItIsFound(t *testing.T) {
	path := newFile(t)
	synctest.Test(t, func(t *testing.T) {
		c := connect(t, newCache(t, result.Options{TTL: time.Hour}), path)
		c.exec("UPDATE a SET v = 1")
		c.want(readB, "[100]", result.Miss)
		time.Sleep(2 * time.Minute)
		c.want(readA, "[1][1]", result.Miss)
		c.want(readB, "[100]", result.Hit)

		c.outside("CREATE TRIGGER t AFTER UPDATE ON a BEGIN UPDATE b SET v = 0; END")
		c.exec("UPDATE a SET v = 2")
		c.want(readB, "[100]", result.Hit) // the documented limit
		time.Sleep(2 * time.Minute)
		c.want(readA, "[2][2]", result.Miss)
		c.want(readB, "[0]", result.Miss)
	})
}

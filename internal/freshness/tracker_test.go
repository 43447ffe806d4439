package freshness

import (
	"fmt"
	"testing"

	"github.com/cachingsql/cachingsql/internal/clock"
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/schema"
)

func newTracker(t *testing.T) *Tracker {
	tracker := New(Options{Engine: t.Name(), Clock: clock.Start(), SchemaChanged: func(uint64) {}})
	t.Cleanup(tracker.Close)
	return tracker
}

func table(name string) footprint.Footprint {
	return footprint.Footprint{Tables: []schema.Table{{Name: name}}}
}

// read returns a function that tells whether the result of a query sent now is current.
func read(t *Tracker, name string) (current func() bool) {
	reads, version := t.Track(table(name)), t.Version()
	return func() bool { return t.Current(&reads, version) }
}

func TestAWriteOutdatesTheReadsThatCameBeforeItsEnd(t *testing.T) {
	tracker := newTracker(t)
	before, other := read(tracker, "a"), read(tracker, "b")
	var w Write
	tracker.Begin(&w, tracker.Track(table("a")), 0, nil)
	during := read(tracker, "a")
	if before() || during() || !other() {
		t.Errorf("while it runs: before %t, during %t, another table %t", before(), during(), other())
	}
	tracker.End(&w)
	if after := read(tracker, "a"); before() || during() || !after() || !other() {
		t.Errorf("afterwards: before %t, during %t, after %t, another table %t", before(), during(), after(), other())
	}
}

func TestAWriteThatMeetsANewSchemaMayHaveChangedAnyTable(t *testing.T) {
	for _, schemaFirst := range []bool{true, false} {
		tracker := newTracker(t)
		var w Write
		if schemaFirst {
			tracker.Report(footprint.Footprint{Schema: true}, Watcher)
		}
		if tracker.Begin(&w, tracker.Track(table("a")), 0, nil); !schemaFirst {
			tracker.Report(footprint.Footprint{Schema: true}, Watcher)
		}
		during := read(tracker, "b")
		served := during()
		if tracker.End(&w); served || during() || !read(tracker, "b")() {
			t.Errorf("schema first %t: served during it %t, and after it %t", schemaFirst, served, during())
		}
	}
}

func TestAWriteOfUnknownTablesBlocksAllButOutdatesOnlyItsOwn(t *testing.T) {
	tracker := newTracker(t)
	a, b := read(tracker, "a"), read(tracker, "b")
	var w Write
	if tracker.BeginUnknown(&w, nil); a() || b() {
		t.Error("a result is served while the write's tables are not known")
	}
	tracker.Begin(&w, tracker.Track(table("a")), 0, nil)
	if tracker.End(&w); a() || !b() {
		t.Errorf("afterwards: its table %t, another %t", a(), b())
	}
}

func TestTablesPastTheBoundAreStillInvalidated(t *testing.T) {
	tracker := newTracker(t)
	for i := range maxCounters + 10 {
		tracker.Track(table(fmt.Sprint(i)))
	}
	late := read(tracker, "late")
	served := late()
	if tracker.Report(table("late"), Application); !served || late() || len(tracker.counters) != maxCounters {
		t.Errorf("served before the change %t, and after it %t, with %d counters", served, late(), len(tracker.counters))
	}
}

package freshness

import (
	"fmt"
	"testing"

	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/schema"
)

func TestMoreKindsOfWriteThanClassesStillInvalidate(t *testing.T) {
	tracker, f := newTracker(t), table("a")
	spared := 0
	for i := range 4 * columnBits {
		column := footprint.Columns{Names: []string{fmt.Sprint("c", i)}}
		use := func(columns footprint.Columns) Reads {
			return tracker.TrackReads(f, []footprint.Use{{Tables: f.Tables, Events: schema.AnyEvent, Columns: columns, Deciding: columns, Filtering: columns}})
		}
		same, other, version := use(column), use(footprint.Columns{Names: []string{"other"}}), tracker.Version()
		var w Write
		update := footprint.Footprint{Tables: f.Tables, Changes: []footprint.Change{{Table: f.Tables[0], Event: schema.Update, Columns: column}}}
		tracker.Begin(&w, tracker.Track(update), 0, nil)
		during := tracker.Check(&same, nil, version)
		if tracker.End(&w); during != HeldBack || tracker.Check(&same, nil, version) != Stale {
			t.Fatalf("the update of column %d was missed", i)
		}
		if tracker.Check(&other, nil, version) == Fresh {
			spared++
		}
	}
	if classes := len(tracker.counters[idOf(f.Tables[0])].classList()); spared < classesPerTable || classes > 2*classesPerTable+1 {
		t.Errorf("%d updates spared another column, in %d classes", spared, classes)
	}
}

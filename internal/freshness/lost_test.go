package freshness

import (
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cachingsql/cachingsql/internal/clock"
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/schema"
)

// scene is the Remote around one lost write.
type scene struct {
	*Tracker
	open, ended atomic.Int32
}

func (w *scene) BeginWrite(footprint.Footprint) (string, func()) {
	w.open.Add(1)
	return "", func() { w.open.Add(-1); w.ended.Add(1) }
}

func (w *scene) lose() {
	var write Write
	w.Begin(&write, Everything(), 0, nil)
	w.Lose(&write, schema.LostWrite{Backend: 1})
}

// heldAfter waits, has a reader ask the server, and reports whether results are still held back.
func (w *scene) heldAfter(wait time.Duration, activity schema.Activity) bool {
	time.Sleep(wait)
	synctest.Wait()
	w.PollLost(w.opts.Clock.Now(), func(schema.LostWrite) (schema.Activity, bool) { return activity, true })
	return !w.Quiet(&Set{})
}

func withLostWrite(t *testing.T, test func(*testing.T, *scene)) {
	synctest.Test(t, func(t *testing.T) {
		w := &scene{}
		w.Tracker = New(Options{Clock: clock.Start(), Remote: w})
		defer w.Close()
		w.lose()
		test(t, w)
	})
}

func TestALostWriteIsHeldForAsLongAsItRuns(t *testing.T) {
	withLostWrite(t, func(t *testing.T, w *scene) {
		for range 10 {
			if !w.heldAfter(lostLimit/3, schema.Busy) || w.open.Load() != 1 {
				t.Fatal("it was let go while it ran")
			}
		}
		if w.heldAfter(time.Second, schema.Gone) || w.open.Load() != 0 {
			t.Error("it is held although its connection is gone")
		}
	})
}

func TestALostWriteOnAnIdleConnectionIsGivenUpAtTheLimit(t *testing.T) {
	withLostWrite(t, func(t *testing.T, w *scene) {
		if !w.heldAfter(lostLimit/2, schema.Idle) || w.heldAfter(lostLimit, schema.Idle) {
			t.Error("the limit was not kept")
		}
		// Once by the timer, and again for what may have happened since.
		if w.open.Load() != 0 || w.ended.Load() != 2 {
			t.Errorf("the shared tier has %d open writes and %d ended ones", w.open.Load(), w.ended.Load())
		}
	})
}

func TestLostWritesAreBoundedAndNotEndedByClose(t *testing.T) {
	withLostWrite(t, func(t *testing.T, w *scene) {
		for range 3 * maxLost {
			w.lose()
		}
		if w.Close(); w.open.Load() != maxLost {
			t.Errorf("%d open writes", w.open.Load())
		}
	})
}

package result

import (
	"context"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cachingsql/cachingsql/internal/catalog"
	"github.com/cachingsql/cachingsql/parameterize"
)

// lostWrite is the server and the shared tier around one write in doubt.
type lostWrite struct {
	catalog.Catalog
	Shared
	activity    catalog.Activity
	open, ended atomic.Int32
	cache       *Cache
}

func (w *lostWrite) Fate(context.Context, catalog.Querier, catalog.LostWrite) (catalog.Activity, error) {
	return w.activity, nil
}

func (w *lostWrite) BeginWrite(Change) (string, func()) {
	w.open.Add(1)
	return "", func() { w.open.Add(-1); w.ended.Add(1) }
}

func (w *lostWrite) Close() error { return nil }

func (w *lostWrite) lose() {
	var h hold
	w.cache.take(&h, effect{all: true}, 0)
	w.cache.keepInDoubt(&h, catalog.LostWrite{Backend: 1})
}

// heldAfter waits, has a reader ask the server, and reports whether results are still held back.
func (w *lostWrite) heldAfter(wait time.Duration, activity catalog.Activity) bool {
	time.Sleep(wait)
	synctest.Wait()
	w.activity = activity
	w.cache.NewSession(nil).pollDoubts(context.Background(), w.cache.now())
	return !w.cache.versions.quiet(nil)
}

func withLostWrite(t *testing.T, test func(*testing.T, *lostWrite)) {
	synctest.Test(t, func(t *testing.T) {
		w := &lostWrite{}
		var err error
		if w.cache, err = New(Options{Dialect: parameterize.PostgreSQL, Shared: w}); err != nil {
			t.Fatal(err)
		}
		defer w.cache.Close()
		w.cache.catalog = w
		w.lose()
		test(t, w)
	})
}

func TestAWriteInDoubtIsHeldForAsLongAsItRuns(t *testing.T) {
	withLostWrite(t, func(t *testing.T, w *lostWrite) {
		for range 10 {
			if !w.heldAfter(doubtLimit/3, catalog.Busy) || w.open.Load() != 1 {
				t.Fatal("it was let go while it ran")
			}
		}
		if w.heldAfter(time.Second, catalog.Gone) || w.open.Load() != 0 {
			t.Error("it is held although its connection is gone")
		}
	})
}

func TestAWriteInDoubtOnAnIdleConnectionIsGivenUpAtTheLimit(t *testing.T) {
	withLostWrite(t, func(t *testing.T, w *lostWrite) {
		if !w.heldAfter(doubtLimit/2, catalog.Idle) || w.heldAfter(doubtLimit, catalog.Idle) {
			t.Error("the limit was not kept")
		}
		// Once by the timer, and again for what may have happened since.
		if w.open.Load() != 0 || w.ended.Load() != 2 {
			t.Errorf("the shared tier has %d open writes and %d ended ones", w.open.Load(), w.ended.Load())
		}
	})
}

func TestDoubtsAreBoundedAndNotEndedByClose(t *testing.T) {
	withLostWrite(t, func(t *testing.T, w *lostWrite) {
		for range 3 * maxDoubts {
			w.lose()
		}
		if err := w.cache.Close(); err != nil || w.open.Load() != maxDoubts {
			t.Errorf("got %v, with %d open writes", err, w.open.Load())
		}
	})
}

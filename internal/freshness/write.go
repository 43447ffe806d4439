package freshness

import "github.com/cachingsql/cachingsql/internal/invariant"

// Write is one under way: the results that it may change are not served until it ends, and are
// invalidated then. The zero value has not begun. It is not safe for concurrent use.
type Write struct {
	// Set is what it may change. Only [Tracker.Begin] may widen it.
	Set
	marked
	// outdated is what it counted for before it was narrowed. That invalidates nothing.
	outdated marked
	// blocksAll is set while it counts as writing on all tables. Without Set.all that
	// invalidates nothing: it gives time to find out what was written.
	blocksAll bool
	// relies is set while it relies on the schema of the given generation.
	relies     bool
	generation uint64
	// committed is set once all of it is certain to have taken effect.
	committed bool

	// unshared is set if the Remote has not heard of it.
	unshared bool
	ends     []func() // the Remote's
	logged   []*logged
	// heard is set if it comes from the Remote's log.
	heard bool
	// reach says which siblings are to hear of it. A foreign write is a sibling's own.
	reach    *Reach
	siblings []siblingWrite
	foreign  bool
}

// Active reports whether the write has begun, and not ended.
func (w *Write) Active() bool { return w.blocksAll || w.relies }

// Begin starts a write, or widens one, by a set that was worked out in the given generation.
// reach is nil if the connection has not found its databases.
func (t *Tracker) Begin(w *Write, s Set, generation uint64, reach *Reach) {
	if s.Empty() {
		return
	}
	w.reach = t.reachOr(reach)
	added := w.Add(s)
	t.announce(w, added)

	t.mu.Lock()
	classes, marks := len(w.classes), len(w.marks)
	t.mark(&w.marked, added.parts, false)
	t.countWriting(marked{w.classes[classes:], w.marks[marks:]}, added.tables, 1)
	outdated := generation != t.generation.Load() && !w.all
	if !w.relies && !w.all && !outdated {
		w.relies, w.generation = true, generation
		t.relying++
	}
	t.mu.Unlock()

	if outdated {
		t.announce(w, w.Add(Everything()))
	}
	if w.all {
		t.blockAll(w)
	}
}

// BeginUnknown starts a write whose tables Begin is to be told before it ends. Until then
// nothing is served. Other pools and processes cannot wait for that, and drop everything.
func (t *Tracker) BeginUnknown(w *Write, reach *Reach) {
	w.reach = t.reachOr(reach)
	t.blockAll(w)
	t.announce(w, Everything())
}

func (t *Tracker) blockAll(w *Write) {
	if !w.blocksAll {
		w.blocksAll = true
		t.all.writing.Add(1)
	}
}

// End ends a write, whatever its outcome, and reports whether that invalidated anything.
func (t *Tracker) End(w *Write) bool {
	if !w.Active() {
		return false
	}
	// The Remote goes first: until then, it could hand this process the old results.
	t.endAnnounced(w)
	t.mu.Lock()
	overtaken := func() bool { return w.relies && w.generation != t.generation.Load() }
	if overtaken() && !w.all {
		// The schema changed under the write, which may have met a new trigger.
		t.mu.Unlock()
		t.announce(w, w.Add(Everything()))
		t.endAnnounced(w)
		t.mu.Lock()
	}
	var blocks int32
	if overtaken() {
		blocks++ // apply has had it block everything
	} else if w.relies {
		t.relying--
	}
	if w.blocksAll {
		blocks++
	}
	invalidated := !w.Empty()
	t.apply(w)
	t.countWriting(w.outdated, nil, -1)
	t.countWriting(w.marked, w.tables, -1)
	stillBlocking := t.all.writing.Add(-blocks)
	t.mu.Unlock()

	invariant.Check(stillBlocking >= 0, "more writes have ended than began")
	w.reset()
	return invalidated
}

// maxKeptMarks bounds the memory that a write keeps for the next one.
const maxKeptMarks = 256

func (w *Write) reset() {
	if w.Clear(); cap(w.marks) > maxKeptMarks {
		w.marks = nil
	}
	*w = Write{Set: w.Set, marked: marked{w.classes[:0], w.marks[:0]}}
}

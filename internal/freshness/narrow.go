package freshness

import "github.com/cachingsql/cachingsql/internal/footprint"

// Narrow gives the parts that [Set.With] made from some values others, in which more keys
// are known. No other call may have been added since. It reports whether there were any.
func (s *Set) Narrow(old, known footprint.Values) (found bool) {
	keyed := len(s.parts)
	if s.index != nil { // so it has grown by Add, which keeps no values past this
		keyed = min(keyed, maxKeyedParts)
	}
	for i := range keyed {
		if p := &s.parts[i]; len(p.values) > 0 && &p.values[0] == &old[0] && s.values+len(known) <= maxSetValues {
			p.values, s.values, found = known, s.values+len(known)-len(old), true
		}
	}
	return found
}

// Narrow is [Set.Narrow] for a write that is under way.
func (t *Tracker) Narrow(w *Write, old, known footprint.Values) {
	for i := range w.siblings {
		w.siblings[i].tracker.Narrow(&w.siblings[i].write, old, known)
	}
	for _, l := range w.logged {
		if l.Narrow(old, known) {
			l.record = recordOf(l.parts)
		}
	}
	if w.Narrow(old, known) {
		t.markAgain(w)
	}
}

// markAgain moves a write that is under way to the classes that its parts now have.
func (t *Tracker) markAgain(w *Write) {
	t.mu.Lock()
	defer t.mu.Unlock()
	var narrow marked
	t.mark(&narrow, w.parts, w.committed)
	t.countWriting(narrow, nil, 1)
	for _, table := range w.tables {
		table.narrowings.Add(1)
	}
	w.outdated = marked{append(w.outdated.classes, w.classes...), append(w.outdated.marks, w.marks...)}
	w.marked = narrow
}

package freshness

import (
	"slices"

	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/schema"
)

// A write that knows the rows which it has updated makes results stale like any other. But it does so in a class of
// its own, and leaves the rows in a log. A result that only such classes have reached can be brought up to date from there.

// Update is a write's rows, as they are afterwards.
type Update interface {
	// Table is their [footprint.Layout.Table], or 0 while they are not known.
	Table() uint64
	// Log is called under the tracker's lock, before any reader can see the tick.
	Log(tick uint64)
}

// WithUpdate is for a set that [Set.With] has made. Its statement may come to know the row.
func (s *Set) WithUpdate(row Update) {
	for i := range s.parts {
		if p := &s.parts[i]; p.IsOwnUpdate() && len(p.values) > 0 {
			p.row = row
		}
	}
}

// IsWanted reports whether results have been lost that the set's own update could have been made in.
func (s *Set) IsWanted() bool {
	return slices.ContainsFunc(s.parts, func(p part) bool { return p.IsOwnUpdate() && p.counter.wanted.Load()&p.columns != 0 })
}

// Want is for a read whose result has been invalidated, and has been asked for again. It notes which columns
// that may have been for, of those that could have been updated in place. It tells wants of each such use.
func (r *Reads) Want(wants func(index int)) {
	for i := range r.uses {
		u, columns := &r.uses[i], uint64(0)
		for _, class := range u.classList() {
			if u.takes(class) {
				columns |= class.columns & u.columns
			}
		}
		if columns != 0 {
			u.wanted.Or(columns)
			wants(u.index)
		}
	}
}

// takes reports whether the writes of a class could be made in the result, if their rows were known.
func (u *use) takes(class *class) bool {
	return u.layout != 0 && class.event == schema.Update && class.columns&u.fixed == 0
}

// ReportUpdate is [Tracker.ReportRows] for an update whose rows are known.
func (t *Tracker) ReportUpdate(f footprint.Footprint, values footprint.Values, rows Update) {
	set := t.Track(f)
	w := Write{Set: set.With(values), unshared: true, committed: true}
	w.WithUpdate(rows)
	t.report(w)
}

// Committed is for a write of which every statement is certain to have taken effect. Only [Tracker.End] may follow.
func (t *Tracker) Committed(w *Write) {
	if !w.all && slices.ContainsFunc(w.parts, part.knowsRow) {
		w.committed = true
		t.markAgain(w)
	}
}

func (p part) knowsRow() bool { return p.row != nil && p.row.Table() != 0 }

// logRows needs the lock.
func (w *Write) logRows(tick uint64) {
	for i := 0; i < len(w.parts) && w.committed; i++ {
		if p := w.parts[i]; p.knowsRow() {
			p.row.Log(tick)
		}
	}
}

// CheckUpdated is [Tracker.Check] for a result that is to take in all rows that have been logged since the version.
func (t *Tracker) CheckUpdated(reads *Reads, values footprint.Values, version uint64) State {
	c := checker{stamps: t.stamps.Load(), values: values, version: version, updated: true}
	return c.check(t, reads)
}

// isLogged reports whether the result is to take in the rows of a class.
func (c *checker) isLogged(u *use, class *class) bool {
	return c.updated && class.layout == u.layout && u.takes(class)
}

// HasLogged reports whether rows that one of the uses may show have been logged since a version.
func (r *Reads) HasLogged(index int, version uint64) bool {
	for i := range r.uses {
		u := &r.uses[i]
		isNews := func(c *class) bool {
			return c.layout == u.layout && c.changed.Load() > version && c.columns&u.columns != 0
		}
		if u.index == index && u.layout != 0 && slices.ContainsFunc(u.classList(), isNews) {
			return true
		}
	}
	return false
}

package freshness

import (
	"slices"

	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/schema"
)

// A write that knows the rows which it has updated or inserted makes results stale like any other. But it does so in a class of
// its own, and leaves the rows in a log. A result that only such classes have reached can be brought up to date from there.

// Update is a write's rows, as they are afterwards.
type Update interface {
	// Table is their [footprint.Layout.Table], or 0 while they are not known.
	Table() uint64
	// Log is called under the tracker's lock, before any reader can see the tick.
	Log(tick uint64)
}

// WithUpdate is for a set whose statement may come to know its row. It does not change the sets that this is a copy of.
func (s *Set) WithUpdate(row Update) {
	s.parts = slices.Clone(s.parts)
	for i := range s.parts {
		if p := &s.parts[i]; p.LeavesRows() {
			p.row = row
		}
	}
}

// IsWanted reports whether results have been lost that the set's own write could have been made in.
func (s *Set) IsWanted() bool {
	return slices.ContainsFunc(s.parts, func(p part) bool {
		if p.Event == schema.Insert {
			return p.LeavesRows() && p.counter.wantsInserts.Load()
		}
		return p.LeavesRows() && p.counter.wanted.Load()&p.columns != 0
	})
}

// Want is for a read whose result has been invalidated, and has been asked for again. It notes which writes that
// may have been for, of those that could have been made in place. It tells wants of each use that wants updates.
func (r *Reads) Want(wants func(index int)) {
	for i := range r.uses {
		u, columns := &r.uses[i], uint64(0)
		for _, class := range u.classList() {
			switch {
			case !u.takes(class):
			case class.event == schema.Insert:
				u.wantsInserts.Store(true)
			default:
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
	if class.event == schema.Insert {
		return u.isList
	}
	return u.layout != 0 && class.event == schema.Update && class.columns&u.fixed == 0
}

// ReportUpdate is [Tracker.ReportRows] for an update whose rows are known.
func (t *Tracker) ReportUpdate(f footprint.Footprint, values footprint.Values, rows Update) {
	w := Write{Set: t.trackStreamed(f, values), unshared: true, committed: true}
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
	var last Update // a table's partitions have a part each
	for i := 0; i < len(w.parts) && w.committed; i++ {
		if p := w.parts[i]; p.knowsRow() && p.row != last {
			last = p.row
			last.Log(tick)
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

// Logged returns the events of the rows that have been logged since a version, and that one of the uses may show.
func (r *Reads) Logged(index int, version uint64) (events schema.Events) {
	for i := range r.uses {
		u := &r.uses[i]
		if u.index != index {
			continue
		}
		for _, class := range u.classList() {
			matters := class.event == schema.Insert || class.columns&u.columns != 0
			if class.layout == u.layout && u.takes(class) && matters && class.changed.Load() > version {
				events |= class.event
			}
		}
	}
	return events
}

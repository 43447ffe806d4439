package watch

import (
	"slices"
	"time"
	"unsafe"

	"github.com/jackc/pglogrepl"

	"github.com/cachingsql/cachingsql/internal/feed"
)

// This file passes on the new rows of a commit's first update, so that results can take them in place.

const (
	maxNewRowBytes = 16 << 10
	// maxLandmarks is how many heartbeats are remembered, for the commits that arrive after them.
	maxLandmarks = 4
)

var _ feed.UpdateSource = (*Watcher)(nil)

// ReportUpdatesTo implements [feed.UpdateSource].
func (w *Watcher) ReportUpdatesTo(updates feed.Updates) { w.updates = updates }

// newRows holds all the rows of one group, or none.
type newRows struct {
	group *group
	cells [][]feed.Cell
	bytes int
	// began is set once they are to be passed on, and is a time before the commit.
	began time.Time
}

func (n *newRows) add(g *group, cells func(column int) (before, after *pglogrepl.TupleDataColumn)) {
	if n.group == nil {
		n.group = g
	}
	if g == nil || g != n.group || n.bytes > maxNewRowBytes {
		return
	}
	row := make([]feed.Cell, len(g.rel.columns))
	for i := range row {
		switch _, cell := cells(i); cell.DataType {
		case pglogrepl.TupleDataTypeText:
			row[i] = feed.Cell{Text: append([]byte{}, cell.Data...), IsKnown: true} // which does not keep the whole message
		case pglogrepl.TupleDataTypeNull:
			row[i].IsKnown = true
		}
		n.bytes += int(unsafe.Sizeof(row[i])) + len(row[i].Text)
	}
	if n.cells = append(n.cells, row); n.bytes > maxNewRowBytes {
		n.cells = nil
	}
}

func (n *newRows) export() *feed.Rows {
	rows := &feed.Rows{Cells: n.cells, Began: n.began}
	for _, column := range n.group.rel.columns {
		rows.Names, rows.Types = append(rows.Names, column.name), append(rows.Types, column.typeID)
	}
	return rows
}

// noteLandmark is for each heartbeat. A commit that lies past its end was made after it had been sent.
func (s *stream) noteLandmark(b beat) {
	s.landmarks = append(s.landmarks[max(0, len(s.landmarks)+1-maxLandmarks):], b)
}

// offerRows reports whether a pool wants a commit's rows. They must not be served before the commit is visible.
func (s *stream) offerRows(t *transaction) bool {
	n := &t.newRows
	if len(n.cells) == 0 || s.reader.encoding != "UTF8" {
		return false
	}
	table := s.catalog.Load().tables[n.group.rel.id]
	if table == nil || slices.Contains(t.own, table.name) {
		return false
	}
	var began time.Time
	for _, b := range s.landmarks {
		if b.end <= t.position {
			began = b.sent
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if began.IsZero() || !slices.ContainsFunc(s.watchers, func(w *Watcher) bool { return w.updates.Wants(table.name, began) }) {
		return false
	}
	n.began = began
	return true
}

func (s *stream) reportUpdate(n *newRows, table *publishedTable) {
	f, values := n.group.footprint(table)
	rows := n.export()
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, w := range s.watchers {
		w.updates.Updated(f, values, rows)
	}
}

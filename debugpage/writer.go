package debugpage

import (
	"cmp"
	"fmt"

	"github.com/cachingsql/cachingsql/driver"
)

// writer names what has invalidated results: a statement of the pool, or else a source and a table.
type writer struct {
	ID     string        `json:"shape_id"`
	Text   string        `json:"text"`
	Source driver.Source `json:"source,omitempty"`
	// Table is empty if the source has invalidated the results of all tables.
	Table string `json:"table,omitempty"`
}

func writerOf(w *driver.WriteReport) writer {
	return writer{w.ShapeID, w.Text, w.Origin.Source, w.Origin.Table}
}

func writerFrom(origin driver.Origin) writer {
	w := writer{ID: driver.OutsideWrites, Source: origin.Source, Table: origin.Table}
	if origin.Source == driver.SourceWatcher {
		w.ID = driver.WatchedWrites
	}
	return w
}

// Anchor is the same for a write's row and for the links to it.
func (w writer) Anchor() string {
	if w.Source == "" {
		return "write-" + w.ID
	}
	return fmt.Sprintf("write-%s-%x", w.Source, w.Table)
}

var sourceWords = map[driver.Source]string{
	driver.SourcePool:    "writes to %s from another pool of this process",
	driver.SourceReplica: "writes to %s from another replica, through Redis",
	driver.SourceStream:  "writes to %s that the stream reported",
	driver.SourceWatcher: "writes to %s that the watcher reported, this pool's included",
	driver.SourceCaller:  "calls of Invalidate for %s",
	driver.SourceReset:   "the cache's own resets of %s, as after a change of mode or schema",
}

// StandIn describes the writes that have no text, and is empty for the others.
func (w writer) StandIn() string {
	switch {
	case w.Source != "":
		return fmt.Sprintf(sourceWords[w.Source], cmp.Or(w.Table, "any table"))
	case w.ID == driver.OtherWrites:
		return "writes that are no longer remembered"
	}
	return ""
}

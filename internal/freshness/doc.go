// Package freshness knows which footprints have been written, or are being written. It knows no
// SQL.
//
// The tracker keeps no list of writes or of results. A table's writes fall into a few classes, by
// their event, their columns and the columns in which their values are known. A write sets the time
// of its table and of its class, and a stamp for each of those values in one hash table. A hit goes
// down these levels only as far as something has changed, and looks only at its own values' stamps.
// reads.go has the tests.
package freshness

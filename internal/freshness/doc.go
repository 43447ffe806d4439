// Package freshness knows which footprints have been written, or are being written. It knows no
// SQL.
//
// The tracker keeps no list of writes or of results. A table's writes fall into a few classes, by
// their event, their columns and the columns in which their values are known. A write sets the time
// of its class, and a stamp for each of those values in one hash table. A hit looks only at the
// classes that have been at work, and only at its own values' stamps. reads.go has the tests.
//
// A change that has already happened, such as a notification or Pool.Invalidate, enters through
// [Tracker.Report], and a row of the replication stream through [Tracker.ReportRows].
package freshness

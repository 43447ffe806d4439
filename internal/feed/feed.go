// Package feed declares what a source of outside changes can do beyond the exported watcher
// interfaces of cache/result. The cache finds each ability by a type assertion, so a watcher
// should assert at compile time that it has it.
package feed

import (
	"context"
	"time"

	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/schema"
)

// RowSource is a watcher that knows which rows have changed, and not only which tables.
type RowSource interface {
	// ReportRowsTo is called once, ahead of Start. Unless onlyVisible is set, a commit may be
	// reported before other sessions see it, and the cache must ask a [Confirmer].
	ReportRowsTo(changed func(footprint.Footprint, footprint.Values), onlyVisible bool)
}

// Confirmer is a connection's watcher that must know of each result that is to be stored, ahead of its query.
type Confirmer interface {
	// Confirm may query the connection. If it reports false, the result must not be stored.
	Confirm(ctx context.Context, tables []schema.Table) bool
}

// Spender is a watcher that queries the server on connections of its own.
type Spender interface {
	// Spent is the time that those queries have taken.
	Spent() time.Duration
}

// OwnWrites is a connection's watcher that can leave out this process's own transactions. Those
// have invalidated by their footprints already, which are more precise than a second report would be.
type OwnWrites interface {
	// Wrote says that what a transaction on that server did to these tables need not be reported.
	Wrote(server string, transaction uint32, tables []schema.Table)
}

// Poller is a connection's watcher whose Live has reported every commit by the time it returns.
type Poller interface {
	// Polls only marks the type.
	Polls()
}

// UpdateSource is a [RowSource] that has the new rows of updates.
type UpdateSource interface {
	// ReportUpdatesTo is called once, ahead of Start.
	ReportUpdatesTo(Updates)
}

// Updates takes such rows. It is safe for concurrent use.
type Updates interface {
	// Wants reports whether the rows of a commit to a table are worth waiting until that is visible.
	// began is as in [Rows].
	Wants(table schema.Table, began time.Time) bool
	// Updated takes the place of the report of their change. That must be the last of a commit that is visible.
	Updated(footprint.Footprint, footprint.Values, *Rows)
}

// Rows are the new rows of an update, in the order in which they were written.
type Rows struct {
	Names []string
	// Types holds the server's number for each column's type.
	Types []uint32
	Cells [][]Cell
	// Began is a time before the commit.
	Began time.Time
}

// Cell is a value as the server writes it, in UTF-8. Text is nil for NULL.
type Cell struct {
	Text    []byte
	IsKnown bool
}

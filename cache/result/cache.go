// Package result caches the results of reads, and invalidates them on writes.
package result

import (
	"context"
	"database/sql/driver"
)

type shape struct{}

// Cache holds the results of one pool. It is safe for concurrent use.
type Cache struct{ counters counters }

// New returns an empty cache. Close it when done.
func New(opts Options) (*Cache, error) {
	if err := opts.withDefaults().validate(); err != nil {
		return nil, err
	}
	return &Cache{}, nil
}

// Close frees the cache, and closes its Watcher and Shared tier. Sessions then pass every call on.
func (c *Cache) Close() error { return nil }

// Stats returns a snapshot of the counters.
func (c *Cache) Stats() Stats { return Stats{Bypasses: c.counters.byStatus[Bypass].Load()} }

// Invalidate drops the results that read the named tables or views.
func (c *Cache) Invalidate(_ ...string) {}

// Clear drops every result, and all that is known of the catalog.
func (c *Cache) Clear() {}

// Session is the cache's view of one connection, and like it is not safe for
// concurrent use. Only the driver package needs it.
type Session struct{ cache *Cache }

// NewSession returns the session of a new connection. It makes no query.
func (c *Cache) NewSession(_ Conn) *Session { return &Session{c} }

// Query answers a call that returns rows. The rows must be closed. They implement
// driver.RowsColumnScanner only if the runner's do.
func (s *Session) Query(ctx context.Context, _ *Call, run Runner) (driver.Rows, Outcome, error) {
	s.cache.counters.byStatus[Bypass].Add(1)
	rows, err := run.Query(ctx)
	return rows, Outcome{Reason: NotUnderstood}, err
}

// Exec runs a call that returns no rows.
func (s *Session) Exec(ctx context.Context, _ *Call, run Runner) (driver.Result, Outcome, error) {
	res, err := run.Exec(ctx)
	return res, Outcome{Reason: NotARead}, err
}

// Begin opens a driver.Tx by calling begin. It may query the connection first.
func (s *Session) Begin(_ context.Context, begin func() error) error { return begin() }

// Commit ends a driver.Tx by calling commit, and reports whether that invalidated
// results. It may query the connection afterwards, if InTransaction says no by then.
func (s *Session) Commit(commit func() error) (invalidated bool, err error) { return false, commit() }

// Rollback ends a driver.Tx by calling rollback.
func (s *Session) Rollback(rollback func() error) error { return rollback() }

// Unwrapped says that the bare connection has been handed out. Nothing is served,
// in the whole pool, until the next Released or Close.
func (s *Session) Unwrapped() {}

// Released says that the connection has gone back to the pool. It is cheap, makes
// no query, and may be repeated.
func (s *Session) Released() {}

// Close says that the connection has been closed.
func (s *Session) Close() {}

// Explanation says whether a statement's result can be cached.
type Explanation struct {
	// Reason is empty if it can.
	Reason Reason
	// Tables lists the tables whose writes invalidate the result.
	Tables []Table
	// Invalidates is what running the statement would invalidate.
	Invalidates Change
}

// Explain says what Query would do with a call, without running it. It may query the catalog.
func (s *Session) Explain(_ context.Context, _ *Call) Explanation {
	return Explanation{Reason: NotUnderstood}
}

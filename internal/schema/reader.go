package schema

import (
	"context"
	"database/sql/driver"
	"time"
)

const (
	// A question is put to a caller's connection only if the call has timeMargin round trips left, and
	// minTimeLeft. The server is told to give up after one part in timeMargin of that time.
	timeMargin  = 4
	minTimeLeft = 10 * time.Millisecond
	// assumedRoundTrip stands in until a call has been timed.
	assumedRoundTrip = 25 * time.Millisecond
)

// Reader reads one connection's own session, which no other connection can see. Its caller sees
// to it that the connection is idle. It is not safe for concurrent use.
type Reader struct {
	// Session is as of the last Read.
	Session Session

	cache    *Cache
	conn     SessionConn
	snapshot *snapshot
	expires  time.Duration
	retryAt  time.Duration
}

// NewReader makes no query.
func (c *Cache) NewReader(conn SessionConn) *Reader { return &Reader{cache: c, conn: conn} }

// Close lets go of the answers.
func (r *Reader) Close() { r.snapshot = nil }

// NoteRoundTrip takes the time of a call or a query.
func (c *Cache) NoteRoundTrip(took time.Duration) {
	if shortest := c.roundTrip.Load(); took > 0 && (shortest == 0 || int64(took) < shortest) {
		c.roundTrip.Store(int64(took))
	}
}

// NoteSettings takes the names of settings that a statement may have set.
func (c *Cache) NoteSettings(names ...string) { c.settings.add(names...) }

// NoteLasting takes the name of a setting that a statement has set for the rest of its session. "" stands for any.
func (c *Cache) NoteLasting(name string) { c.lasting.add(name) }

// HasLasted reports whether that may ever have happened in the pool.
func (c *Cache) HasLasted(name string) bool { return c.lasting.mayHave(name) || c.lasting.mayHave("") }

// HasTime reports whether a call can spare the time for a light query on its connection.
func (r *Reader) HasTime(ctx context.Context) bool {
	deadline, limited := ctx.Deadline()
	if !limited {
		return ctx.Err() == nil
	}
	roundTrip := time.Duration(r.cache.roundTrip.Load())
	if roundTrip == 0 {
		roundTrip = assumedRoundTrip
	}
	return time.Until(deadline) >= max(minTimeLeft, timeMargin*roundTrip) && ctx.Err() == nil
}

// Query has the server give up on a query in good time, where it can. Unlike a deadline, that spares the connection.
func (r *Reader) Query(ctx context.Context, text string, args []driver.NamedValue) (driver.Rows, error) {
	limit := Patience()
	if deadline, limited := ctx.Deadline(); limited {
		limit = min(limit, time.Until(deadline)/timeMargin)
	}
	return r.conn.Query(WithTimeLimit(ctx, max(limit, time.Millisecond)), text, args)
}

// Expired reports whether Session is too old to serve results by: a reload of the server's
// settings, or DDL, may have changed it.
func (r *Reader) Expired(now time.Duration) bool {
	return now >= r.expires || r.snapshot != r.cache.current.Load()
}

// Read asks for the connection's state, and reports whether it has it. changed says that
// the connection's own statements may have made or dropped what only it sees.
func (r *Reader) Read(ctx context.Context, now time.Duration, changed bool) bool {
	c, snapshot := r.cache, r.cache.current.Load()
	if now < r.retryAt || !c.throttle.allows(now) || !r.HasTime(ctx) {
		return false
	}
	settings, whole := c.settings.list()
	start := c.opts.Clock.Now()
	session, expires, err := r.readSession(ctx, snapshot, now, settings)
	took := c.opts.Clock.Now() - start
	if err != nil {
		r.retryAt = start + wasteShare*took
		return false
	}
	c.NoteRoundTrip(took)
	snapshot.spent.Add(int64(took))
	c.settings.add(session.Extensions...)
	session.Stateful = session.Stateful || !whole
	if session.Owner = 0; session.Private {
		if session.Owner = r.Session.Owner; changed || session.Owner == 0 {
			session.Owner = c.numbers.Add(1)
		}
	}
	r.Session, r.snapshot, r.expires = session, snapshot, expires
	return true
}

package result

import (
	"context"
	"database/sql/driver"
	"sync/atomic"
	"time"

	"github.com/cachingsql/cachingsql/internal/connstate"
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/host"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/usage"
	"github.com/cachingsql/cachingsql/parameterize"
)

// This file holds what is exported for package driver alone.

// Session is the cache's view of one connection. Like the connection, it and its
// rows are not safe for concurrent use.
//
// Deprecated: Applications do not need it.
type Session struct {
	conn  connection
	plain *plainConn // nil for a connection of package driver
}

// NewSession returns the session of a new connection. It makes no query.
//
// Deprecated: Applications do not need it.
func (c *Cache) NewSession(conn Conn) *Session {
	s := &Session{}
	own, isOwn := conn.(host.Conn)
	if !isOwn {
		s.plain = &plainConn{conn, c.dialect, c.dialect.NewState()}
		own = s.plain
	}
	s.conn.init(c, own)
	return s
}

// Query answers a call that returns rows. The rows must be closed. They implement
// driver.RowsColumnScanner only if the runner's do.
func (s *Session) Query(ctx context.Context, call *Call, run Runner) (driver.Rows, Outcome, error) {
	r := s.conn.newRequest(ctx, call)
	defer r.end()
	return r.query(s.plain.following(call, run))
}

// Exec runs a call that returns no rows.
func (s *Session) Exec(ctx context.Context, call *Call, run Runner) (driver.Result, Outcome, error) {
	r := s.conn.newRequest(ctx, call)
	defer r.end()
	return r.exec(s.plain.following(call, run))
}

// Explain says what Query would do with a call, without running it. It may query
// the catalog. The call may lack its arguments.
func (s *Session) Explain(ctx context.Context, call *Call) Explanation {
	r := s.conn.newRequest(ctx, call)
	defer r.end()
	return r.explain()
}

// Begin opens a driver.Tx by calling begin. It may query the connection first.
func (s *Session) Begin(ctx context.Context, begin func() error) error {
	r := s.conn.newRequest(ctx, nil)
	defer func() { *r = request{} }()
	return r.begin(s.plain.followingStep(connstate.Begin, begin))
}

// Commit ends a driver.Tx by calling commit, and reports whether that invalidated
// results. It may query the connection afterwards, if InTransaction says no by then.
func (s *Session) Commit(commit func() error) (invalidated bool, err error) {
	return s.conn.control(footprint.Control{Ending: footprint.Commits}, s.plain.followingStep(connstate.Commit, commit))
}

// Rollback ends a driver.Tx by calling rollback.
func (s *Session) Rollback(rollback func() error) error {
	_, err := s.conn.control(footprint.Control{Ending: footprint.RollsBack}, s.plain.followingStep(connstate.Rollback, rollback))
	return err
}

// Verified reports whether the last Query was a hit that went to the database all the same; see [Options.Verify].
func (s *Session) Verified() bool { return s.conn.verified }

// TakeMismatch returns, once, the last mismatch that a call on this session has found, or nil.
func (s *Session) TakeMismatch() (m *usage.Mismatch) {
	m, s.conn.mismatch = s.conn.mismatch, nil
	return m
}

// Binding returns the [Call.Binding] of a statement that is prepared now.
func (s *Session) Binding() *Binding {
	s.conn.view.sync()
	return s.conn.view.binding
}

// Changed says that the session's role or settings may have been changed unseen.
func (s *Session) Changed() { s.conn.noteChange(schema.ScopeChange) }

// Unwrapped says that the bare connection has been handed out. Nothing is served,
// in the whole pool, until the next Released or Close, which invalidates everything.
func (s *Session) Unwrapped() { s.conn.unwrap() }

// Released says that the connection has gone back to the pool. It may be repeated.
func (s *Session) Released() { s.conn.release() }

// Close says that the connection has been closed.
func (s *Session) Close() { s.conn.close() }

// Binding stands for a stretch of a session in which a text keeps its meaning. A
// prepared statement stays with its database and SQL mode on MySQL, and with the
// settings that its strings were read under on PostgreSQL.
//
// Deprecated: Applications do not need it.
type Binding struct {
	scope, settings string // empty unless the session was read during the stretch
}

// Conn is the connection under a [Session].
//
// Deprecated: Applications do not need it.
type Conn interface {
	// Query runs a statement on the bare connection, past every cache. It never
	// returns [driver.ErrSkip]: it prepares the statement if it must.
	Query(ctx context.Context, text string, args []driver.NamedValue) (driver.Rows, error)
	// InTransaction reports whether a transaction is open, or would be opened by
	// the next statement. In doubt it says yes. It must be cheap, and should be
	// up to date by the time a [Runner] returns.
	InTransaction() bool
}

// Runner makes the real call that a [Call] describes. It is used at most once,
// and never after the Session's method has returned. [driver.ErrSkip] means that
// nothing ran.
//
// Deprecated: Applications do not need it.
type Runner interface {
	Query(ctx context.Context) (driver.Rows, error)
	Exec(ctx context.Context) (driver.Result, error)
}

// Call describes one statement to a [Session], which keeps no part of it.
//
// Deprecated: Applications do not need it.
type Call struct {
	// Scanned is the scan of the statement's text, whatever its obstacle.
	Scanned *parameterize.Scanned
	// Facts is the analysis of Scanned.Key if the caller has it at hand. If it is
	// nil, the session makes its own when it needs one.
	Facts *parameterize.Facts
	// Slot belongs to the shape that Scanned.Key names, in this pool. It is nil
	// for a text whose shape is not kept.
	Slot *Slot
	Args []driver.NamedValue
	// Forms is empty, or says for each argument what else than its value decides what is sent.
	Forms []string
	// Prepared is set if the call comes from a [driver.Stmt].
	Prepared bool
	// Binding is what [Session.Binding] gave when that statement was prepared.
	Binding *Binding
	// Hint is what the caller's context asks for. The session adds what the
	// text's comments ask for.
	Hint Hint
	// Start is when the call arrived, or zero. It spares the session a look at the clock.
	Start time.Time
}

// Slot is where the cache keeps what it has worked out about a shape. The zero
// value is ready to use.
//
// Deprecated: Applications do not need it.
type Slot struct {
	shape atomic.Pointer[shape]
}

// Usage returns what has become of the shape's queries, and the tables that they read.
func (s *Slot) Usage() (counts usage.Counts, tables []string) {
	sh := s.shape.Load()
	if sh == nil {
		return counts, nil
	}
	counts = sh.usage.Counts()
	if p := sh.LastPlan(); p != nil {
		tables = tableNames(p)
		counts.Returned, counts.Deciding = footprint.Roles(p.Uses)
	}
	return counts, tables
}

// Findings returns the writes that have cost hits, the latest mismatches, and about how many bytes Memory is short.
//
// Deprecated: Applications do not need it.
func (c *Cache) Findings() (map[usage.Author]usage.Write, []usage.Mismatch, int64) {
	return c.writes.Costly(), c.mismatches.Latest(), int64(c.store.Shortfall() * float64(c.opts.Memory))
}

// UnmatchedNames returns, by DSN key, the listed tables and columns that no statement has used so far.
//
// Deprecated: Applications do not need it.
func (c *Cache) UnmatchedNames() map[string][]string { return c.planner.Unmatched() }

// Mismatches returns their number so far, and the latest.
//
// Deprecated: Applications do not need it.
func (c *Cache) Mismatches() (count uint64, latest usage.Mismatch) {
	if count = c.counters.mismatches.Load(); count > 0 { // it is counted after it has been added
		latest = c.mismatches.Latest()[0]
	}
	return count, latest
}

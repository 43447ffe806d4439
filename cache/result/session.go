package result

import (
	"cmp"
	"context"
	"database/sql/driver"
	"errors"
	"net"
	"reflect"
	"strings"
	"time"

	"github.com/cachingsql/cachingsql/cache/result/internal/wider"
	"github.com/cachingsql/cachingsql/internal/catalog"
	"github.com/cachingsql/cachingsql/parameterize"
)

// Session is the cache's view of one connection. Like the connection, it and its
// rows are not safe for concurrent use. Only the driver package needs it.
//
// It queries the connection only while that is idle: outside a transaction, with no
// open rows, and with no setting pending that a query would use up.
type Session struct {
	cache   *Cache
	conn    *timedConn
	dialect parameterize.Dialect
	watcher ConnWatcher

	// What readSession found, and what has changed since.
	state     catalog.Session
	knowledge *knowledge
	scope     *scope
	viewer    viewer
	expires   time.Duration
	unread    sessionChange
	binding   *Binding // nil on SQLite

	location location

	transaction
	unseenTransaction unseenTransaction
	sentAt            time.Duration // of the last statement that took a hold
	// hold covers the statements in writing, and is released after the last of them.
	hold    hold
	writing int
	// unwrapped covers the use of the bare connection.
	unwrapped hold
	openRows  int

	// MySQL's state: see control.
	primed, tablesLocked bool
	// unseen is the last statement if the server never saw it.
	unseen struct {
		text string
		args []driver.NamedValue
	}

	// Memory that calls reuse.
	current request
	key     []byte
	query   wider.Query
	fill    fill
	spare   *storedRows
}

// NewSession returns the session of a new connection. It makes no query.
func (c *Cache) NewSession(conn Conn) *Session {
	s := &Session{cache: c, conn: &timedConn{Conn: conn}, dialect: c.opts.Dialect}
	s.note(changesScope)
	if c.opts.Watcher != nil {
		s.watcher = c.opts.Watcher.Attach(s.conn)
	}
	return s
}

// Query answers a call that returns rows. The rows must be closed. They implement
// driver.RowsColumnScanner only if the runner's do.
func (s *Session) Query(ctx context.Context, call *Call, run Runner) (driver.Rows, Outcome, error) {
	r := s.newRequest(ctx, call)
	defer r.clear()
	r.prepare(true)
	rows, outcome, err := r.answer(run)
	if outcome.Status.Served() && s.dialect == parameterize.MySQL {
		s.unseen.text, s.unseen.args = call.Scanned.Text, append(s.unseen.args[:0], call.Args...)
	}
	if err == nil || !errors.Is(err, driver.ErrSkip) {
		s.cache.counters.byStatus[outcome.Status].Add(1)
	}
	return rows, outcome, err
}

// Exec runs a call that returns no rows.
func (s *Session) Exec(ctx context.Context, call *Call, run Runner) (res driver.Result, outcome Outcome, err error) {
	r := s.newRequest(ctx, call)
	defer r.clear()
	r.prepare(false)
	if err := r.interruption(); err != nil {
		return nil, Outcome{Reason: reasonNotARead}, err
	}
	st := r.start()
	err = errPanicked
	defer func() { outcome = Outcome{Reason: reasonNotARead, Invalidated: s.finish(st, err)} }()
	res, err = run.Exec(ctx)
	return res, outcome, err
}

// errPanicked stands for the outcome of a call that did not return.
var errPanicked = errors.New("result cache: the call panicked")

// Unwrapped says that the bare connection has been handed out. Nothing is served,
// in the whole pool, until the next Released or Close, which invalidates everything.
func (s *Session) Unwrapped() {
	s.location.overdue = true
	s.locateIfOverdue()
	s.take(&s.unwrapped, anyEffect, 0)
	s.location.stale = s.dialect == parameterize.SQLite
	s.suspectTransaction()
	s.note(changesScope)
	s.certain = false
}

// Changed says that the session's role or settings may have been changed unseen.
func (s *Session) Changed() { s.note(changesScope) }

// Released says that the connection has gone back to the pool. It may be repeated.
// It makes a query only if no call has been able to ask which database this is.
func (s *Session) Released() {
	if s.unwrapped.active() {
		s.cache.release(&s.unwrapped)
		// A transaction that was left open may have written anything.
		s.pending.add(anyEffect)
	}
	s.locateIfOverdue()
}

// Close says that the connection has been closed.
func (s *Session) Close() {
	s.fill.abandon("")
	s.cache.release(&s.hold)
	s.cache.release(&s.unwrapped)
	s.knowledge, s.scope = nil, nil // a sql.Stmt keeps its closed connections reachable
}

// busy returns why the connection is not idle, or the empty reason.
func (s *Session) busy() Reason {
	switch {
	case s.cache.closed.Load():
		return reasonClosed
	case s.unwrapped.active():
		return reasonUnwrapped
	case s.inTransaction() || s.primed || s.tablesLocked:
		return reasonInTransaction
	case s.openRows > 0: // on SQLite they hold a snapshot
		return reasonOpenRows
	}
	return ""
}

func (s *Session) inTransaction() bool {
	return s.conn.InTransaction() || s.unseenTransaction != noUnseenTransaction || (s.state.Manual && s.unread != changesScope)
}

// knowsScope reports whether it is known what names mean on this connection.
func (s *Session) knowsScope() bool {
	return s.unread != changesScope && s.knowledge == s.cache.knowledge.Load()
}

// refresh reads the state of an idle connection, if more than tolerated has changed.
func (s *Session) refresh(ctx context.Context, now time.Duration, tolerated sessionChange) {
	if (s.unread > tolerated || !s.knowsScope() || now >= s.expires) && s.cache.mayLookUp(ctx, now) {
		s.readSession(ctx, now)
	}
}

// request is one call on its way through a session.
type request struct {
	*Session
	ctx   context.Context
	call  *Call
	now   time.Duration
	shape *shape
	// plan is nil if the statement's names are not resolved, or it has none.
	plan *plan
	// refusal is empty if the call may be served and stored.
	refusal Reason
	// inTime is set if the context had not ended when the call arrived.
	inTime bool

	hint Hint
	text string // without its leading comments and its hints
}

func (s *Session) newRequest(ctx context.Context, call *Call) *request {
	r := &s.current
	r.Session, r.ctx, r.call, s.conn.until = s, ctx, call, time.Time{}
	return r
}

func (r *request) clear() { *r = request{} }

// interruption returns the error of a context that ended while the cache had the
// call. A driver that is given such a context may call its connection bad instead.
func (r *request) interruption() error {
	if !r.inTime {
		return nil
	}
	return r.ctx.Err()
}

// prepare works out what the call is, asking the catalog if it must and may.
func (r *request) prepare(returnsRows bool) {
	r.now, r.shape, r.inTime = r.cache.arrival(r.call), shapeOf(r.call), r.ctx.Err() == nil
	if r.dialect == parameterize.PostgreSQL && rewritesQuery(r.call.Args) {
		r.shape = unreadable(r.call.Scanned)
	}
	r.orient()
	busy := r.busy()
	if r.refusal = reasonNotARead; returnsRows {
		r.refusal = r.admit(busy)
	}
	if r.shape.anything || !r.shape.needsCatalog() && !r.call.Scanned.EscapedQuote {
		return
	}
	ask := busy == "" && !r.shape.asksDiagnostics && r.inTime
	if ask {
		tolerated := changesSettings
		if r.refusal == "" {
			tolerated = changesNothing
		}
		r.refresh(r.ctx, r.now, tolerated)
		ask = !r.state.Manual
	}
	if r.call.Scanned.EscapedQuote && (r.unread == changesScope || r.state.OddEscapes) {
		// The server may end a string elsewhere than the scanner did.
		r.shape, r.refusal = unreadable(r.call.Scanned), reasonNotUnderstood
		return
	}
	if r.boundElsewhere() {
		r.shape, r.refusal = unresolvable(r.shape), cmp.Or(r.refusal, reasonSessionState)
		return
	}
	r.plan = r.planFor(r.ctx, r.shape, r.now, ask)
	if ask && r.shape.writes && r.plan != nil && r.now >= r.plan.expires {
		r.plan = nil // a write that never has time to ask must not trust old answers for ever
	}
	if r.refusal == "" {
		r.refusal = r.admitPlan()
	}
}

// orient asks what the statement needs to know of its connection, and only that.
func (r *request) orient() {
	sh := r.shape
	if !r.inTime || sh.asksDiagnostics {
		return
	}
	if sh.needsCatalog() && !sh.anything {
		r.askTransaction(r.ctx)
	}
	if sh.needsCatalog() || sh.anything {
		r.locate(r.ctx, r.now)
	}
}

// admit returns why the call cannot use the cache, as far as is known without the catalog.
func (r *request) admit(busy Reason) Reason {
	var readable bool
	r.hint, r.text, readable = r.call.Hint.withComments(r.call.Scanned, r.shape)
	switch {
	case r.shape.refusal != "":
		return r.shape.refusal
	case r.hint.Skip:
		return reasonSkipped
	case !readable:
		return reasonBadHint
	case r.cache.opts.HintedOnly && !r.hint.optsIn():
		return reasonNotHinted
	case busy != "":
		return busy
	case r.shape.scansNatively.Load():
		return reasonValueType
	case !r.inTime:
		return reasonCancelled
	case r.watcher != nil && !r.watcher.Live(r.ctx):
		return reasonWatcherDown
	}
	return ""
}

func (r *request) admitPlan() Reason {
	switch {
	case r.state.Manual:
		return reasonInTransaction
	case r.plan == nil || r.unread != changesNothing || r.now >= r.plan.expires || r.now >= r.expires:
		return reasonNoCatalog
	case r.plan.refusal != "":
		return r.plan.refusal
	case r.state.DirtyReads:
		return reasonDirtyReads
	case r.state.Erratic, r.holdsOldStrings():
		return reasonSessionState
	case r.state.OddEscapes && r.call.Scanned.Backslash:
		return reasonNotUnderstood
	}
	return ""
}

// rewritesQuery reports whether an argument is a pgx.QueryRewriter of the
// application's own, which may turn the statement into any other.
func rewritesQuery(args []driver.NamedValue) bool {
	for i := range args {
		switch args[i].Value.(type) {
		case nil, int, int64, float64, bool, string, []byte, time.Time:
			return false // options come first
		}
		t := reflect.TypeOf(args[i].Value)
		if _, rewrites := t.MethodByName("RewriteQuery"); rewrites && !strings.HasPrefix(t.PkgPath(), "github.com/jackc/pgx/") {
			return true
		}
	}
	return false
}

func isConnectionError(err error) bool {
	var network net.Error
	return errors.Is(err, driver.ErrBadConn) || errors.As(err, &network)
}

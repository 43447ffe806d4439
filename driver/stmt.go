package driver

import (
	"context"
	"database/sql/driver"
	"fmt"
	"time"

	"github.com/cachingsql/cachingsql/cache/result"
	"github.com/cachingsql/cachingsql/internal/connstate"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/interner"
	"github.com/cachingsql/cachingsql/parameterize"
)

// stmt is a statement that the caller prepared. It has the driver's statement to
// itself, taken from the connection's cache if that has one, and gives it to the
// cache on Close. Its literals are not lifted: they cannot vary.
type stmt struct {
	conn   *conn
	scan   parameterize.Scanned
	inputs int
	// prepared is nil if each execution is a call of its own; see dialect.Session.Prepare.
	prepared dialect.Prepared
	binding  *result.Binding

	interned   *interner.Text // set if prepared came from the cache
	generation uint64         // the connection's, when prepared was made or taken
	outcome    Outcome        // of the next execution
	// implicit is set if database/sql prepared it for one call, after ErrSkip.
	implicit bool
	// late is set if such a statement is prepared only when it must run, so that a hit needs no server.
	late bool
	// unchecked is set from taking prepared out of the cache until its first execution.
	unchecked *parameterize.Facts
	openRows  int
	closed    bool
}

var (
	_ driver.NamedValueChecker = (*stmt)(nil)
	_ driver.StmtExecContext   = (*stmt)(nil)
	_ driver.StmtQueryContext  = (*stmt)(nil)
)

// convertingStmt is for drivers that convert arguments by column.
type convertingStmt struct{ *stmt }

//nolint:staticcheck // drivers that use the deprecated interface must work
func (s convertingStmt) ColumnConverter(index int) driver.ValueConverter {
	return s.prepared.Bare().(driver.ColumnConverter).ColumnConverter(index)
}

func (c *conn) Prepare(text string) (driver.Stmt, error) {
	return c.PrepareContext(context.Background(), text)
}

func (c *conn) PrepareContext(ctx context.Context, text string) (driver.Stmt, error) {
	c.idle.wake()
	if c.discarded {
		return nil, driver.ErrBadConn
	}
	c.checkEpoch()
	s := &stmt{conn: c, implicit: c.skipped == text}
	c.skipped = ""
	s.scan.StripComments = c.scan.StripComments
	if s.scan.Scan(c.pool.dialect, text); parseCommand(&s.scan) != nil {
		return s, nil
	}
	isTaken := s.take(ctx)
	if s.late = !isTaken && s.mayWait(); s.late {
		s.inputs = -1
	} else if !isTaken {
		start := clock()
		step := c.onServer
		if s.implicit && !c.held.hasSettings() { // its call may yet be a hit, or run apart
			step = c.withLiveConnection
		}
		if err := step(ctx, func() error { return s.prepare(ctx) }); err != nil {
			c.state.Apply(connstate.Event{Kind: connstate.Fail})
			// No execution will follow to tell the observers of it.
			c.pool.emit(&record{ctx: ctx, text: text, outcome: outcome{statement: s.outcome}}, clock()-start, err)
			return nil, err
		}
	}
	s.generation = c.generation
	if c.results != nil {
		s.binding = c.results.Binding()
	}
	if s.prepared != nil {
		if _, ok := s.prepared.Bare().(driver.ColumnConverter); ok { //nolint:staticcheck // see convertingStmt
			return convertingStmt{s}, nil
		}
	}
	return s, nil
}

func (s *stmt) mayWait() bool {
	return s.conn.pool.preparesLate && s.implicit && s.scan.Kind == parameterize.Select && s.outcome.Status == Bypassed
}

// catchUp does for a late statement what database/sql does before an execution, in its words.
func (s *stmt) catchUp(ctx context.Context, arguments int) error {
	if err := s.prepare(ctx); err != nil || s.inputs == arguments {
		return err
	}
	return fmt.Errorf("sql: expected %d arguments, got %d", s.inputs, arguments)
}

// facts returns nil for a text that has none, and for an unknown shape unless analyze is set.
func (s *stmt) facts(analyze bool) *parameterize.Facts {
	if obstacle(&s.scan) != "" {
		return nil
	}
	if shape := s.conn.pool.shapes.Peek(&s.scan); shape != nil {
		return shape.Facts
	}
	if analyze {
		return parameterize.Analyze(s.conn.pool.dialect, string(s.scan.Key))
	}
	return nil
}

// declined returns why the statement must not pass through the cache, or "".
func (s *stmt) declined(facts *parameterize.Facts, h hints) string {
	return s.conn.decline(&dialect.Call{Scan: &s.scan, Prepared: true}, facts, h)
}

// take reports whether the cache had the statement.
func (s *stmt) take(ctx context.Context) bool {
	c := s.conn
	s.outcome = Outcome{Miss, reasonPrepared}
	cached := c.statements.Peek(s.scan.Text)
	facts := s.facts(cached != nil)
	reason := s.declined(facts, hintsOf(ctx))
	if reason != "" {
		s.outcome = Outcome{Bypassed, reason}
	}
	if reason != "" || cached == nil || cached.Statement.Bare() == nil || ctx.Err() != nil {
		return false
	}
	taken, text := c.statements.Take(cached)
	s.prepared, s.interned = taken.Prepared, text
	s.inputs, s.outcome, s.unchecked = s.prepared.Bare().NumInput(), Outcome{Status: Hit}, facts
	return true
}

func (s *stmt) prepare(ctx context.Context) error {
	c := s.conn
	prepared, inputs, err := c.session.Prepare(ctx, s.scan.Text)
	if refusal := dialect.RefusalOf(err); refusal != nil {
		c.recoverFrom(refusal)
		prepared, inputs, err = c.session.Prepare(ctx, s.scan.Text)
	}
	for wait := time.Millisecond; dialect.RefusalOf(err) != nil && c.pool.awaitGiveBack(ctx, wait); wait *= 2 {
		prepared, inputs, err = c.session.Prepare(ctx, s.scan.Text)
	}
	if err == nil {
		s.prepared, s.inputs, s.interned = prepared, inputs, nil
	}
	return causeOf(err)
}

// causeOf turns a refusal that nothing can be done about into the driver's own error.
func causeOf(err error) error {
	if refusal := dialect.RefusalOf(err); refusal != nil {
		return refusal.Cause
	}
	return err
}

func (s *stmt) run(ctx context.Context, x *call) (dialect.Reply, error) {
	x.outcome.statement, x.outcome.prepared = s.outcome, s.outcome.Status == Miss
	if s.outcome.Status == Miss {
		s.outcome = Outcome{Status: Hit}
	}
	if s.late {
		if err := s.catchUp(ctx, len(x.Args)); err != nil {
			return dialect.Reply{}, err
		}
	}
	// A statement from the cache may have a past that the caller's own would not.
	replaceable := s.interned != nil && s.generation == s.conn.generation && s.openRows == 0
	replaced := Outcome{Miss, dialect.ReasonStale}
	if reason := s.check(ctx); replaceable && reason != "" {
		replaced = Outcome{Bypassed, reason}
		s.outcome = replaced
	} else if !replaceable || s.prepared.Suits(&x.Call) {
		reply, err := s.prepared.Run(ctx, &x.Call, x.Args)
		if !replaceable || dialect.RefusalOf(err) == nil {
			return reply, causeOf(err)
		}
	}
	stale := s.prepared
	if err := s.prepare(ctx); err != nil {
		return dialect.Reply{}, err
	}
	_ = stale.Close()
	x.outcome.statement, x.outcome.prepared, x.outcome.retried = replaced, true, replaced.Status == Miss
	reply, err := s.prepared.Run(ctx, &x.Call, x.Args)
	return reply, causeOf(err)
}

// check returns why a statement from the cache must not run again, or "". It waits for the first
// execution, which covers the traces of any question to the server.
func (s *stmt) check(ctx context.Context) string {
	facts := s.unchecked
	if s.unchecked = nil; facts == nil {
		return ""
	}
	return s.prepared.Reusable(ctx, facts)
}

// readsArgumentsAsSent reports false if the past of a statement that the caller holds may change what a call's arguments mean.
func (s *stmt) readsArgumentsAsSent(call *dialect.Call) bool {
	return s.implicit || s.prepared.Suits(call)
}

func (s *stmt) do(ctx context.Context, args []driver.NamedValue, exec bool) (dialect.Reply, error) {
	request := dialect.Call{Scan: &s.scan, Args: args, Exec: exec, Prepared: true}
	if s.prepared == nil && !s.late {
		return s.conn.do(ctx, s.scan.Text, request, nil)
	}
	return s.conn.do(ctx, s.scan.Text, request, s)
}

func (s *stmt) QueryContext(ctx context.Context, args []driver.NamedValue) (driver.Rows, error) {
	reply, err := s.do(ctx, args, false)
	return reply.Rows, err
}

func (s *stmt) ExecContext(ctx context.Context, args []driver.NamedValue) (driver.Result, error) {
	reply, err := s.do(ctx, args, true)
	return reply.Result, err
}

func (s *stmt) Query(values []driver.Value) (driver.Rows, error) {
	return s.QueryContext(context.Background(), numbered(values))
}

func (s *stmt) Exec(values []driver.Value) (driver.Result, error) {
	return s.ExecContext(context.Background(), numbered(values))
}

func numbered(values []driver.Value) []driver.NamedValue {
	args := make([]driver.NamedValue, len(values))
	for i, value := range values {
		args[i] = driver.NamedValue{Ordinal: i + 1, Value: value}
	}
	return args
}

func (s *stmt) NumInput() int { return s.inputs }

func (s *stmt) CheckNamedValue(arg *driver.NamedValue) error {
	if s.prepared != nil {
		if checker, ok := s.prepared.Bare().(driver.NamedValueChecker); ok {
			return checker.CheckNamedValue(arg)
		}
	}
	return s.conn.checkBare(arg)
}

func (s *stmt) Close() error {
	c := s.conn
	if s.closed || s.prepared == nil {
		return nil
	}
	s.closed = true
	c.idle.wake()
	c.checkEpoch()
	if !s.worthKeeping() {
		return s.prepared.Close()
	}
	if s.interned == nil {
		s.interned = interner.Intern(s.scan.Text)
	}
	c.statements.Release(c.statements.Add(s.interned, statement{Prepared: s.prepared}))
	c.count(nil)
	return nil
}

func (s *stmt) worthKeeping() bool {
	c, text := s.conn, s.scan.Text
	if s.outcome.Status == Bypassed || s.openRows > 0 || s.prepared.Broken() || s.generation != c.generation {
		return false
	}
	// A text that may never come back can have free room, but evicts nothing.
	wanted := s.interned != nil || c.pool.shapes.CountText(text) || (!s.implicit && c.statements.HasRoom(text))
	return wanted && s.declined(s.facts(true), hints{}) == ""
}

package dialect

import (
	"context"
	"database/sql/driver"
	"errors"
	"slices"
	"sync/atomic"

	"github.com/cachingsql/cachingsql/internal/connstate"
	"github.com/cachingsql/cachingsql/parameterize"
)

// standard is the engine that works through any database/sql driver.
type standard struct {
	dialect    *Dialect
	driverPath string
	lifts      bool
	// failedProbe spares later connections the question. Only this answer is safe to share.
	failedProbe atomic.Bool
}

// NewEngine returns the engine for one pool of the driver with the given import path.
// It lifts no literal unless lifts is set.
func NewEngine(d *Dialect, driverPath string, lifts bool) Engine {
	return &standard{dialect: d, driverPath: driverPath, lifts: lifts}
}

func (e *standard) Dialect() parameterize.Dialect { return e.dialect.SQL }

func (e *standard) Lifts(slot parameterize.Slot) bool { return e.lifts && e.dialect.Lifts(slot) }

func (e *standard) NewSession(ctx context.Context, conn driver.Conn, state *connstate.State) (Session, error) {
	rules := e.dialect.NewReuse(e.driverPath, e.probe(ctx, conn))
	s := &standardSession{dialect: e.dialect, rules: rules, conn: conn, state: state, skipsArguments: !HasDirectCalls(conn)}
	s.resetter, _ = conn.(driver.SessionResetter)
	s.mayReturn = slices.Contains(e.dialect.Returners, e.driverPath)
	return s, nil
}

// probe takes an error for a no. If the connection is broken, the caller's own call finds that out.
func (e *standard) probe(ctx context.Context, conn driver.Conn) (passed bool) {
	if e.dialect.Probe == "" || e.failedProbe.Load() {
		return false
	}
	stmt, err := prepareStmt(ctx, conn, e.dialect.Probe)
	if err != nil {
		return false
	}
	if passed = stmt.NumInput() == 1; !passed {
		e.failedProbe.Store(true)
	}
	return stmt.Close() == nil && passed
}

type standardSession struct {
	dialect  *Dialect
	rules    Reuse
	conn     driver.Conn
	resetter driver.SessionResetter // conn, if it is one
	// skipsArguments is set once the driver has asked for a text with arguments
	// to be prepared. database/sql then converts them through the statement, so
	// such calls must come by way of Prepare.
	skipsArguments bool
	mayReturn      bool
	state          *connstate.State
}

func (s *standardSession) Expand(_ context.Context, text string, args []driver.NamedValue) (string, []driver.NamedValue) {
	return text, args
}

func (s *standardSession) Run(ctx context.Context, call *Call) (Reply, error) {
	reply, err := runText(ctx, s.conn, call)
	s.skipsArguments = s.skipsArguments || (err != nil && len(call.Args) > 0 && errors.Is(err, driver.ErrSkip))
	return reply, err
}

func (s *standardSession) Prepare(ctx context.Context, text string) (Prepared, int, error) {
	stmt, err := prepareStmt(ctx, s.conn, text)
	if err != nil {
		if refusal := s.rules.Refusal(err); refusal != nil && refusal.Scope == ThisPool {
			return nil, 0, refusal
		}
		return nil, 0, err
	}
	return &standardStatement{session: s, stmt: stmt, history: s.rules.NewHistory()}, stmt.NumInput(), nil
}

// The setting that decides this cannot be seen through database/sql.
func (s *standardSession) StandardStrings() bool { return false }

func (s *standardSession) Decline(call *Call, facts *parameterize.Facts) string {
	if s.skipsArguments && len(call.Args) > 0 && !call.Prepared {
		return ReasonArguments
	}
	return s.rules.Decline(call, facts, s.state.InTransaction())
}

func (s *standardSession) Compile(ctx context.Context, _ *Call, rewrite *parameterize.Rewrite, _ bool) (Prepared, error) {
	if reason := s.rules.Reject(rewrite); reason != "" {
		return nil, &Refusal{Reason: reason, Scope: ThisRewrite}
	}
	statement, _, err := s.Prepare(ctx, rewrite.Text)
	if err == nil || RefusalOf(err) != nil || errors.Is(err, driver.ErrBadConn) || ctx.Err() != nil {
		return statement, err
	}
	return nil, &Refusal{Reason: ReasonNotPreparable, Scope: ThisRewrite, Cause: err}
}

func (s *standardSession) Effect(statement Sent) Effect {
	if effect := s.rules.Effect(statement); statement.Kind != parameterize.Schema {
		return effect
	}
	return SchemaEffect(statement)
}

func (s *standardSession) Unwrapped() Effect { return OnConnection }

func (s *standardSession) Reset(ctx context.Context) (bool, error) {
	if s.resetter != nil {
		return false, s.resetter.ResetSession(ctx)
	}
	return false, nil
}

func (s *standardSession) Began() {}

func (s *standardSession) Status() (inTransaction, reported bool) { return false, false }

func (s *standardSession) Backend() (backend int64, seesAll bool) { return 0, false }

func (s *standardSession) Close() {}

type standardStatement struct {
	session *standardSession
	stmt    driver.Stmt
	history History // may be nil
	broken  bool
}

func (s *standardStatement) Run(ctx context.Context, call *Call, args []driver.NamedValue) (Reply, error) {
	// database/sql makes this check for the caller's own statements, and drivers rely on it.
	if !call.Prepared {
		if inputs := s.stmt.NumInput(); inputs >= 0 && inputs != len(args) {
			return Reply{}, &Refusal{Reason: ReasonArguments}
		}
	}
	if s.history != nil {
		s.broken = s.broken || !s.history.Suits(call)
		s.history.Note(call)
	}
	reply, err := runStmt(ctx, s.stmt, call.Exec, args)
	if err == nil {
		return reply, nil
	}
	refusal := s.session.rules.Refusal(err)
	// What an unknown engine's error means for the statement is not known.
	s.broken = s.broken || refusal != nil || s.session.dialect == Unknown
	if refusal == nil || (s.history != nil && s.history.RunsTriggers(ctx, LookUps{s.session})) {
		return reply, err
	}
	return Reply{}, refusal
}

func (s *standardStatement) Reusable(ctx context.Context, facts *parameterize.Facts) string {
	if s.history == nil {
		return ""
	}
	return s.history.Reusable(ctx, LookUps{s.session}, facts)
}

func (s *standardStatement) Suits(call *Call) bool {
	return s.history == nil || (!s.broken && s.history.Suits(call))
}

func (s *standardStatement) Bare() driver.Stmt { return s.stmt }
func (s *standardStatement) Broken() bool      { return s.broken }
func (s *standardStatement) Close() error      { return s.stmt.Close() }

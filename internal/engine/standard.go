package engine

import (
	"bytes"
	"context"
	"database/sql/driver"
	"errors"
	"reflect"
	"strings"
	"time"

	"github.com/cachingsql/cachingsql/parameterize"
)

// rules is what the standard engine must know of a dialect.
type rules interface {
	lifts(slot parameterize.Slot) bool
	decline(s *standardSession, call *Call, facts *parameterize.Facts) string
	// reject returns why a rewrite is unsafe to prepare, or "".
	reject(facts *parameterize.Facts, rewrite *parameterize.Rewrite) string
	// refusal returns non-nil if err proves that a prepared statement did not run
	// for a reason that the original text does not share.
	refusal(err error) *Refusal
	effect(statement Sent) Effect
}

// standard is the engine that works through any database/sql driver.
type standard struct {
	dialect parameterize.Dialect
	rules   rules
	named   bool // the user named the dialect, which allows lifting
}

// knownDrivers lets a driver have its dialect's safety rules even if nobody names the dialect.
var knownDrivers = map[string]parameterize.Dialect{
	"github.com/jackc/pgx":           parameterize.PostgreSQL,
	"github.com/lib/pq":              parameterize.PostgreSQL,
	"github.com/uptrace/bun/driver":  parameterize.PostgreSQL,
	"github.com/mattn/go-sqlite3":    parameterize.SQLite,
	moderncPackage:                   parameterize.SQLite,
	"github.com/go-sql-driver/mysql": parameterize.MySQL,
}

const moderncPackage = "modernc.org/sqlite"

// For returns a new engine for one pool of the driver. dialect may be Generic.
func For(bare driver.Driver, dialect parameterize.Dialect) Engine {
	if provider, ok := bare.(Provider); ok {
		return provider.NewEngine()
	}
	e := &standard{dialect: dialect, named: dialect != parameterize.Generic, rules: unknownRules{}}
	path := packageOf(bare)
	for prefix, known := range knownDrivers {
		if !e.named && strings.HasPrefix(path, prefix) {
			e.dialect = known
		}
	}
	switch e.dialect {
	case parameterize.PostgreSQL:
		e.rules = postgresRules{}
	case parameterize.SQLite:
		e.rules = sqliteRules{freshColumns: path == moderncPackage}
	case parameterize.MySQL:
		e.rules = mysqlRules{}
	}
	return e
}

func packageOf(bare driver.Driver) string {
	t := reflect.TypeOf(bare)
	if t == nil {
		return ""
	}
	if t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	return t.PkgPath()
}

func (e *standard) Dialect() parameterize.Dialect { return e.dialect }

func (e *standard) Lifts(slot parameterize.Slot) bool { return e.named && e.rules.lifts(slot) }

func (e *standard) NewSession(_ context.Context, conn driver.Conn) (Session, error) {
	return &standardSession{standard: e, conn: conn, skipsArguments: !HasDirectCalls(conn)}, nil
}

type standardSession struct {
	*standard
	conn driver.Conn
	// skipsArguments is set once the driver has asked for a text with arguments
	// to be prepared. database/sql then converts them through the statement, so
	// such calls must come by way of Prepare.
	skipsArguments bool
	transaction    transactionState
	// defersKeys is set once SQLite's defer_foreign_keys has been used.
	defersKeys bool
	// tables and checkTook are MySQL's: see checkTable.
	tables    map[string]tableCheck
	checkTook time.Duration
}

func (s *standardSession) Expand(_ context.Context, text string, args []driver.NamedValue) (string, []driver.NamedValue) {
	return text, args
}

func (s *standardSession) Run(ctx context.Context, call *Call) (Reply, error) {
	reply, err := runText(ctx, s.conn, call)
	s.skipsArguments = s.skipsArguments || err != nil && len(call.Args) > 0 && errors.Is(err, driver.ErrSkip)
	return reply, err
}

func (s *standardSession) Prepare(ctx context.Context, text string) (Statement, int, error) {
	stmt, err := prepareStmt(ctx, s.conn, text)
	if err != nil {
		if refusal := s.rules.refusal(err); refusal != nil && refusal.Scope == ThisPool {
			return nil, 0, refusal
		}
		return nil, 0, err
	}
	return &standardStatement{session: s, stmt: stmt, preparedAt: time.Now()}, stmt.NumInput(), nil
}

// The setting that decides this cannot be seen through database/sql.
func (s *standardSession) StandardStrings() bool { return false }

func (s *standardSession) Decline(call *Call, facts *parameterize.Facts) string {
	if s.skipsArguments && len(call.Args) > 0 && !call.Prepared {
		return ReasonArguments
	}
	return s.rules.decline(s, call, facts)
}

func (s *standardSession) Compile(ctx context.Context, facts *parameterize.Facts, rewrite *parameterize.Rewrite, _ bool) (Statement, error) {
	if reason := s.rules.reject(facts, rewrite); reason != "" {
		return nil, &Refusal{Reason: reason, Scope: ThisRewrite}
	}
	statement, _, err := s.Prepare(ctx, rewrite.Text)
	if err == nil || RefusalOf(err) != nil || errors.Is(err, driver.ErrBadConn) || ctx.Err() != nil {
		return statement, err
	}
	return nil, &Refusal{Reason: ReasonNotPreparable, Scope: ThisRewrite, Cause: err}
}

func (s *standardSession) Effect(statement Sent) Effect {
	s.transaction.follow(s.dialect, statement)
	s.defersKeys = s.defersKeys || statement.Keyword == "PRAGMA" && statement.Mentions("defer_foreign_keys")
	if statement.Kind == parameterize.Schema {
		return SchemaEffect(statement)
	}
	return s.rules.effect(statement)
}

func (s *standardSession) Unwrapped() Effect { return OnConnection }

func (s *standardSession) Reset(ctx context.Context) (bool, error) {
	if resetter, ok := s.conn.(driver.SessionResetter); ok {
		return false, resetter.ResetSession(ctx)
	}
	return false, nil
}

func (s *standardSession) SetTransaction(open bool) { s.transaction.set(open) }

func (s *standardSession) InTransaction() bool { return s.transaction.open || s.transaction.manual }

func (s *standardSession) ReportsTransactions() bool { return false }

func (s *standardSession) Close() {}

type standardStatement struct {
	session          *standardSession
	stmt             driver.Stmt
	preparedAt       time.Time
	executed, broken bool
	// runsTriggers is set if an error may come from one, with any number.
	runsTriggers bool
	// kinds has a letter for each argument of the first run, where the engine remembers them.
	kinds []byte
}

func (s *standardStatement) Run(ctx context.Context, call *Call, args []driver.NamedValue) (Reply, error) {
	// database/sql makes this check for the caller's own statements, and drivers rely on it.
	if !call.Prepared {
		if inputs := s.stmt.NumInput(); inputs >= 0 && inputs != len(args) {
			return Reply{}, &Refusal{Reason: ReasonArguments}
		}
	}
	if s.session.dialect == parameterize.MySQL {
		if s.kinds == nil {
			s.kinds = appendKinds(nil, args)
		}
		s.broken = s.broken || !s.Suits(call)
	}
	s.executed = true
	reply, err := runStmt(ctx, s.stmt, call.Exec, args)
	if err == nil {
		return reply, nil
	}
	if refusal := s.session.rules.refusal(err); refusal != nil {
		if s.broken = true; s.runsTriggers {
			return reply, err
		}
		return Reply{}, refusal
	}
	// What an unknown engine's error means for the statement is not known.
	s.broken = s.broken || s.session.dialect == parameterize.Generic
	return reply, err
}

// MariaDB keeps some of what it made of earlier arguments: after a string, NULL
// is no longer NULL to REGEXP. Values that are
// only stored are spared, since they are so often NULL in turn.
func (s *standardStatement) Suits(call *Call) bool {
	var buffer [32]byte
	return s.kinds == nil || bytes.Equal(s.kinds, appendKinds(buffer[:0], call.Args)) ||
		call.Scan.Kind == parameterize.Insert && !Sent{Text: call.Scan.Text}.Mentions("regexp", "rlike")
}

func appendKinds(kinds []byte, args []driver.NamedValue) []byte {
	for _, arg := range args {
		kind := reflect.ValueOf(arg.Value).Kind()
		if blob, ok := arg.Value.([]byte); ok && blob == nil {
			kind = reflect.Invalid // it is sent as NULL
		}
		kinds = append(kinds, byte(kind))
	}
	return kinds
}

func (s *standardStatement) Bare() driver.Stmt { return s.stmt }
func (s *standardStatement) Broken() bool      { return s.broken }
func (s *standardStatement) Close() error      { return s.stmt.Close() }

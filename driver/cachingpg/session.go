package cachingpg

import (
	"context"
	sqldriver "database/sql/driver"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"

	"github.com/cachingsql/cachingsql/driver/cachingpg/internal/splice"
	"github.com/cachingsql/cachingsql/internal/connstate"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/dialect/postgres"
	"github.com/cachingsql/cachingsql/parameterize"
)

// session is the engine's part of one connection. Only one goroutine uses it at a time.
type session struct {
	engine *pgEngine
	state  *connstate.State
	std    *stdlib.Conn
	conn   *pgx.Conn
	pg     *pgconn.PgConn
	wire   *splice.Wire
	ping   *idlePing
	// dialled is a time before the server knew of the connection.
	dialled time.Time

	peer       peer
	names      statementNames
	compiler   compiler
	unprepared unpreparedRunner
	savepoint  savepoint
	run        harmlessRun
	request    requestBuffers

	// These say how pgx is configured.
	traced, simpleProtocol bool
	// plansEachCall is set if it reuses no plan, and textMode if it sends arguments and fetches rows as text.
	plansEachCall, textMode bool
	// keepsTypes is set if it asks for a text's types only once.
	keepsTypes bool

	// keepsStatements is set once a cached statement has run.
	keepsStatements bool
	// unsupported is why the server, or a pooler before it, can have no cached statement.
	unsupported string

	// These decide which guards a statement needs.
	// layered is set if search_path may hold more than one schema.
	layered bool
	// changedRole is set if the role may not be the one that prepared a statement.
	changedRole bool
	// noWait is set if the wrapper's own requests must not wait for a lock, but leave that
	// to the original text. RELEASE and Sync restart statement_timeout, and a standby ends
	// the session that meets a recovery conflict inside a savepoint.
	noWait bool

	// numbers is set if writes ask for transactionID.
	numbers       bool
	transactionID uint32
}

var _ dialect.Pipeliner = (*session)(nil)

// ready reports whether a request can be spliced. Otherwise pgx has an error to give.
func (s *session) ready() bool {
	return !s.pg.IsClosed() && !s.pg.IsBusy() && !s.wire.BeginFailed()
}

func (s *session) InTransaction() bool { return s.pg.TxStatus() != 'I' }

func (s *session) Status() (inTransaction, reported bool) { return s.InTransaction(), true }

// Backend allows for a tracer, which may send statements of its own. Those show ahead of a call that is spliced.
func (s *session) Backend() (backend int64, seesAll bool) {
	if s.traced && s.wire.Overtaken() {
		s.engine.tracerSends.Store(true)
	}
	return int64(s.pg.PID()), !s.traced || (!s.textMode && !s.engine.tracerSends.Load())
}

func (s *session) Began() { s.transactionID = 0 }

// Expand applies a pgx.QueryRewriter, such as pgx.NamedArgs.
func (s *session) Expand(ctx context.Context, text string, args []sqldriver.NamedValue) (string, []sqldriver.NamedValue) {
	if len(args) == 0 {
		return text, args
	}
	rewriter, ok := args[0].Value.(pgx.QueryRewriter)
	if !ok || hasOptions(args[1:]) {
		return text, args
	}
	values := make([]any, len(args)-1)
	for i, arg := range args[1:] {
		values[i] = arg.Value
	}
	expanded, values, err := rewriter.RewriteQuery(ctx, s.conn, text, values)
	if err != nil {
		return text, args // pgx will report it
	}
	args = make([]sqldriver.NamedValue, len(values))
	for i, value := range values {
		args[i] = sqldriver.NamedValue{Ordinal: i + 1, Value: value}
	}
	return expanded, args
}

// hasOptions reports whether pgx would take the first argument as an option.
func hasOptions(args []sqldriver.NamedValue) bool {
	if len(args) == 0 {
		return false
	}
	switch args[0].Value.(type) {
	case pgx.QueryExecMode, pgx.QueryRewriter, pgx.QueryResultFormats, pgx.QueryResultFormatsByOID:
		return true
	}
	return false
}

// Prepare only checks the text. A statement of pgx's own would have no guard,
// and a name that other clients of a pooler share.
func (s *session) Prepare(ctx context.Context, text string) (dialect.Prepared, int, error) {
	if s.pingIfDue(ctx) != nil || s.pg.IsClosed() {
		return nil, 0, sqldriver.ErrBadConn
	}
	description, err := s.conn.Prepare(ctx, "", text)
	if err != nil {
		return nil, 0, err
	}
	return nil, len(description.ParamOIDs), nil
}

func (s *session) StandardStrings() bool {
	return s.pg.ParameterStatus("standard_conforming_strings") == "on" && s.asciiSafe()
}

// asciiSafe reports whether a backslash byte is never the second half of a character.
func (s *session) asciiSafe() bool {
	switch s.pg.ParameterStatus("client_encoding") {
	case "SJIS", "SHIFT_JIS_2004", "BIG5", "GBK", "GB18030", "UHC", "JOHAB":
		return false
	}
	return true
}

func (s *session) Decline(call *dialect.Call, facts *parameterize.Facts) string {
	switch {
	case s.unsupported != "":
		return s.unsupported
	case s.engine.pooled.Load() && !s.mayTrack(call, facts):
		return reasonPooler
	case !s.ready() || s.pg.TxStatus() == 'E':
		return "connection_not_ready"
	// A reused plan finds that an argument does not fit its column later than a new one does.
	case hasOptions(call.Args), len(call.Args) > 0 && !call.Prepared && (s.textMode || (s.plansEachCall && facts.Writes)):
		return "pgx_exec_mode"
	}
	// Dropping statements for SET LOCAL would have them prepared again in every transaction.
	// With arguments, bare pgx keeps its plan too.
	if local := postgres.LocalSettings(s.state); local.Parsing || (local.Planning && len(call.Args) == 0) {
		return dialect.ReasonSetting
	}
	return ""
}

func (s *session) Effect(statement dialect.Sent) dialect.Effect {
	effect, sets := postgres.EffectOf(statement), postgres.SettingsOf(statement)
	if statement.Keyword == "DO" {
		sets.Role, sets.SearchPath = statement.Mentions("role"), statement.Mentions("search_path")
		sets.Timeout = statement.Mentions("statement_timeout")
	}
	s.changedRole, s.noWait = s.changedRole || sets.Role, s.noWait || sets.Timeout
	if sets.Isolation {
		s.engine.isolates.Store(true)
	}
	temporary := statement.Kind == parameterize.Schema && effect == dialect.OnConnection
	switch {
	case !s.layered && (sets.Role || sets.SearchPath || temporary || statement.StartsWith("CREATE", "SCHEMA")):
		// The statements so far have no guard against shadowing.
		s.layered, effect = true, max(effect, dialect.OnConnection)
	case sets.Lasting:
		effect = dialect.OnConnection
	case temporary && statement.Keyword == "CREATE" && statement.Tokens().Has("TABLE"),
		statement.StartsWith("CREATE", "TABLE"), statement.StartsWith("DROP", "TABLE"), statement.StartsWith("CREATE", "INDEX"):
		// The guards cover these, which some applications send in every transaction.
		effect = dialect.NoEffect
		s.engine.ddl.Add(1)
	}
	if effect != dialect.NoEffect {
		s.savepoint.forget()
	}
	return effect
}

// Unwrapped needs to drop nothing, as the guards see to what raw use may do.
func (s *session) Unwrapped() dialect.Effect {
	s.savepoint.forget()
	s.engine.ddl.Add(1)
	s.peer.handovers++
	return dialect.NoEffect
}

// Reset runs any hook of stdlib.OptionResetSession, which may well switch tenants.
func (s *session) Reset(ctx context.Context) (sent bool, err error) {
	before := s.wire.Requests()
	err = s.std.ResetSession(ctx)
	if sent = s.wire.Requests() != before; sent {
		s.changedRole, s.layered, s.noWait = true, true, true
		s.peer.handovers++
		s.savepoint.forget()
	}
	return sent, err
}

// Close matters behind a pooler, whose server connection outlives this one.
func (s *session) Close() {
	if !s.peer.proxied || !s.ready() {
		return
	}
	s.names.closeLater(s.savepoint.names()...)
	ctx, cancel := cleanupContext(context.Background())
	defer cancel()
	pipeline := s.pg.StartPipeline(ctx)
	s.names.queueCloses(pipeline)
	_ = errors.Join(pipeline.Sync(), pipeline.Close())
}

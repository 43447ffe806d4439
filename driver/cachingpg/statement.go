package cachingpg

import (
	"context"
	sqldriver "database/sql/driver"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/dialect/postgres"
	"github.com/cachingsql/cachingsql/parameterize"
)

// statement is a named statement and its guards. Each run is one request:
//
//	[SAVEPOINT]  Bind  guards  [RELEASE]  Execute  Sync
//
// Bind takes the statement's locks, so no DDL can come between the guards and
// Execute. The server's own error before Execute proves that the statement did not
// run, and the savepoint keeps it from harming an open transaction.
type statement struct {
	session     *session
	text        string
	names       []string // its own, then its guards'
	description pgconn.StatementDescription
	guards      messages
	limits      []limit
	repeats     repeats
	qualified   bool // it names a schema
	dated       bool // it holds a constant that was read under settings
	settings    dateSettings
	mismatches  int // calls in a row under other settings
	broken      bool
}

// dateSettings are reported by the server, however they are changed.
type dateSettings struct{ zone, dates, intervals string }

func (s *session) dateSettings() dateSettings {
	return dateSettings{s.pg.ParameterStatus("TimeZone"), s.pg.ParameterStatus("DateStyle"), s.pg.ParameterStatus("IntervalStyle")}
}

var (
	refusedUnsent   = &dialect.Refusal{Reason: "not_sent"}
	refusedSettings = &dialect.Refusal{Reason: "date_settings"}
	refusedLock     = &dialect.Refusal{Reason: "lock_not_free"}
	refusedValue    = &dialect.Refusal{Reason: "value_may_not_fit"}
)

func (st *statement) Run(ctx context.Context, call *dialect.Call, args []sqldriver.NamedValue) (dialect.Reply, error) {
	s := st.session
	if refusal := st.check(args); refusal != nil {
		return dialect.Reply{}, refusal
	}
	if err := s.fillSlot(ctx, &st.description); err != nil {
		return dialect.Reply{}, err
	}
	repeat, err := st.isSafeRepeat(ctx)
	if err != nil {
		return dialect.Reply{}, err
	}

	inTransaction := s.InTransaction()
	splice := s.newSplice(bindMessage, st.description.Name)
	if !repeat {
		st.guard(splice, inTransaction)
	}
	s.previous = nil
	reply, sent, err := s.sendSpliced(splice, func() (dialect.Reply, error) { return s.sendSlot(ctx, call, args) })
	if err != nil || sent != spliced {
		s.savepoint.forget()
	}
	switch {
	case sent == unsent && err != nil && ctx.Err() != nil:
		return reply, err
	case sent == unsent:
		// pgx has forgotten the slot, and has at most sent its name, which is a comment. Or it
		// cannot encode an argument, which may fit the column's new type.
		s.slot, st.broken = nil, true
		return dialect.Reply{}, refusedUnsent
	case sent != spliced:
		// It may have run, without its guards. Its outcome stands, and no other runs so.
		s.unsupported = "request_not_understood"
		return reply, err
	case err == nil && inTransaction:
		s.previous = st
		return reply, nil
	case repeat || !splice.failed || !(postgres.Errors{}).IsVerdict(err):
		// The server holds its replies back until Sync, so a pooler's error can overtake them all.
		return reply, err
	}
	cause, err := s.recoverFrom(ctx, err, inTransaction, inTransaction && s.noWait)
	switch {
	case err != nil:
		return dialect.Reply{}, err
	case cause.Code == lockNotAvailable:
		return dialect.Reply{}, refusedLock
	}
	st.broken = true
	return dialect.Reply{}, s.refusalFor(cause)
}

// check makes the tests that need no server.
func (st *statement) check(args []sqldriver.NamedValue) *dialect.Refusal {
	if st.dated && st.settings != st.session.dateSettings() {
		// The settings may be another tenant's, and the statement's own about to return.
		const patience = 32
		st.mismatches++
		st.broken = st.mismatches > patience
		return refusedSettings
	}
	st.mismatches = 0
	for _, limit := range st.limits {
		if !limit.holds(args[limit.parameter].Value) {
			return refusedValue
		}
	}
	return nil
}

func (st *statement) guard(splice *splice, inTransaction bool) {
	s := st.session
	before, after := messages{splice.before, splice.hide}, messages{splice.after, 1} // 1 is for Bind
	after.append(st.guards)
	// USAGE on a schema is checked only while parsing.
	reparse := st.qualified && s.changedRole
	if reparse {
		after.add(1, &pgproto3.Parse{Query: st.text})
	}
	if inTransaction {
		s.savepoint.enclose(&before, &after, s.wire.plainWrite.Swap(false), s.noWait)
	}
	if reparse {
		s.savepoint.parsed = false
	}
	splice.before, splice.after, splice.hide = before.bytes, after.bytes, before.replies+after.replies
}

func (s *session) refusalFor(cause *pgconn.PgError) *dialect.Refusal {
	const noSuchStatement = "26000"
	switch {
	case cause.Code != noSuchStatement:
		return &dialect.Refusal{Reason: dialect.ReasonStale, Cause: cause}
	case s.proxied:
		s.engine.pooled.Store(true)
		return &dialect.Refusal{Reason: reasonPooler, Scope: dialect.ThisPool, Cause: cause}
	}
	return &dialect.Refusal{Reason: "deallocated", Scope: dialect.ThisConnection, Cause: cause}
}

func (st *statement) Reusable(context.Context, *parameterize.Facts) string { return "" }

func (st *statement) Suits(*dialect.Call) bool { return true }

func (st *statement) Bare() sqldriver.Stmt { return nil }

func (st *statement) Broken() bool { return st.broken }

func (st *statement) Close() error {
	st.session.unclosed = append(st.session.unclosed, st.names...)
	st.names = nil
	return nil
}

// slotName is the one statement that pgx knows of. pgx keeps a pointer to its
// description, which is pointed at each of ours in turn. Were ours registered
// with pgx, each would cost a round trip of its own to prepare and to close.
//
// A hook may call pgx's DeallocateAll. pgx would then take the name for SQL, so it
// is a comment, and comes with an exec mode that pgx refuses to use.
const slotName = "/* cachingsql slot */"

func (s *session) fillSlot(ctx context.Context, description *pgconn.StatementDescription) error {
	if s.slot == nil {
		// The server has no use for it, so it is closed in the same request.
		var last messages
		last.add(0, &pgproto3.Close{ObjectType: 'S', Name: slotName}, &pgproto3.Sync{})
		splice := &splice{kind: parseMessage, statement: slotName, last: last.bytes}
		s.wire.arm(splice)
		slot, err := s.conn.Prepare(ctx, slotName, "")
		s.wire.disarm(splice)
		if pgconn.SafeToRetry(err) {
			return refusedUnsent
		}
		if err != nil {
			return err
		}
		s.slot = slot
	}
	*s.slot = *description
	return nil
}

// toSlot lets a pgx.QueryTracer see the caller's text.
type toSlot struct{}

func (toSlot) RewriteQuery(_ context.Context, _ *pgx.Conn, _ string, args []any) (string, []any, error) {
	return slotName, args, nil
}

var (
	textRows   = sqldriver.NamedValue{Value: pgx.QueryResultFormatsByOID{}}
	noExecMode = sqldriver.NamedValue{Value: pgx.QueryExecMode(0)}
)

func (s *session) sendSlot(ctx context.Context, call *dialect.Call, args []sqldriver.NamedValue) (dialect.Reply, error) {
	text, options := slotName, append(make([]sqldriver.NamedValue, 0, 3), noExecMode)
	if s.traced {
		text, options = call.Scan.Text, append(options, sqldriver.NamedValue{Value: toSlot{}})
	}
	if s.textMode && !call.Prepared && !call.Exec {
		options = append(options, textRows)
	}
	return s.send(ctx, call.Exec, text, args, options...)
}

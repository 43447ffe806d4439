package cachingpg

import (
	"cmp"
	"context"
	sqldriver "database/sql/driver"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/cachingsql/cachingsql/driver/cachingpg/internal/splice"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/dialect/postgres"
)

// slotName is the one statement that pgx knows of. pgx keeps a pointer to its
// description, which is pointed at each of ours in turn. Were ours registered
// with pgx, each would cost a round trip of its own to prepare and to close.
//
// A hook may call pgx's DeallocateAll. pgx would then take the name for SQL, so it
// is a comment, and comes with an exec mode that pgx refuses to use.
const slotName = "/* cachingsql slot */"

func (s *session) fillSlot(ctx context.Context, description *pgconn.StatementDescription) error {
	if s.request.slot == nil {
		// The server has no use for it. If it must be sent, it is closed in the same request.
		sp := &splice.Splice{
			Kind: splice.Parse, Statement: slotName,
			Last: splice.Encode(&pgproto3.Close{ObjectType: 'S', Name: slotName}, &pgproto3.Sync{}),
			Answer: splice.Encode(&pgproto3.ParseComplete{}, &pgproto3.ParameterDescription{}, &pgproto3.NoData{},
				&pgproto3.ReadyForQuery{TxStatus: s.pg.TxStatus()}),
		}
		s.wire.Arm(sp)
		slot, err := s.conn.Prepare(ctx, slotName, "")
		s.wire.Disarm(sp)
		if pgconn.SafeToRetry(err) {
			return refusedUnsent
		}
		if err != nil {
			return err
		}
		s.request.slot = slot
	}
	*s.request.slot = *description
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
		text, options = cmp.Or(call.Original, call.Scan.Text), append(options, sqldriver.NamedValue{Value: toSlot{}})
	}
	if s.textMode && !call.Prepared && !call.Exec {
		options = append(options, textRows)
	}
	return s.send(ctx, call.Exec, text, args, options...)
}

// timePerReply is about what each message of a guard or a savepoint adds to a call on loopback. The
// client cannot time them apart from the call.
const timePerReply = 3 * time.Microsecond

// rescue says how a transaction gets over an error from before the caller's statement ran.
type rescue struct {
	// savepoint is set if the request has one, and noWait if it has noWaitSQL too.
	savepoint, noWait bool
	// restart is set if the transaction may be begun again instead.
	restart bool
}

// sendGuarded runs the slot's statement behind the splice's guards. If the call provably did not run, it returns
// a refusal, or else the cause: the server's own error from a guard, whose harm to the transaction has been undone.
func (s *session) sendGuarded(ctx context.Context, sp *splice.Splice, call *dialect.Call, args []sqldriver.NamedValue, by rescue) (
	reply dialect.Reply, cause *pgconn.PgError, err error,
) {
	inTransaction := s.InTransaction()
	reply, sent, err := s.sendSpliced(sp, func() (dialect.Reply, error) { return s.sendSlot(ctx, call, args) })
	call.Guarding += time.Duration(max(0, sp.Hidden-1)) * timePerReply // the first may be to the caller's Bind
	if s.takeNumber(sp); err != nil || sent != splice.Spliced {
		s.savepoint.forget()
	}
	switch {
	case sent == splice.Unsent && err != nil && ctx.Err() != nil:
		return reply, nil, err
	case sent == splice.Unsent:
		// pgx has forgotten the slot, and has at most sent its name, which is a comment. Or it
		// cannot encode an argument, which may fit the column's new type.
		s.request.slot = nil
		call.Description.Forget()
		return dialect.Reply{}, nil, refusedByPgx
	case sent != splice.Spliced:
		// It may have run, without its guards. Its outcome stands, and no other runs so.
		s.unsupported = "request_not_understood"
		return reply, nil, err
	case !sp.Failed || !(postgres.Errors{}).IsVerdict(err):
		// The server holds its replies back until Sync, so a pooler's error can overtake them all.
		return reply, nil, err
	case inTransaction && !by.savepoint:
		if cause = staleCause(err); cause != nil && by.restart && s.restart(ctx) {
			return dialect.Reply{}, cause, nil
		}
		return reply, nil, err
	}
	if cause, err = s.recoverFrom(ctx, err, inTransaction, by.noWait); cause != nil && cause.Code == lockNotAvailable {
		return dialect.Reply{}, nil, refusedLock
	}
	return dialect.Reply{}, cause, err
}

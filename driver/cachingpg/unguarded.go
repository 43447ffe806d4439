package cachingpg

import (
	"context"
	sqldriver "database/sql/driver"
	"reflect"
	"slices"
	"time"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/cachingsql/cachingsql/internal/dialect"
)

// Bare pgx keeps a text with arguments prepared for as long as its connection lives, and never looks at
// its types again. So a call with only the caller's arguments needs no guard to be as right as on pgx. It
// goes without, if its arguments would arrive whole whatever has become of their columns. It still takes
// its guards along now and then, so that it follows the rarer changes soon, where pgx never does.

// guardInterval is how long a statement goes by guards that have passed.
const guardInterval = time.Second

// guardPass lets a statement's calls go without guards. The zero value does not.
type guardPass struct {
	until time.Duration // see dialect.Call.Start
	ddl   uint64        // the engine's count
	// writes says which arguments arrive whole.
	writes bool
}

// newGuardPass is for a call that is about to be sent with its guards.
func (s *session) newGuardPass(call *dialect.Call) guardPass {
	// Any other function may store an argument, or be replaced by one with other types.
	if !s.pgxKeepsTypes(call) || !call.Facts.PlainCalls || call.Facts.Keyword == "CALL" {
		return guardPass{}
	}
	return guardPass{call.Start + guardInterval, s.engine.ddl.Load(), call.Facts.Writes}
}

// pgxKeepsTypes reports whether bare pgx would send the call by what the server once said of its text.
func (s *session) pgxKeepsTypes(call *dialect.Call) bool {
	return s.keepsTypes && len(call.Args) > 0 && call.Lifted == 0
}

func (s *session) maySkipGuards(pass guardPass, call *dialect.Call, parameters []uint32, args []sqldriver.NamedValue) bool {
	if call.Start >= pass.until || pass.ddl != s.engine.ddl.Load() || call.Stored || call.Lifted > 0 || len(args) != len(parameters) {
		return false
	}
	for i, oid := range parameters {
		if !isSentAsIs(args[i].Value, oid) && (pass.writes || !slices.Contains(comparedWhole, oid)) {
			return false
		}
	}
	return true
}

// isSentAsIs reports whether a value needs no conversion to its parameter's type, such as "007" to an integer.
func isSentAsIs(value sqldriver.Value, oid uint32) bool {
	switch oid {
	case pgtype.Int8OID, pgtype.Int4OID, pgtype.Int2OID:
		v := reflect.Indirect(reflect.ValueOf(value))
		return !v.IsValid() || v.CanInt() || v.CanUint()
	case pgtype.TextOID, pgtype.VarcharOID:
		_, isText := value.(string)
		return isText || value == nil
	case pgtype.BoolOID:
		_, isBool := value.(bool)
		return isBool || value == nil
	}
	return value == nil
}

// comparedWhole are the types that keep all of a value that a condition could need, or else fail beside a
// column of another type. A timestamp loses its zone, a date its time, a float4 some digits, and an integer its fraction.
var comparedWhole = []uint32{
	pgtype.NumericOID, pgtype.Float8OID, pgtype.BoolOID, pgtype.TextOID, pgtype.VarcharOID, pgtype.ByteaOID, pgtype.UUIDOID, pgtype.TimestamptzOID, pgtype.JSONBOID,
	pgtype.Int4ArrayOID, pgtype.Int8ArrayOID, pgtype.TextArrayOID, pgtype.VarcharArrayOID, pgtype.UUIDArrayOID,
}

var (
	_ dialect.Shortcut = (*guardedStatement)(nil)
	_ dialect.Shortcut = (*pendingStatement)(nil)
)

func (st *guardedStatement) RunAsIs(ctx context.Context, call *dialect.Call) (dialect.Reply, bool, error) {
	s := st.session
	if st.dated || st.needsParse() || !s.maySkipGuards(st.pass, call, st.description.ParamOIDs, call.Args) || hasOptions(call.Args) {
		return dialect.Reply{}, false, nil
	}
	reply, outcome, err := st.sendAlone(ctx, call, call.Args)
	return reply, outcome == ran, err
}

// outcome is what became of a request that had no splice.
type outcome uint8

const (
	ran outcome = iota // or may have
	unsent
	failedInBind // for a [staleCause]
)

// sendAlone sends the very request that bare pgx would, if nothing of ours has to go with it.
func (st *guardedStatement) sendAlone(ctx context.Context, call *dialect.Call, args []sqldriver.NamedValue) (dialect.Reply, outcome, error) {
	s := st.session
	// If pgx has forgotten the slot, it refuses a call with arguments. It would send one without as a comment.
	needsSplice := s.InTransaction() || len(s.names.unclosed) > 0 || s.traced || s.textMode || len(args) == 0
	if needsSplice || st.broken || !s.ready() || s.request.slot == nil || s.unsupported != "" {
		return dialect.Reply{}, unsent, nil
	}
	*s.request.slot = st.description
	before := s.wire.Sent()
	reply, err := s.send(ctx, call.Exec, slotName, args, noExecMode)
	switch {
	case err == nil:
	case s.wire.Sent() == before && ctx.Err() == nil:
		return reply, unsent, err
	case s.wire.Sent() == before+1 && s.wire.FailedAtOnce() && staleCause(err) != nil:
		st.broken = true
		return reply, failedInBind, err
	}
	return reply, ran, err
}

func (p *pendingStatement) RunAsIs(ctx context.Context, call *dialect.Call) (dialect.Reply, bool, error) {
	if p.done == nil {
		return dialect.Reply{}, false, nil
	}
	return p.done.RunAsIs(ctx, call)
}

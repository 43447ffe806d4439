package cachingpg

import (
	"context"
	"slices"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/cachingsql/cachingsql/internal/dialect"
)

// This file runs the original text in one request, by what the pool knows of its types:
//
//	[SAVEPOINT]  type check  [RELEASE]  Parse  Bind  Describe  Execute  Sync
//
// The check takes the text's locks, so no DDL can come between it and Execute. Nothing
// stays on the server, and a pooler cannot change servers within a request.

// untyped serves a call that sends no argument and reads no row.
var untyped = &dialect.Types{}

var (
	refusedTypes = &dialect.Refusal{Reason: dialect.ReasonStale}

	describePortal = encode(&pgproto3.Describe{ObjectType: 'P'})
)

// typesFor returns nil unless the call can be sent without asking for its types.
func (s *session) typesFor(call *dialect.Call) *dialect.Types {
	types := call.Description.Trusted()
	if call.Exec && len(call.Args) == 0 && call.Facts != nil && call.Facts.Placeholders == 0 {
		types = untyped
	}
	if types == nil || len(types.Parameters) != len(call.Args) || checkSize(types) > maxChecked {
		return nil
	}
	if !s.mayCheck() || hasOptions(call.Args) || !checkable(call.Facts) {
		return nil
	}
	return types
}

func (s *session) mayCheck() bool {
	return s.recent && s.unsupported == "" && !s.engine.oddRequests.Load() && s.ready() && s.pg.TxStatus() != 'E'
}

// rider is work of the wrapper's own that travels with a call.
type rider struct {
	// lookUps go first, since a statement that runs to its end restarts statement_timeout.
	// prepares follow the check, which has then taken the locks in the caller's order.
	lookUps, prepares messages
	// replies holds their rows and descriptions, if all of them succeeded.
	replies []byte
}

// runDescribed returns a refusal only if the call provably did not run. r may be nil.
func (s *session) runDescribed(ctx context.Context, call *dialect.Call, types *dialect.Types, r *rider) (dialect.Reply, error) {
	inTransaction := s.InTransaction()
	if inTransaction && !s.engine.probed.Load() {
		if err := s.probe(ctx); err != nil {
			return dialect.Reply{}, err
		}
	}
	if err := s.fillSlot(ctx, s.describedAs(unnamed, types)); err != nil {
		return dialect.Reply{}, err
	}
	splice := s.newSplice(bindMessage, unnamed)
	before, noWait := messages{splice.before, splice.hide}, inTransaction && s.mustNotWait()
	if inTransaction {
		before.openSavepoint(noWait)
	}
	if splice.records = r != nil; s.asksNumber(splice, call) {
		before.runUnnamed(numberSQL)
	}
	if r != nil {
		before.append(r.lookUps)
	}
	before.addCheck(call, types)
	if r != nil {
		before.append(r.prepares)
	}
	splice.quiet = before.replies
	if inTransaction {
		before.releaseSavepoint(noWait)
	}
	// From here on, an error is the caller's own.
	splice.hide, splice.hasSavepoint = before.replies, inTransaction
	before.add(0, &pgproto3.Parse{Query: call.Scan.Text})
	if splice.before = before.bytes; len(types.Columns) > 0 {
		splice.after = append(splice.after, describePortal...) // for the columns' names as they are now
	}

	reply, cause, err := s.sendGuarded(ctx, splice, call, call.Args, noWait)
	switch {
	case cause != nil:
		s.checkFailed = types != untyped
		call.Description.Forget()
		return reply, refusedTypes
	case splice.failed && types != untyped:
		err = inCallersText(err)
	}
	if r != nil && splice.hidden == splice.hide {
		r.replies = splice.recorded
	}
	return reply, err
}

// describedAs returns all that pgx needs to know of a statement, if the portal is described too.
func (s *session) describedAs(name string, types *dialect.Types) *pgconn.StatementDescription {
	fields := slices.Grow(s.guess.Fields[:0], len(types.Columns))
	for _, oid := range types.Columns {
		fields = append(fields, pgconn.FieldDescription{DataTypeOID: oid})
	}
	s.guess = pgconn.StatementDescription{Name: name, ParamOIDs: types.Parameters, Fields: fields}
	return &s.guess
}

// typesOf leaves out the parameters past the caller's own, which stand for literals.
func typesOf(description *pgconn.StatementDescription, parameters int) dialect.Types {
	types := dialect.Types{Parameters: slices.Clone(description.ParamOIDs[:min(parameters, len(description.ParamOIDs))])}
	for _, field := range description.Fields {
		types.Columns = append(types.Columns, field.DataTypeOID)
	}
	return types
}

package cachingpg

import (
	"context"
	"slices"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/cachingsql/cachingsql/driver/cachingpg/internal/splice"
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

	describePortal = splice.Encode(&pgproto3.Describe{ObjectType: 'P'})
)

// typesFor returns nil unless the call can be sent without asking for its types.
func (u *unpreparedRunner) typesFor(call *dialect.Call) *dialect.Types {
	types := call.Description.Trusted()
	if call.Exec && len(call.Args) == 0 && call.Facts != nil && call.Facts.Placeholders == 0 {
		types = untyped
	}
	if types == nil || len(types.Parameters) != len(call.Args) || checkSize(types) > maxChecked {
		return nil
	}
	if !u.session.mayCheck() || hasOptions(call.Args) || !checkable(call.Facts) {
		return nil
	}
	return types
}

func (s *session) mayCheck() bool {
	return s.peer.recent && s.unsupported == "" && !s.engine.oddRequests.Load() && s.ready() && s.pg.TxStatus() != 'E'
}

// extraWork is work of the wrapper's own that travels with a call.
type extraWork struct {
	// lookUps go first, since a statement that runs to its end restarts statement_timeout.
	// prepares follow the check, which has then taken the locks in the caller's order.
	lookUps, prepares splice.Messages
	// replies holds their rows and descriptions, if all of them succeeded.
	replies []byte
}

// runDescribed returns a refusal only if the call provably did not run, or was harmless. extra may be nil.
func (u *unpreparedRunner) runDescribed(ctx context.Context, call *dialect.Call, types *dialect.Types, extra *extraWork) (dialect.Reply, error) {
	s := u.session
	if s.InTransaction() && !s.engine.probed.Load() {
		if err := s.probe(ctx); err != nil {
			return dialect.Reply{}, err
		}
	}
	if err := s.fillSlot(ctx, u.describedAs(splice.Unnamed, types)); err != nil {
		return dialect.Reply{}, err
	}
	harmless, err := s.learnHarmless(ctx, call)
	if err != nil {
		return dialect.Reply{}, err
	}
	s.syncRun()
	var reply dialect.Reply
	if harmless && extra == nil && s.mayCheckAfterwards(call, types) {
		reply, err = u.runUnchecked(ctx, call, types)
	} else {
		reply, err = u.runChecked(ctx, call, types, extra)
	}
	if err == nil {
		s.extendRun(call, harmless)
	}
	return reply, err
}

func (u *unpreparedRunner) runChecked(ctx context.Context, call *dialect.Call, types *dialect.Types, extra *extraWork) (dialect.Reply, error) {
	s := u.session
	inTransaction, sp := s.InTransaction(), s.newSplice(splice.Bind, splice.Unnamed)
	before, noWait := sp.Start(), inTransaction && s.mustNotWait()
	if inTransaction {
		openSavepoint(&before, noWait)
	}
	if sp.Records = extra != nil; s.asksNumber(sp, call) {
		before.RunUnnamed(numberSQL)
	}
	if extra != nil {
		before.Append(extra.lookUps)
	}
	addCheck(&before, call, types)
	if extra != nil {
		before.Append(extra.prepares)
	}
	sp.Quiet = before.Replies
	if inTransaction {
		releaseSavepoint(&before, noWait)
	}
	// From here on, an error is the caller's own.
	sp.Hide = before.Replies
	before.Add(0, &pgproto3.Parse{Query: call.Scan.Text})
	if sp.Before = before.Bytes; len(types.Columns) > 0 {
		sp.After = append(sp.After, describePortal...) // for the columns' names as they are now
	}

	reply, cause, err := s.sendGuarded(ctx, sp, call, call.Args, rescue{savepoint: inTransaction, noWait: noWait})
	switch {
	case cause != nil:
		u.checkFailed = types != untyped
		call.Description.Forget()
		return reply, refusedTypes
	case sp.Failed && types != untyped:
		err = inCallersText(err)
	}
	if extra != nil && sp.Hidden == sp.Hide {
		extra.replies = sp.Recorded
	}
	return reply, err
}

// runUnchecked leaves the types for the server to find, as it does for a new text.
func (u *unpreparedRunner) runUnchecked(ctx context.Context, call *dialect.Call, types *dialect.Types) (dialect.Reply, error) {
	sp := u.session.newSplice(splice.Bind, splice.Unnamed)
	before := sp.Start()
	before.Add(1, &pgproto3.Parse{Query: call.Scan.Text})
	sp.Before, sp.Hide = before.Bytes, before.Replies
	reply, cause, err := u.session.sendUnchecked(ctx, sp, "", call, types)
	// With the right types, a failure in Bind is the caller's own, which the original text gives again.
	u.checkFailed = (cause != nil || dialect.RefusalOf(err) == refusedTypes) && !sp.Describes(types.Parameters, types.Columns)
	if u.checkFailed {
		call.Description.Forget()
	}
	if cause != nil {
		err = refusedTypes
	}
	return reply, err
}

// describedAs returns all that pgx needs to know of a statement, if the portal is described too.
func (u *unpreparedRunner) describedAs(name string, types *dialect.Types) *pgconn.StatementDescription {
	fields := slices.Grow(u.guess.Fields[:0], len(types.Columns))
	for _, oid := range types.Columns {
		fields = append(fields, pgconn.FieldDescription{DataTypeOID: oid})
	}
	u.guess = pgconn.StatementDescription{Name: name, ParamOIDs: types.Parameters, Fields: fields}
	return &u.guess
}

// typesOf leaves out the parameters past the caller's own, which stand for literals.
func typesOf(description *pgconn.StatementDescription, parameters int) dialect.Types {
	types := dialect.Types{Parameters: slices.Clone(description.ParamOIDs[:min(parameters, len(description.ParamOIDs))])}
	for _, field := range description.Fields {
		types.Columns = append(types.Columns, field.DataTypeOID)
	}
	return types
}

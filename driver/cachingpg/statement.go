package cachingpg

import (
	"context"
	sqldriver "database/sql/driver"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/cachingsql/cachingsql/driver/cachingpg/internal/splice"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/parameterize"
)

// guardedStatement is a named statement and its guards. Each run is one request:
//
//	[SAVEPOINT]  Bind  guards  [RELEASE]  Execute  Sync
//
// Bind takes the statement's locks, so no DDL can come between the guards and
// Execute. The server's own error before Execute proves that the statement did not
// run, and the savepoint keeps it from harming an open transaction.
type guardedStatement struct {
	cacheOnly
	session     *session
	text        string
	names       []string // its own, then its guards'
	description pgconn.StatementDescription
	guards      splice.Messages
	limits      []limit
	lifted      int  // parameters that stood for literals when it was prepared
	repeatable  bool // its locks alone keep it from failing in Bind
	pass        guardPass
	run         uint64 // the last harmlessRun in which it ran
	qualified   bool   // it names a schema
	dated       bool   // it holds a constant that was read under settings
	settings    dateSettings
	mismatches  int // calls in a row under other settings
	broken      bool
	// testsPrivilege is set if it has a privilegeTest.
	testsPrivilege bool
}

// cacheOnly is the part of a [dialect.Prepared] that never stands in for the caller's Prepare.
type cacheOnly struct{}

func (cacheOnly) Reusable(context.Context, *parameterize.Facts) string { return "" }

func (cacheOnly) Suits(*dialect.Call) bool { return true }

func (cacheOnly) Bare() sqldriver.Stmt { return nil }

// dateSettings are reported by the server, however they are changed.
type dateSettings struct{ zone, dates, intervals string }

func (s *session) dateSettings() dateSettings {
	return dateSettings{s.pg.ParameterStatus("TimeZone"), s.pg.ParameterStatus("DateStyle"), s.pg.ParameterStatus("IntervalStyle")}
}

var (
	refusedUnsent   = &dialect.Refusal{Reason: "not_sent"}
	refusedByPgx    = &dialect.Refusal{Reason: "not_sent"}
	refusedLiterals = &dialect.Refusal{Reason: dialect.ReasonArguments, Routine: true}
	refusedSettings = &dialect.Refusal{Reason: "date_settings"}
	refusedLock     = &dialect.Refusal{Reason: "lock_not_free"}
	refusedValue    = &dialect.Refusal{Reason: "value_may_not_fit"}
)

func (st *guardedStatement) Run(ctx context.Context, call *dialect.Call, args []sqldriver.NamedValue) (dialect.Reply, error) {
	s := st.session
	if err := s.pingIfDue(ctx); err != nil {
		return dialect.Reply{}, err
	}
	if call.Lifted > st.lifted {
		// It was prepared for a text with placeholders in their place, and has no limits for literals.
		st.broken = true
		return dialect.Reply{}, refusedLiterals
	}
	if st.testsPrivilege != (call.Original != "") { // a caller has sent the very same text
		return dialect.Reply{}, refusedUnguarded
	}
	if refusal := st.check(args); refusal != nil {
		return dialect.Reply{}, refusal
	}
	if err := s.fillSlot(ctx, &st.description); err != nil {
		return dialect.Reply{}, err
	}
	if st.guards.Replies == 0 {
		st.pass = s.newGuardPass(call)
	}
	guards := st.needsParse() || st.testsPrivilege || (st.guards.Replies > 0 && !s.maySkipGuards(st.pass, call, st.description.ParamOIDs, args))
	if s.InTransaction() {
		return st.runInTransaction(ctx, call, args, guards)
	}
	if asksNumber := s.numbers && call.Facts.Writes; !guards && !asksNumber {
		switch reply, outcome, err := st.sendAlone(ctx, call, args); outcome {
		case ran:
			return reply, err
		case failedInBind:
			return reply, st.refuse(call, staleCause(err))
		case unsent:
		}
	}
	return st.sendSpliced(ctx, call, args, guards, rescue{})
}

func (st *guardedStatement) runInTransaction(ctx context.Context, call *dialect.Call, args []sqldriver.NamedValue, guards bool) (dialect.Reply, error) {
	s := st.session
	harmless, err := s.learnHarmless(ctx, call)
	if err != nil {
		return dialect.Reply{}, err
	}
	s.syncRun()
	var by rescue
	switch holdsLocks := harmless && st.run == s.run.id; {
	case holdsLocks && (st.repeatable || (!guards && call.Lifted == 0)):
		guards = false
	case s.mayRestart(call, guards):
		by.restart = true
	default:
		by.savepoint, by.noWait = true, s.noWait
	}
	reply, err := st.sendSpliced(ctx, call, args, guards, by)
	if err == nil {
		st.run = s.run.id
		s.extendRun(call, harmless)
	}
	return reply, err
}

func (st *guardedStatement) sendSpliced(ctx context.Context, call *dialect.Call, args []sqldriver.NamedValue, guards bool, by rescue) (dialect.Reply, error) {
	s := st.session
	sp, pass := s.newSplice(splice.Bind, st.description.Name), st.pass
	st.protect(sp, call, guards, by.savepoint)
	if guards {
		pass = s.newGuardPass(call)
	}
	reply, cause, err := s.sendGuarded(ctx, sp, call, args, by)
	switch {
	case cause != nil:
		return reply, st.refuse(call, cause)
	case dialect.RefusalOf(err) == refusedByPgx:
		st.broken = true
	case err == nil:
		st.pass, s.keepsStatements = pass, true
	}
	return reply, err
}

func (st *guardedStatement) refuse(call *dialect.Call, cause *pgconn.PgError) *dialect.Refusal {
	st.broken = true
	refusal := st.session.refusalFor(cause)
	if refusal.Reason == dialect.ReasonStale {
		call.Description.Forget()
	}
	return refusal
}

// check makes the tests that need no server.
func (st *guardedStatement) check(args []sqldriver.NamedValue) *dialect.Refusal {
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

// needsParse allows for USAGE on a schema, which is checked only while parsing.
func (st *guardedStatement) needsParse() bool { return st.qualified && st.session.changedRole }

func (st *guardedStatement) protect(sp *splice.Splice, call *dialect.Call, guards, savepoint bool) {
	s := st.session
	before, after := sp.Start(), splice.Messages{Bytes: sp.After, Replies: 1} // 1 is for Bind
	if s.asksNumber(sp, call) {
		s.savepoint.number.appendTo(&after)
	}
	if guards {
		after.Append(st.guards)
	}
	reparse := guards && st.needsParse()
	if reparse {
		after.Add(1, &pgproto3.Parse{Query: st.text})
	}
	if savepoint {
		// A tracer may yet replace the unnamed statement with one of its own.
		s.savepoint.enclose(&before, &after, s.wire.TakeDisturbed() || s.traced, s.noWait)
	}
	if reparse {
		s.savepoint.parsed = false
	}
	sp.Before, sp.After, sp.Hide = before.Bytes, after.Bytes, before.Replies+after.Replies
}

func (s *session) refusalFor(cause *pgconn.PgError) *dialect.Refusal {
	const noSuchStatement = "26000"
	switch {
	case cause.Code != noSuchStatement:
		return &dialect.Refusal{Reason: dialect.ReasonStale, Cause: cause}
	case s.peer.blamesPooler():
		s.engine.pooled.Store(true)
		return &dialect.Refusal{Reason: reasonPooler, Scope: dialect.ThisPool, Cause: cause}
	}
	s.peer.probed = false // which shows whether the backend has changed
	return &dialect.Refusal{Reason: "deallocated", Scope: dialect.ThisConnection, Cause: cause}
}

func (st *guardedStatement) Broken() bool { return st.broken }

func (st *guardedStatement) Close() error {
	st.session.names.closeLater(st.names...)
	st.names = nil
	return nil
}

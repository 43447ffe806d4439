package cachingpg

import (
	"context"
	sqldriver "database/sql/driver"
	"fmt"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/cachingsql/cachingsql/driver/cachingpg/internal/splice"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/parameterize"
)

// trackedStatement is a caller's text with arguments, behind a pooler that tracks statements.
// Such a pooler shares one statement among all clients that send the same text and types,
// and parses it on each server when that first needs it. So a guard that was prepared beside
// it would prove nothing. The type check is parsed at each run instead, and the plan is reused:
//
//	[SAVEPOINT]  type check  Bind  [RELEASE]  Describe  Execute  Sync
type trackedStatement struct {
	cacheOnly
	session *session
	text    string
	// name is empty unless the pooler has the statement, for these types.
	name  string
	types *dialect.Types
	// handovers is the session's at that time. A pooler ends a client that binds a name which it has deallocated.
	handovers int
	pass      guardPass
}

var refusedUndescribed = &dialect.Refusal{Reason: reasonPooler, Routine: true}

// mayTrack reports whether the call may be one for a trackedStatement. That has no guard against shadowing.
func (s *session) mayTrack(call *dialect.Call, facts *parameterize.Facts) bool {
	layered := s.layered || s.engine.layered.Load()
	return s.engine.tracked.Load() && facts.Placeholders > 0 && !s.plansEachCall && !layered && checkable(facts) && !hasOptions(call.Args)
}

func newTracked(s *session, rewrite *parameterize.Rewrite) (dialect.Prepared, error) {
	if rewrite.Lifted > 0 || rewrite.Padded || rewrite.InlineClock || rewrite.InlineDated {
		return nil, &dialect.Refusal{Reason: reasonPooler, Scope: dialect.ThisRewrite, Routine: true}
	}
	return &trackedStatement{session: s, text: rewrite.Text}, nil
}

func (st *trackedStatement) Run(ctx context.Context, call *dialect.Call, args []sqldriver.NamedValue) (dialect.Reply, error) {
	s := st.session
	if err := s.pingIfDue(ctx); err != nil {
		return dialect.Reply{}, err
	}
	types := s.unprepared.typesFor(call)
	if types == nil || len(args) != len(call.Args) || call.Original != "" { // another shape's literals may give the same text
		return dialect.Reply{}, refusedUndescribed
	}
	parse := st.name == "" || st.types != types || st.handovers != s.peer.handovers
	if parse {
		_ = st.Close()
		st.name, st.types, st.handovers = s.names.next(), types, s.peer.handovers
	}
	if err := s.fillSlot(ctx, s.unprepared.describedAs(st.name, types)); err != nil {
		_ = st.Close()
		return dialect.Reply{}, err
	}

	harmless, err := s.learnHarmless(ctx, call)
	if err != nil {
		_ = st.Close()
		return dialect.Reply{}, err
	}
	s.syncRun()
	s.savepoint.forget() // the unnamed statement may be replaced
	var reply dialect.Reply
	var cause *pgconn.PgError
	// Its parameters' types are declared, so only the check can tell that they are old.
	if harmless && !parse && s.mayCheckAfterwards(call, types) && s.maySkipGuards(st.pass, call, types.Parameters, args) {
		reply, cause, err = s.sendUnchecked(ctx, s.newSplice(splice.Bind, st.name), st.name, call, types)
	} else {
		reply, cause, err = st.sendChecked(ctx, call, args, parse)
	}
	if cause == nil {
		if err == nil {
			s.extendRun(call, harmless)
		}
		return reply, err
	}
	_ = st.Close()
	if cause.Routine == "RevalidateCachedQuery" {
		s.engine.generation.Add(1)
	}
	return reply, s.refusalFor(cause)
}

func (st *trackedStatement) sendChecked(ctx context.Context, call *dialect.Call, args []sqldriver.NamedValue, parse bool) (
	dialect.Reply, *pgconn.PgError, error,
) {
	s, types := st.session, st.types
	inTransaction, pass := s.InTransaction(), s.newGuardPass(call)
	sp, noWait := s.newSplice(splice.Bind, st.name), inTransaction && s.mustNotWait()
	before, after := sp.Start(), splice.Messages{Bytes: sp.After, Replies: 1} // 1 is for Bind
	if inTransaction {
		openSavepoint(&before, noWait)
	}
	if s.asksNumber(sp, call) {
		before.RunUnnamed(numberSQL)
	}
	addCheck(&before, call, types)
	if sp.Quiet = before.Replies; parse {
		before.Add(1, &pgproto3.Parse{Name: st.name, Query: st.salted(), ParameterOIDs: types.Parameters})
	}
	if inTransaction {
		releaseSavepoint(&after, noWait)
	}
	if len(types.Columns) > 0 {
		after.Bytes = append(after.Bytes, describePortal...)
	}
	sp.Before, sp.After, sp.Hide = before.Bytes, after.Bytes, before.Replies+after.Replies

	reply, cause, err := s.sendGuarded(ctx, sp, call, args, rescue{savepoint: inTransaction, noWait: noWait})
	if sp.Hidden < sp.Hide {
		_ = st.Close() // the pooler may or may not have it
	} else {
		st.pass = pass
	}
	if sp.Failed && sp.Hidden < sp.Quiet {
		err = inCallersText(err)
	}
	return reply, cause, err
}

// salted returns a text that no statement with other columns has. A server keeps refusing
// one whose columns were renamed, and the pooler closes none on request: hence the generation.
func (st *trackedStatement) salted() string {
	return fmt.Sprintf("%s\n/* cachingsql %d %v */", st.text, st.session.engine.generation.Load(), st.types.Columns)
}

func (st *trackedStatement) Broken() bool { return false }

func (st *trackedStatement) Close() error {
	if st.name != "" {
		st.session.names.closeLater(st.name)
		st.name = ""
	}
	return nil
}

package cachingpg

import (
	"context"
	sqldriver "database/sql/driver"
	"fmt"

	"github.com/jackc/pgx/v5/pgproto3"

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
	internalStatement
	session *session
	text    string
	// name is empty unless the pooler has the statement, for these types.
	name  string
	types *dialect.Types
	// handovers is the session's at that time. A pooler ends a client that binds a name which it has deallocated.
	handovers int
}

var refusedUndescribed = &dialect.Refusal{Reason: reasonPooler, Routine: true}

// mayTrack reports whether the call may be one for a trackedStatement. That has no guard against shadowing.
func (s *session) mayTrack(call *dialect.Call, facts *parameterize.Facts) bool {
	layered := s.layered || s.engine.layered.Load()
	return s.engine.tracked.Load() && facts.Placeholders > 0 && !s.plansEachCall && !layered && checkable(facts) && !hasOptions(call.Args)
}

func (s *session) newTracked(rewrite *parameterize.Rewrite) (dialect.Statement, error) {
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
	types := s.typesFor(call)
	if types == nil || len(args) != len(call.Args) { // another shape's literals may give the same text
		return dialect.Reply{}, refusedUndescribed
	}
	parse := st.name == "" || st.types != types || st.handovers != s.handovers
	if parse {
		_ = st.Close()
		st.name, st.types, st.handovers = s.newName(), types, s.handovers
	}
	if err := s.fillSlot(ctx, s.describedAs(st.name, types)); err != nil {
		_ = st.Close()
		return dialect.Reply{}, err
	}

	inTransaction := s.InTransaction()
	splice, noWait := s.newSplice(bindMessage, st.name), inTransaction && s.mustNotWait()
	before, after := messages{splice.before, splice.hide}, messages{splice.after, 1} // 1 is for Bind
	if inTransaction {
		before.openSavepoint(noWait)
	}
	if s.asksNumber(splice, call) {
		before.runUnnamed(numberSQL)
	}
	before.addCheck(call, types)
	if splice.quiet = before.replies; parse {
		before.add(1, &pgproto3.Parse{Name: st.name, Query: st.salted(), ParameterOIDs: types.Parameters})
	}
	if inTransaction {
		after.releaseSavepoint(noWait)
	}
	if len(types.Columns) > 0 {
		after.bytes = append(after.bytes, describePortal...)
	}
	splice.before, splice.after, splice.hide, splice.hasSavepoint = before.bytes, after.bytes, before.replies+after.replies, inTransaction

	s.savepoint.forget() // the unnamed statement is replaced
	reply, cause, err := s.sendGuarded(ctx, splice, call, args, noWait)
	if splice.hidden < splice.hide {
		_ = st.Close() // the pooler may or may not have it
	}
	if splice.failed && splice.hidden < splice.quiet {
		err = inCallersText(err)
	}
	if cause == nil {
		return reply, err
	}
	if cause.Routine == "RevalidateCachedQuery" {
		s.engine.generation.Add(1)
	}
	return reply, s.refusalFor(cause)
}

// salted returns a text that no statement with other columns has. A server keeps refusing
// one whose columns were renamed, and the pooler closes none on request: hence the generation.
func (st *trackedStatement) salted() string {
	return fmt.Sprintf("%s\n/* cachingsql %d %v */", st.text, st.session.engine.generation.Load(), st.types.Columns)
}

func (st *trackedStatement) Broken() bool { return false }

func (st *trackedStatement) Close() error {
	if st.name != "" {
		st.session.unclosed, st.name = append(st.session.unclosed, st.name), ""
	}
	return nil
}

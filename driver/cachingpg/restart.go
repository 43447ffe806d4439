package cachingpg

import (
	"context"
	sqldriver "database/sql/driver"
	"slices"
	"strings"

	"github.com/cachingsql/cachingsql/driver/cachingpg/internal/splice"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/dialect/postgres"
	"github.com/cachingsql/cachingsql/parameterize"
)

// A savepoint keeps a stale statement from failing its transaction, and costs two statements on each call. This
// file does without where it can. A read that has run since the transaction last did anything else holds its
// locks, and so cannot go stale. And a transaction that has only set things and then read can be begun again.

// maxRunLength bounds what a harmlessRun remembers.
const maxRunLength = 64

// harmlessRun is the harmless reads that a transaction has sent last, with no other request among them.
type harmlessRun struct {
	// id tells it from the connection's earlier runs.
	id uint64
	// sent is the wire's count after its last request. Any other request ends it.
	sent uint64

	// begin is nil unless nothing came before it but that BEGIN and these settings.
	begin         *splice.Begin
	readCommitted bool
	settings      []dialect.Statement
	// reads lists its shapes, if begin is set.
	reads []*parameterize.Facts
}

func (r *harmlessRun) start(begin *splice.Begin, sent uint64) {
	clear(r.reads)
	clear(r.settings)
	*r = harmlessRun{id: r.id + 1, sent: sent, begin: begin, reads: r.reads[:0], settings: r.settings[:0]}
}

// Ended keeps an idle connection from holding on to the values of settings.
func (s *session) Ended() { s.run.start(nil, 0) }

// syncRun comes right before a request that may join the run, or rely on it.
func (s *session) syncRun() {
	if r := &s.run; r.sent != s.wire.Sent() || len(r.reads)+len(r.settings) == maxRunLength {
		r.start(nil, s.wire.Sent())
	}
}

// extendRun follows that request, if it has succeeded.
func (s *session) extendRun(call *dialect.Call, harmless bool) {
	r := &s.run
	switch {
	case !s.InTransaction() || s.wire.Sent() != r.sent+1:
		return
	case harmless && r.begin != nil && !slices.Contains(r.reads, call.Facts):
		r.reads = append(r.reads, call.Facts)
	case harmless:
	case r.begin != nil && len(r.reads) == 0 && onlySets(call):
		r.settings = append(r.settings, dialect.Statement{Text: call.Scan.Text, Args: slices.Clone(call.Args)})
		r.id++ // the setting's own statement holds no locks
	default:
		return
	}
	r.sent++
}

// onlySets reports whether a rollback undoes all that a call does, and sending it again does the same anew.
func onlySets(call *dialect.Call) bool {
	scan, facts := call.Scan, call.Facts
	isText := func(arg sqldriver.NamedValue) bool { _, ok := arg.Value.(string); return ok }
	isSetConfig := func(name parameterize.Name) bool { return strings.EqualFold(name.Text, "set_config") }
	onlyCalls := scan.CallsSetConfig && facts != nil && facts.Complete && !facts.Writes && len(facts.Tables) == 0 && all(facts.Calls, isSetConfig)
	return (scan.Keyword == "SET" || onlyCalls) && scan.Obstacle == "" && all(call.Args, isText) &&
		!(dialect.Sent{Text: scan.Text, Args: call.Args}).Mentions("transaction")
}

func all[T any](list []T, holds func(T) bool) bool {
	return !slices.ContainsFunc(list, func(item T) bool { return !holds(item) })
}

// mayRestart reports whether the transaction can be begun again, should the call fail before it runs.
func (s *session) mayRestart(call *dialect.Call, guarded bool) bool {
	r := &s.run
	if r.begin == nil || s.traced { // a tracer may send statements of its own
		return false
	}
	// A new transaction has a later now(), and none of the old one's locks. That can show only after an
	// earlier statement, and is then for a call on which bare pgx would fail the transaction.
	return r.isEmpty() || (r.readCommitted && !guarded && s.pgxKeepsTypes(call))
}

func (r *harmlessRun) isEmpty() bool { return len(r.reads)+len(r.settings) == 0 }

// restart replaces a transaction that the request after the run has failed. ran lists that request's read,
// if it has run. It reports whether the original text is to be sent. If not, the transaction is still a failed one.
//
// The text is sent on a lost connection too, where pgx gives its own error: a guard's is none of the caller's.
func (s *session) restart(ctx context.Context, ran ...*parameterize.Facts) bool {
	if s.wire.Sent() != s.run.sent+1 || !s.ready() {
		return s.pg.IsClosed()
	}
	// Cancelling this could leave the caller outside any transaction.
	ctx, cancel := cleanupContext(ctx)
	defer cancel()
	if s.beginAgain(ctx) && s.hasLostNothing(ctx, slices.Concat(s.run.reads, ran)) {
		return true
	}
	if _, _ = s.pg.Exec(ctx, postgres.PassOnError).ReadAll(); s.pg.TxStatus() != 'E' {
		_ = s.pg.Close(ctx)
	}
	return s.pg.IsClosed()
}

func (s *session) beginAgain(ctx context.Context) bool {
	_, err := s.pg.Exec(ctx, "ROLLBACK; "+s.run.begin.Text).ReadAll()
	for _, set := range s.run.settings {
		if err == nil {
			_, err = s.send(ctx, true, set.Text, set.Args, describeFirst)
		}
	}
	return err == nil
}

// hasLostNothing checks what was believed of the old transaction. A function may have changed the default
// isolation level, and the migration may be the one that has put a view in a table's place.
func (s *session) hasLostNothing(ctx context.Context, reads []*parameterize.Facts) bool {
	if !s.run.isEmpty() {
		level, _ := s.compiler.lookUp(ctx, "SELECT pg_catalog.current_setting('transaction_isolation')")
		if !slices.Equal(level, []string{"read committed"}) {
			return false
		}
	}
	if len(reads) == 0 {
		return true
	}
	harmless, _ := s.askHarmless(ctx, reads...)
	return harmless
}

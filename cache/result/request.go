package result

import (
	"cmp"
	"context"
	"database/sql/driver"
	"errors"
	"time"

	"github.com/cachingsql/cachingsql/cache/result/internal/hint"
	"github.com/cachingsql/cachingsql/cache/result/internal/planner"
	"github.com/cachingsql/cachingsql/internal/connstate"
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/schema"
)

// request is one call on its way through a connection.
type request struct {
	conn  *connection
	cache *Cache
	ctx   context.Context
	call  *Call
	now   time.Duration
	shape *shape
	// plan is nil if the statement's names are not resolved, or it has none.
	plan *planner.Plan
	// scope is nil if it is not known what those names mean.
	scope *schema.Scope
	// need says how long the call waits for its plan.
	need urgency
	// refusal is empty if the call may be served and stored.
	refusal Reason
	// inTime is set if the context had not ended when the call arrived.
	inTime      bool
	returnsRows bool

	// written holds the values of a write's keys.
	written footprint.Values
	// events are the settings that it makes, if they have been worked out ahead of it.
	events []connstate.Event

	hint hint.Hint
	text string // without its leading comments and its hints
}

func (c *connection) newRequest(ctx context.Context, call *Call) *request {
	r := &c.current
	r.conn, r.cache, r.ctx, r.call, r.need = c, c.cache, ctx, call, soon
	c.mode = c.cache.mode.Load()
	c.sync()
	return r
}

func (r *request) end() {
	r.conn.silence.held = r.conn.silence.held || !r.conn.host.IsHeldBack()
	r.conn.checkInvariants()
	*r = request{}
}

func (r *request) query(run Runner) (driver.Rows, Outcome, error) {
	r.conn.verified = false
	r.prepare(true)
	isTrial := r.refusal == "" && r.conn.isTrial()
	rows, outcome, err := r.answer(run)
	if isTrial {
		outcome = r.countTrial(outcome)
	} else if outcome.Status.Served() && !r.conn.verified {
		r.noteUnseen()
	}
	if !isSkip(err) && outcome.Reason != reasonNotARead {
		r.count(outcome)
	}
	return r.conn.withStoredScanner(rows), outcome, err
}

// noteUnseen is for a read that the server has not run, although a later statement may depend on that.
func (r *request) noteUnseen() {
	c := r.conn
	if c.view.traits.KeepsDiagnostics {
		c.lastHit = lastHit{r.call.Scanned.Text, append(c.lastHit.args[:0], r.call.Args...)}
	}
	c.transaction.hasUnseenRead = c.view.traits.FirstQuerySealsTransaction && c.state.Phase() == connstate.Open
}

func (r *request) exec(run Runner) (result driver.Result, outcome Outcome, err error) {
	r.prepare(false)
	if err := r.interruption(); err != nil {
		return nil, Outcome{Reason: reasonNotARead}, err
	}
	st := r.start()
	err = errPanicked
	defer func() { outcome = Outcome{Reason: reasonNotARead, Invalidated: r.conn.finish(&st, err)} }()
	if result, err = r.execOrHold(run, &st); err == nil {
		r.conn.returning.row.succeeded()
	}
	return result, outcome, err
}

// errPanicked stands for the outcome of a call that did not return.
var errPanicked = errors.New("result cache: the call panicked")

func isSkip(err error) bool { return err != nil && errors.Is(err, driver.ErrSkip) }

// interruption returns the error of a context that ended while the cache had the
// call. A driver that is given such a context may call its connection bad instead.
func (r *request) interruption() error {
	if !r.inTime {
		return nil
	}
	return r.ctx.Err()
}

// prepare works out what the call is, asking the catalog if it must and may.
func (r *request) prepare(returnsRows bool) {
	c, v, scanned := r.cache, &r.conn.view, r.call.Scanned
	r.now, r.shape, r.inTime = c.arrival(r.call), c.shapeOf(r.call), r.ctx.Err() == nil
	if r.returnsRows = returnsRows; c.dialect.Sessions.MayRewrite(r.call.Args) {
		r.shape = c.unreadable(scanned)
	}
	mayAsk := r.inTime && !r.shape.AsksDiagnostics
	needsSchema := !r.shape.Anything && (r.shape.NeedsSchema() || scanned.EscapedQuote)
	switch {
	case r.shape.Ending == footprint.Begins:
		r.expectTransaction(mayAsk)
	case !mayAsk:
	case needsSchema:
		r.conn.askTransaction(r.ctx)
	case r.shape.Anything:
		r.conn.locate(r.ctx, r.now)
	}
	if r.refusal = reasonNotARead; returnsRows {
		r.refusal = r.admit()
	} else {
		r.hint.Writes = hint.Hint(r.call.Hint).WritesWithComments(scanned)
	}
	if !needsSchema {
		return
	}
	if mayAsk {
		r.conn.refresh(r.ctx, r.now, r.refusal == "")
		r.conn.locate(r.ctx, r.now)
	}
	switch {
	case scanned.EscapedQuote && (v.unknown == schema.ScopeChange || v.session.OddEscapes):
		// The server may end a string elsewhere than the scanner did.
		r.shape, r.refusal = c.unreadable(scanned), reasonNotUnderstood
	case v.boundElsewhere(r.call):
		r.shape, r.refusal = keyless(r.shape.Unresolvable()), cmp.Or(r.refusal, reasonSessionState)
	default:
		if v.session.Shadowed && v.unknown != schema.ScopeChange && !v.findTemporaries(r.ctx, r.shape.Tables, mayAsk && r.conn.unservable() == "") {
			// The tables that they may hide reach at least as far, so the plan still serves a write.
			r.refusal = cmp.Or(r.refusal, reasonNoCatalog)
		}
		if r.findPlan(); r.refusal == "" {
			r.refusal = r.admitPlan()
		}
		if r.refusal == reasonUnknownSetting && v.lacksSetting && mayAsk && r.conn.busy() == "" {
			r.conn.refresh(r.ctx, r.now, true)
			r.scope, r.plan = nil, nil
			r.findPlan()
			r.refusal = r.admitPlan()
		}
	}
}

func (r *request) findPlan() {
	// A look-up that finds outside DDL starts a new generation, in which the call may try once more.
	for try := 0; try < 2 && (r.scope == nil || !r.scope.Current()); try++ {
		if try > 0 && !r.shape.AsksDiagnostics {
			r.conn.refresh(r.ctx, r.now, r.refusal == "")
		}
		if r.scope = r.conn.view.currentScope(r.ctx); r.scope == nil {
			return
		}
		need := r.need
		if r.refusal != "" && need == soon && !r.shape.Writes && r.shape.LastPlan() == nil {
			if worst, _ := r.worst(); worst.Empty() {
				need = later // it is not served, and changes nothing
			}
		}
		r.plan = r.conn.planFor(r.ctx, r.shape, r.scope, r.now, need)
	}
	if r.conn.inDoubt { // an earlier statement's verdict may have come during the wait
		if r.conn.sync(); r.conn.view.unknown == schema.ScopeChange {
			r.plan, r.scope = nil, nil
		}
	}
}

func (r *request) readHints() (_ hint.Hint, text string, readable bool) {
	return hint.Hint(r.call.Hint).WithComments(r.call.Scanned, r.shape.namedByComment)
}

// admit returns why the call cannot use the cache, as far as is known without the catalog.
func (r *request) admit() Reason {
	var readable bool
	busy, last := r.conn.unservable(), r.shape.LastPlan()
	r.hint, r.text, readable = r.readHints()
	switch {
	case r.shape.Refusal != "":
		return Reason(r.shape.Refusal)
	case len(r.shape.Tables) == 0 && last != nil && last.IsNoRead(): // which spares it the reading of the session
		return Reason(last.Refusal)
	case r.conn.mode.Off:
		return reasonOff
	case r.hint.Skip:
		return reasonSkipped
	case r.hint.Writes != "" && r.hint.Writes != WritesNone:
		return reasonNotARead
	case !readable:
		return reasonBadHint
	case r.conn.mode.HintedOnly && !r.hint.OptsIn():
		return reasonNotHinted
	case busy != "":
		return busy
	case r.shape.scansNatively.Load():
		return reasonValueType
	case !r.inTime:
		return reasonCancelled
	case r.shape.admission.isResting() && !r.hint.OptsIn():
		return reasonWasted
	case !r.conn.isWatched(r.ctx):
		return reasonWatcherDown
	}
	return ""
}

func (r *request) admitPlan() Reason {
	c, v := r.conn, &r.conn.view
	knowsEnough := c.knowsSession(r.now) && r.plan != nil && r.now < r.plan.Expires
	switch {
	case c.seesTransaction() && !c.servesTransaction():
		return reasonInTransaction
	case !knowsEnough && c.loaderIsDown():
		return reasonLoaderDown
	case !knowsEnough:
		return reasonNoCatalog
	case r.plan.Refusal != "":
		return Reason(r.plan.Refusal)
	case v.session.DirtyReads:
		return reasonDirtyReads
	case v.session.Stateful, v.keepsOldStrings(r.call):
		return reasonSessionState
	case v.session.OddEscapes && r.call.Scanned.Backslash:
		return reasonNotUnderstood
	case r.plan.Secured && !r.findTenant():
		return reasonUnknownSetting
	}
	return ""
}

package driver

import (
	"context"

	"github.com/cachingsql/cachingsql/cache"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/pgxtypes"
	"github.com/cachingsql/cachingsql/parameterize"
)

// Reasons that the statement tier itself gives.
const (
	reasonNotRepeated = "not_yet_repeated"
	reasonPrepared    = "prepared"
	reasonNoRoom      = "no_room"
	reasonBusy        = "statement_busy"
	reasonHint        = "bypass_hint"
	reasonDisabled    = "disabled"
	reasonPaused      = "paused"
	reasonHeldBack    = "held_back"
	reasonPlan        = "plan_per_value"
)

// statement is one in a connection's cache.
type statement struct {
	dialect.Prepared
	// shortcut is set once the statement's own text is a habit of the caller's, and usage is then its shape's.
	shortcut dialect.Shortcut
	usage    *cache.Usage
}

// throughStatements runs the call's cached statement. If there is none, or it
// provably did not run, the original text runs.
func (x *call) throughStatements(ctx context.Context) (dialect.Reply, error) {
	c := x.conn
	c.checkEpoch()
	var refusal *dialect.Refusal
	variant := x.chooseVariant(x.shape)
	if variant != nil {
		reply, err := x.runVariant(ctx, variant)
		if refusal = dialect.RefusalOf(err); refusal == nil {
			return reply, err
		}
		x.noteRefusal(refusal)
	}
	reply, err := c.session.Run(ctx, &x.Call)
	// If both fail, the fault is the caller's, and may be mended at any moment.
	if refusal != nil && refusal.Scope == dialect.ThisRewrite && err == nil {
		variant.Reject(refusal.Reason, c.epoch)
	}
	return reply, err
}

// decline returns why the call can have no cached statement, or "". facts may be nil.
func (c *conn) decline(request *dialect.Call, facts *parameterize.Facts, h hints) string {
	switch reason := obstacle(request.Scan); {
	case reason != "":
		return reason
	case h.bypass:
		return reasonHint
	case c.pool.config.Statements == NoStatements:
		return reasonDisabled
	case request.Scan.Backslash && !c.session.StandardStrings():
		return dialect.ReasonBackslash
	case facts == nil:
		return ""
	case facts.Obstacle != "":
		return string(facts.Obstacle)
	}
	if reason := c.session.Decline(request, facts); reason != "" {
		return reason
	}
	if c.pool.paused() {
		return reasonPaused
	}
	return ""
}

// chooseVariant returns nil if the original text is to run. shape may be nil.
func (x *call) chooseVariant(shape *shape) *cache.Variant {
	c, outcome := x.conn, &x.outcome.statement
	*outcome = Outcome{Bypassed, c.decline(&x.Call, x.Facts, x.hints)}
	if outcome.Reason != "" {
		return nil
	}
	var variant *cache.Variant
	if shape != nil {
		variant = shape.Variant(x.Scan, &c.variantKey)
	}
	if variant == nil {
		*outcome = Outcome{Miss, reasonNotRepeated}
		return nil
	}
	if x.canPad(variant.Padded) {
		variant = variant.Padded
	}
	if outcome.Reason = variant.Rejected(c.epoch); outcome.Reason != "" {
		return nil
	}
	x.variant, x.trial, x.runStart = variant, variant.Plan.Begin(x.Scan), max(x.start, x.runStart)
	if x.trial.Original {
		outcome.Reason = reasonPlan
		return nil
	}
	return variant
}

// canPad refuses to repeat an argument whose conversion may run the application's code.
func (x *call) canPad(padded *cache.Variant) bool {
	c := x.conn
	return padded != nil && c.pool.config.Parameterize != ParameterizeOff && padded.Rejected(c.epoch) == "" &&
		padded.Rewrite.CanRepeat(x.Args, pgxtypes.IsPlain)
}

var (
	refusedArguments = &dialect.Refusal{Reason: dialect.ReasonArguments, Routine: true}
	refusedBusy      = &dialect.Refusal{Reason: reasonBusy, Routine: true}
	refusedNoRoom    = &dialect.Refusal{Reason: reasonNoRoom, Routine: true}
)

func (x *call) runVariant(ctx context.Context, variant *cache.Variant) (dialect.Reply, error) {
	c := x.conn
	args, fit := variant.Rewrite.Bind(c.bound, x.Scan, x.Args)
	if !fit {
		return dialect.Reply{}, refusedArguments
	}
	lifted := variant.Rewrite.Lifted > 0
	if x.Lifted = variant.Rewrite.Lifted; lifted || variant.Rewrite.Padded {
		c.bound = args
	}
	entry, err := x.acquire(ctx, variant)
	if err != nil {
		return dialect.Reply{}, err
	}
	reply, err := entry.Statement.Run(ctx, &x.Call, args)
	if dialect.RefusalOf(err) != nil {
		c.release(entry)
		return reply, err
	}
	x.entry, x.outcome.lifted = entry, lifted
	x.offerShortcut(&entry.Statement, variant)
	return reply, err
}

// acquire returns the connection's statement for a variant, and prepares it if need be.
func (x *call) acquire(ctx context.Context, variant *cache.Variant) (*cache.Entry[statement], error) {
	c := x.conn
	entry, busy := c.statements.Acquire(variant.Rewrite.Text)
	switch {
	case entry != nil:
		x.outcome.statement = Outcome{Status: Hit}
		return entry, nil
	case busy:
		return nil, refusedBusy
	case !c.statements.MakeRoom(variant.Rewrite.Text):
		return nil, refusedNoRoom
	}
	x.outcome.statement = Outcome{Miss, reasonPrepared}
	prepared, err := c.session.Compile(ctx, &x.Call, variant.Rewrite, variant.Accepted(c.epoch))
	if err != nil {
		return nil, err
	}
	variant.Accept(c.epoch)
	x.outcome.prepared, x.runStart = true, clock()
	return c.statements.Add(variant.Text, statement{Prepared: prepared}), nil
}

func (c *conn) release(entry *cache.Entry[statement]) {
	if entry.Statement.Broken() {
		c.statements.Drop(entry)
	}
	c.statements.Release(entry)
}

func (x *call) noteRefusal(refusal *dialect.Refusal) {
	x.variant = nil // the time will say nothing about its plan
	x.outcome.statement = Outcome{Bypassed, refusal.Reason}
	x.outcome.retried = !refusal.Routine
	x.conn.recoverFrom(refusal)
}

func (c *conn) recoverFrom(refusal *dialect.Refusal) {
	switch refusal.Scope {
	case dialect.ThisPool:
		c.pool.pause()
		c.checkEpoch()
	case dialect.ThisConnection:
		c.dropStatements()
	}
}

package driver

import (
	"context"
	"database/sql/driver"
	"errors"
	"sync/atomic"
	"time"

	"github.com/cachingsql/cachingsql/cache"
	"github.com/cachingsql/cachingsql/cache/result"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/host"
	"github.com/cachingsql/cachingsql/parameterize"
)

type shape = cache.Shape[memo]

// memo is what the other tiers have worked out about a shape.
type memo struct {
	results     result.Slot
	description dialect.Description
	spent       atomic.Int64 // by the result cache on its calls, as a time.Duration
}

// call is one Query or Exec, until the driver returns from it.
type call struct {
	dialect.Call
	record
	hints      hints
	stmt       *stmt // the caller's prepared statement, if it holds one of the driver's
	slot       *result.Slot
	forResults result.Call
	taker      host.RowTaker // set if the result cache wants a write's rows
	// ranFor is the part of its time that the bare driver would have taken too, and returned is when it was done.
	ranFor, returned time.Duration
}

// record is the part of a call that lasts until its rows are closed.
type record struct {
	conn     *conn
	ctx      context.Context
	text     string
	shape    *shape // nil if the text has none, or none worth keeping yet
	newShape bool
	observed bool
	start    time.Duration // see clock; set if there is a shape or an observer
	outcome  outcome

	// Set while a cached statement or its plan is involved.
	entry    *cache.Entry[statement]
	variant  *cache.Variant
	trial    cache.Trial
	runStart time.Duration
}

// do is the path of every query:
//
//	scan text -> pool's shape -> result cache -> connection's statement -> bare driver
func (c *conn) do(ctx context.Context, text string, request dialect.Call, prepared *stmt) (dialect.Reply, error) {
	c.idle.wake()
	if c.discarded {
		return dialect.Reply{}, driver.ErrBadConn
	}
	if c.hasShortcuts && len(request.Args) > 0 {
		if reply, ran, err := c.takeShortcut(ctx, text, &request); ran {
			return reply, err
		}
	}
	c.syncState()
	x := c.newCall(ctx, text, request, prepared)
	defer x.clear()
	if command := parseCommand(x.Scan); command != nil {
		return c.answer(ctx, command, x.Exec)
	}
	x.findShape()
	reply, err := x.throughResults(ctx)
	if err != nil && c.isLost() {
		reply, err = x.onNewConnection(ctx)
	}
	switch {
	case isSkip(err):
		// Nothing ran. database/sql prepares the text now, and calls again.
		c.skipped = text
	case err == nil && reply.Rows != nil:
		reply.Rows = x.finishWith(reply.Rows, prepared)
	default:
		x.finish(err, x.returned)
	}
	return reply, err
}

func (c *conn) newCall(ctx context.Context, text string, request dialect.Call, prepared *stmt) *call {
	x := &c.call
	x.Call, x.hints, x.stmt = request, hintsOf(ctx), prepared
	x.conn, x.ctx = c, ctx
	if x.observed = c.pool.observers.Load() != nil; x.observed {
		x.start = clock()
	}
	if x.Scan == nil {
		text, x.Args = c.session.Expand(ctx, text, x.Args)
		c.scan.Scan(c.pool.dialect, text)
		x.Scan = &c.scan
	}
	x.text = text
	return x
}

// clear keeps an idle connection from holding on to the caller's values.
func (x *call) clear() {
	c := x.conn
	c.scan.Forget()
	if len(c.resolved.plain) > 0 {
		c.resolved.forget()
	}
	clear(c.bound)
	c.bound = c.bound[:0]
	*x = call{}
}

// obstacle returns why a text cannot have a cached statement, or "".
func obstacle(scan *parameterize.Scanned) string {
	if scan.Obstacle == "" && !scan.Kind.Preparable() {
		return string(parameterize.Utility)
	}
	return string(scan.Obstacle)
}

func (x *call) findShape() {
	// A shape's key must hold no value, so where the strings end must be certain.
	if x.Scan.Obstacle != "" || (x.Scan.EscapedQuote && !x.conn.session.StandardStrings()) {
		return
	}
	if x.Scan.Keyword == "SET" || x.Scan.Keyword == "RESET" { // some services send these for each request
		if found, _ := x.conn.pool.settings.Find(x.Scan); found != nil {
			x.Facts, x.slot = found.Facts, &found.Memo.results
		}
	}
	if !x.Scan.Kind.Preparable() {
		return
	}
	var known bool
	x.shape, known = x.conn.pool.shapes.Find(x.Scan)
	if x.newShape = !known; x.shape == nil {
		return
	}
	if x.Facts, x.slot = x.shape.Facts, &x.shape.Memo.results; !x.hints.bypass {
		x.Description = &x.shape.Memo.description
	}
	if !x.observed {
		x.start = clock()
	}
	x.Start = x.start
}

// run makes the call on the database, with a cached statement if it can.
func (x *call) run(ctx context.Context) (reply dialect.Reply, err error) {
	if result, isHeld := x.hold(); isHeld {
		reply.Result = result
	} else {
		reply, err = x.send(ctx)
	}
	if !isSkip(err) {
		x.noteSent(err != nil)
	}
	return reply, err
}

func (x *call) send(ctx context.Context) (dialect.Reply, error) {
	c := x.conn
	switch apart := c.held.takeApart(); {
	case apart && !c.held.hasSettings():
	case apart && c.pipeline != nil && c.pipeline.UnderSettings(c.state.Settings()):
		defer c.pipeline.UnderSettings(nil)
	default:
		if err := c.sendHeld(ctx); err != nil {
			return dialect.Reply{}, err
		}
	}
	if x.taker != nil {
		if reply, ran, err := x.runReturning(ctx); ran {
			return reply, err
		}
		if x.trial.Original && x.stmt == nil { // the longer text's plan is on trial
			return c.session.Run(ctx, &x.Call)
		}
	}
	if x.stmt != nil {
		return x.stmt.run(ctx, x)
	}
	return x.throughStatements(ctx)
}

func isSkip(err error) bool { return err != nil && errors.Is(err, driver.ErrSkip) }

// finish ends a call: it frees the statement, and tells the counters and observers. end is 0 if the clock has not just been read.
func (r *record) finish(err error, end time.Duration) {
	c := r.conn
	if r.entry != nil {
		c.release(r.entry)
	}
	var took time.Duration
	if r.shape != nil || r.observed {
		if end == 0 {
			end = clock()
		}
		took = end - r.start
		if r.variant != nil && err == nil {
			r.outcome.planGivenUp = r.variant.Plan.End(&r.trial, end-r.runStart)
		}
	}
	if r.shape != nil {
		usage := &r.shape.Usage
		usage.Calls.Add(1)
		if r.outcome.spent != 0 {
			r.shape.Memo.spent.Add(int64(r.outcome.spent))
		}
		usage.Nanoseconds.Add(uint64(took))
		if r.outcome.statement.Status == Hit || r.outcome.result.Status == Hit {
			usage.Hits.Add(1)
		}
		switch r.outcome.statement.Status {
		case Bypassed:
			r.shape.SetBypassed(r.outcome.statement.Reason)
		case Hit, Miss:
			r.shape.SetBypassed("")
		}
		if r.outcome.statement.Status == Miss && r.entry == nil && err == nil {
			r.shape.NoteUncached(took)
		}
	}
	c.count(r)
	if r.observed {
		c.pool.emit(r, took, err)
	}
}

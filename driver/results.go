package driver

import (
	"context"
	"database/sql/driver"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/cachingsql/cachingsql/cache/result"
	"github.com/cachingsql/cachingsql/internal/connstate"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/host"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/wire"
	"github.com/cachingsql/cachingsql/pagecache"
	"github.com/cachingsql/cachingsql/parameterize"
)

// openResults returns the options that the cache has been given.
func (p *Pool) openResults(bare driver.Connector, dsn string) (opts result.Options, err error) {
	config := p.config
	if p.dialect == parameterize.Generic {
		return opts, configError(errors.New("cache_results needs Config.Dialect for this driver"))
	}
	mode := config.mode(config.Results)
	opts = result.Options{
		Dialect: p.dialect, HintedOnly: mode.HintedOnly, Transactions: config.Transactions, TTL: config.TTL, Verify: mode.Verify,
		Memory: config.Memory, Dir: config.Dir, Disk: config.Disk,
		EvictBySaving: config.PagePolicy == PagesSaving, Raw: config.Compress == CompressOff,
		Include: config.Include, Exclude: config.Exclude, ExactColumns: config.ExactColumns,
	}
	if mode.Off { // it will never hold a result
		opts.Memory, opts.Dir = result.MinMemory, ""
	}
	if !opts.EvictBySaving {
		if opts.PagePolicy, err = pagecache.ParsePolicy(string(config.PagePolicy)); err != nil {
			return opts, configError(err)
		}
	}
	if p.results, err = openWithOutside(&opts, config, bare, dsn); err != nil {
		return opts, fmt.Errorf("cachingsql: %w", err)
	}
	p.results.SetMode(mode)
	return opts, nil
}

// throughResults answers the call from the result cache, or has that run it.
func (x *call) throughResults(ctx context.Context) (dialect.Reply, error) {
	if x.conn.results == nil {
		return x.run(ctx)
	}
	if x.shape == nil && !x.observed {
		x.start = clock()
	}
	x.forResults = result.Call{Scanned: x.Scan, Args: x.Args, Prepared: x.Prepared, Hint: x.hints.result}
	if x.conn.pgx != nil && slices.ContainsFunc(x.Args, needsResolving) {
		start := clock()
		x.resolveArguments(ctx)
		x.ranFor += clock() - start // it runs the caller's own code
	}
	if x.stmt != nil {
		if x.forResults.Binding = x.stmt.binding; !x.stmt.readsArgumentsAsSent(&x.Call) {
			x.forResults.Args = unknownArguments(len(x.Args))
		}
	}
	x.forResults.Facts, x.forResults.Slot, x.forResults.Start = x.Facts, x.slot, clockStart.Add(x.start)
	return x.askResults(ctx)
}

func (x *call) askResults(ctx context.Context) (reply dialect.Reply, err error) {
	results := x.conn.results
	var outcome result.Outcome
	if x.Exec {
		reply.Result, outcome, err = results.Exec(ctx, &x.forResults, (*runner)(x))
	} else {
		reply.Rows, outcome, err = results.Query(ctx, &x.forResults, (*runner)(x))
	}
	x.returned = clock()
	x.outcome.spent = x.returned - x.start - x.ranFor
	if outcome.Saved == 0 { // a hit in shadow mode would have sent nothing
		x.outcome.spent += x.Guarding
	}
	x.outcome.exec, x.outcome.invalidated, x.outcome.saved = x.Exec, outcome.Invalidated, outcome.Saved
	x.outcome.verified = outcome.Status.Served() && results.Verified()
	switch outcome.Status {
	case result.Bypass:
		x.outcome.result = Outcome{Bypassed, string(outcome.Reason)}
	case result.Miss:
		x.outcome.result = Outcome{Miss, string(outcome.Reason)}
	case result.Hit:
		x.outcome.result = Outcome{Status: Hit}
	default:
		x.outcome.result = Outcome{Hit, outcome.Status.String()}
	}
	return reply, err
}

// runner is a call, as the result cache runs it.
type runner call

func (r *runner) Query(ctx context.Context) (driver.Rows, error) {
	reply, err := r.timed(ctx)
	return reply.Rows, err
}

func (r *runner) Exec(ctx context.Context) (driver.Result, error) {
	reply, err := r.timed(ctx)
	return reply.Result, err
}

func (r *runner) timed(ctx context.Context) (dialect.Reply, error) {
	start := clock()
	r.runStart = start // the result cache may have waited
	reply, err := (*call)(r).run(ctx)
	r.ranFor += clock() - start
	return reply, err
}

// hostConn is a connection, as the result cache sees it.
type hostConn struct{ *conn }

var _ host.Conn = hostConn{}

func (c hostConn) InTransaction() bool { return c.inTransaction() }

func (c hostConn) State() *connstate.State { return c.state }

func (c hostConn) Sync() { c.syncState() }

func (c hostConn) Loader() *schema.Loader { return c.pool.loader }

func (c hostConn) MemoryName() string { return c.pool.memoryName }

func (c hostConn) Birth() schema.Birth {
	if newborn, ok := c.session.(schema.Newborn); ok {
		return newborn.Birth()
	}
	return schema.Birth{}
}

func (c hostConn) TakeTransactionID() uint32 {
	if numberer, ok := c.session.(dialect.Numberer); ok {
		return numberer.TakeTransactionID()
	}
	return 0
}

func (c hostConn) Backend() (int64, bool) { return c.session.Backend() }

func (c hostConn) WillStore() { c.call.Stored = true }

func (c hostConn) HoldBack(result driver.Result) {
	c.held.offered, c.held.result = c.pool.config.Pipeline == PipelineOn, result
}

func (c hostConn) IsHeldBack() bool { return c.held.active }

func (c hostConn) RunApart() { c.held.apart = true }

func (c hostConn) SendHeld(ctx context.Context) error { return c.sendHeld(ctx) }

func (c hostConn) Waited(took time.Duration) { c.call.ranFor += took }

// GivesRows is false for a user who wants the server to see only the application's own texts.
func (c hostConn) GivesRows() bool {
	return c.returner != nil && c.returner.MayReturn() && c.pool.config.Parameterize != ParameterizeOff
}

func (c hostConn) AskForRows(taker host.RowTaker) { c.call.taker = taker }

func (c hostConn) Decoder() wire.Decoder {
	if c.pgx == nil {
		return nil
	}
	return c.pgx
}

func (c hostConn) Query(ctx context.Context, text string, args []driver.NamedValue) (driver.Rows, error) {
	return dialect.LookUps{Session: c.session}.Query(ctx, text, args)
}

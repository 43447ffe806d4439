package driver

import (
	"context"
	"database/sql/driver"
	"errors"
	"slices"

	"github.com/cachingsql/cachingsql/internal/connstate"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/parameterize"
)

// This file holds back the start of a transaction, where the result cache allows that. Whatever
// needs it on the server calls sendHeld first. If nothing does, the server never hears of the transaction.

// maxHeld bounds the statements that are held back.
const maxHeld = 32

// held is a transaction of which the server has seen nothing.
type held struct {
	active bool
	dialect.Opening
	tx *tx // nil if a statement began it
	// failure is set if it could not be sent. No later statement may run without it.
	failure error

	// offered is set while the present call may be held back, and would give result.
	offered bool
	result  driver.Result
	// apart is set while it may run outside the transaction.
	apart bool
}

func (h *held) drop() {
	clear(h.Statements)
	*h = held{Opening: dialect.Opening{Statements: h.Statements[:0]}}
}

func (h *held) takeOffer() (offered bool) {
	offered, h.offered = h.offered, false
	return offered
}

func (h *held) takeApart() (apart bool) {
	apart, h.apart = h.apart, false
	return apart && h.failure == nil
}

func (h *held) hasSettings() bool {
	return len(h.Statements) > 1 || (len(h.Statements) == 1 && h.tx != nil)
}

// holdBegin reports whether it has held back a BeginTx.
func (c *conn) holdBegin(t *tx, opts driver.TxOptions) bool {
	h := &c.held
	if !h.takeOffer() || c.state.IsolationOfNext(isolationOf(opts)) != connstate.ReadCommitted {
		return false
	}
	h.active, h.tx, h.Context, h.Options = true, t, t.ctx, opts
	return true
}

// hold reports whether the call need not run.
func (x *call) hold() (driver.Result, bool) {
	h := &x.conn.held
	ends := h.active && x.Scan.Kind == parameterize.Transaction
	// A driver.Tx outlives a COMMIT that is sent as text, and must then be a real one.
	if !h.takeOffer() || h.failure != nil || (ends && h.tx != nil) || len(h.Statements) == maxHeld {
		return nil, false
	}
	result := h.result
	if ends {
		h.drop()
	} else {
		h.active, h.Statements = true, append(h.Statements, dialect.Statement{Text: x.Scan.Text, Args: slices.Clone(x.Values())})
	}
	x.outcome.statement = Outcome{Bypassed, reasonHeldBack}
	return result, true
}

// sendHeld leaves the connection as it would be had nothing been held back.
func (c *conn) sendHeld(ctx context.Context) error {
	h := &c.held
	if !h.active || h.failure != nil {
		return h.failure
	}
	if ctx.Err() != nil { // a driver sends nothing then, and its transaction goes on
		return ctx.Err()
	}
	switch err := c.open(ctx, h); {
	case err == nil:
		h.drop()
		return nil
	case dialect.RefusalOf(err) != nil, c.isLost(): // nothing was sent
		return causeOf(err)
	default:
		c.failHeld(err)
		return err
	}
}

var errTransactionLost = errors.New("cachingsql: the transaction's connection has been lost")

func (c *conn) failHeld(cause error) {
	if !c.held.active {
		return
	}
	if errors.Is(cause, driver.ErrBadConn) { // which would invite the caller to try again
		cause = errTransactionLost
	}
	c.held.failure, c.discarded = cause, true
}

func (c *conn) open(ctx context.Context, h *held) error {
	if c.pipeline != nil {
		bare, took, err := c.pipeline.Resume(ctx, &h.Opening)
		if h.tx != nil {
			h.tx.bare = bare
		}
		if took || err != nil {
			return err
		}
	}
	if h.tx != nil {
		if err := h.tx.begin(h.Options); err != nil {
			return err
		}
	}
	for _, statement := range h.Statements {
		var scan parameterize.Scanned
		scan.Scan(c.pool.dialect, statement.Text)
		if _, err := c.session.Run(ctx, &dialect.Call{Scan: &scan, Args: statement.Args, Exec: true}); err != nil {
			return err
		}
	}
	return nil
}

// followHeld tells a new connection's state of the transaction that it has taken over.
// Its session is not known, so nothing more is served.
func (c *conn) followHeld() {
	if c.held.tx != nil {
		c.state.Apply(connstate.Event{Kind: connstate.Begin})
	}
	for _, statement := range c.held.Statements {
		var scan parameterize.Scanned
		scan.Scan(c.pool.dialect, statement.Text)
		c.pool.rules.Follow(c.state, &dialect.Call{Scan: &scan, Args: statement.Args, Exec: true}, false, c.noteStatement)
	}
}

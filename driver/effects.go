package driver

import (
	"github.com/cachingsql/cachingsql/internal/connstate"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/parameterize"
)

// This file keeps cached statements true to what the application sends.

// noteSent takes in a call that has been made, even if it failed.
func (x *call) noteSent(failed bool) {
	c := x.conn
	c.pool.rules.Follow(c.state, &x.Call, failed, c.noteStatement)
}

func (c *conn) noteStatement(sent dialect.Sent) {
	effect := c.session.Effect(sent)
	c.apply(effect)
	if sent.Kind == parameterize.Transaction {
		c.applyPending()
	} else if c.inTransaction() {
		c.pending = max(c.pending, effect)
	}
}

// status is the server's word on the transaction, or what that would be had nothing been held back.
func (c *conn) status() (open, reported bool) {
	open, reported = c.session.Status()
	return open || c.held.active, reported
}

// inTransaction prefers the server's word.
func (c *conn) inTransaction() bool {
	if open, reported := c.status(); reported {
		return open
	}
	return c.state.InTransaction()
}

// syncState gives the state the server's word on the transaction, and reports whether the driver has that.
func (c *conn) syncState() bool {
	open, reported := c.status()
	if reported {
		c.state.Apply(connstate.Event{Kind: connstate.Report, On: open})
	}
	return reported
}

// applyPending repeats a transaction's effects, which a rollback undoes and a
// commit shows to the other connections.
func (c *conn) applyPending() {
	c.apply(c.pending)
	if !c.inTransaction() {
		c.pending = dialect.NoEffect
	}
}

func (c *conn) apply(effect dialect.Effect) {
	switch effect {
	case dialect.OnPool:
		c.pool.epoch.Add(1)
		c.checkEpoch()
	case dialect.OnConnection:
		c.dropStatements()
	}
}

func (c *conn) checkEpoch() {
	if epoch := c.pool.epoch.Load(); epoch != c.epoch {
		c.epoch = epoch
		c.dropStatements()
	}
}

func (c *conn) dropStatements() {
	c.generation++
	c.statements.Clear()
	c.count(nil)
}

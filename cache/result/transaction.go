package result

import (
	"slices"
	"time"

	"github.com/cachingsql/cachingsql/internal/connstate"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/schema"
)

// Under READ COMMITTED, a transaction that has only read sees what any other connection would. So its reads are served
// and stored like theirs. After a write or a lock none is, since it may be the read that the lock protects.

// transaction is what the cache keeps of the open one, beside the connection's state.
type transaction struct {
	// hasUnseenRead is set from a hit until the server has run a query.
	hasUnseenRead bool
	// isPassedBy is set if it has begun in a mode that serves none.
	isPassedBy bool
	// held lists the precedents of the statements that have been held back.
	held []precedent
}

// followDeferred allows for a trigger that makes its setting only at the commit, and so after any that the transaction makes.
func (c *connection) followDeferred(sets []connstate.Setting) {
	if c.state.Phase() == connstate.Idle {
		for _, setting := range c.deferred {
			c.state.Apply(connstate.Event{Kind: connstate.Set, Setting: setting})
		}
		c.deferred = nil
		return
	}
	for _, setting := range sets {
		if !setting.Local && !slices.Contains(c.deferred, setting) {
			c.deferred = append(c.deferred, setting)
		}
	}
}

// entersTransactions is true in shadow mode too, which then shows what the option would gain.
func (c *connection) entersTransactions() bool {
	return (c.cache.opts.Transactions && !c.mode.Off) || c.isShadow()
}

// unservable is busy, for a read that is to be served or stored.
func (c *connection) unservable() Reason {
	switch reason := c.busy(); {
	case reason != reasonInTransaction || !c.servesTransaction():
		return reason
	case c.openRows > 0:
		return reasonOpenRows
	}
	return ""
}

func (c *connection) servesTransaction() bool {
	switch {
	case !c.entersTransactions() || c.transaction.isPassedBy || !c.state.HasOnlyRead() || c.view.session.Manual:
		return false
	case c.view.traits.Snapshots:
		return c.snapshot.usable
	}
	return c.state.Isolation() == connstate.ReadCommitted
}

// isOpenOnServer reports whether a read that may be served is in a transaction that may hold locks and a snapshot.
func (c *connection) isOpenOnServer() bool {
	return c.state.Phase() == connstate.Open && !c.host.IsHeldBack()
}

// isTrial reports whether a read that may be served is only tried, because transactions are not to be cached.
func (c *connection) isTrial() bool {
	return !c.cache.opts.Transactions && c.state.Phase() == connstate.Open
}

// countTrial keeps a trial out of the other counts.
func (r *request) countTrial(outcome Outcome) Outcome {
	if n := &r.cache.counters; outcome.Status.Served() {
		n.trialHits.Add(1)
		n.trialSaved.Add(int64(outcome.Saved))
	}
	r.conn.verified = false
	return Outcome{Status: Bypass, Reason: reasonInTransaction}
}

// expectTransaction comes ahead of a BEGIN, and asks what cannot be asked after it.
func (r *request) expectTransaction(mayAsk bool) {
	c, v := r.conn, &r.conn.view
	enters := c.entersTransactions()
	if mayAsk {
		c.askTransaction(r.ctx)
		c.refresh(r.ctx, r.now, enters)
		c.locate(r.ctx, r.now)
		c.pollLostWrites(r.ctx, r.now)
	}
	if !enters {
		c.transaction.isPassedBy = true
		return
	}
	if mayAsk && !v.traits.Snapshots && c.busy() == "" {
		c.isWatched(r.ctx) // it may have a question for the server
	}
	var level string
	if c.knowsSession(r.now) {
		level = v.session.Isolation
	}
	c.state.Apply(connstate.Event{Kind: connstate.Expect, Name: level})
	if c.state.Phase() != connstate.Open {
		c.transaction = transaction{held: c.transaction.held[:0]}
		c.expectSnapshot(r.now)
	}
}

func (c *connection) knowsSession(now time.Duration) bool {
	return !c.inDoubt && c.view.unknown == schema.NoChange && !c.view.reader.Expired(now)
}

// acts reports whether the call may write or lock something.
func (r *request) acts() bool {
	switch {
	case r.hint.Writes != "" && r.hint.Writes != WritesNone:
		return true
	case r.plan != nil:
		return r.plan.Acts
	}
	return !r.shape.Inert || r.shape.NeedsSchema()
}

// showUnseenRead lets the server refuse SET TRANSACTION, as it would have after the read that was a hit.
func (r *request) showUnseenRead() {
	t, scan := &r.conn.transaction, r.call.Scanned
	if !t.hasUnseenRead || r.conn.state.Phase() == connstate.Idle || r.shape.Ending >= footprint.Commits {
		return
	}
	if scan.Kind.Preparable() && scan.Obstacle == "" {
		t.hasUnseenRead = len(r.shape.Tables) == 0 // a setting may be held back
	} else if (dialect.Sent{Text: scan.Text}).Mentions("transaction", "begin") {
		t.hasUnseenRead = false
		r.conn.showServer(r.ctx, "SELECT 1", nil)
	}
}

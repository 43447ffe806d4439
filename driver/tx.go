package driver

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"strings"
	"time"

	"github.com/cachingsql/cachingsql/internal/connstate"
	"github.com/cachingsql/cachingsql/internal/dialect"
)

type tx struct {
	conn   *conn
	ctx    context.Context
	bare   driver.Tx     // nil while it is held back
	ranFor time.Duration // in the database, in the present step
}

func (c *conn) Begin() (driver.Tx, error) { return c.BeginTx(context.Background(), driver.TxOptions{}) }

func (c *conn) BeginTx(ctx context.Context, opts driver.TxOptions) (driver.Tx, error) {
	c.idle.wake()
	if c.discarded {
		return nil, driver.ErrBadConn
	}
	c.syncState()
	t := &tx{conn: c, ctx: ctx}
	begin := func() (err error) {
		if !c.holdBegin(t, opts) {
			err = t.begin(opts)
		}
		if err == nil {
			c.session.Began()
			c.state.Apply(connstate.Event{Kind: connstate.Begin, Name: isolationOf(opts)})
		}
		return err
	}
	err := t.observe("BEGIN", func() (bool, error) {
		if c.results == nil {
			return false, begin()
		}
		return false, c.onServer(ctx, func() error {
			defer t.account(clock())
			return c.results.Begin(ctx, t.timed(begin))
		})
	})
	if err != nil {
		return nil, err
	}
	return t, nil
}

func (t *tx) begin(opts driver.TxOptions) (err error) {
	if c := t.conn; c.pipeline != nil {
		t.bare, err = c.pipeline.Begin(t.ctx, opts)
	} else {
		t.bare, err = dialect.Begin(t.ctx, c.bare, opts)
	}
	return err
}

func (t *tx) Commit() error {
	commit := func() error { return t.end(connstate.Commit) }
	return t.observe("COMMIT", func() (bool, error) {
		if t.conn.results == nil {
			return false, commit()
		}
		defer t.account(clock())
		return t.conn.results.Commit(t.timed(commit))
	})
}

func (t *tx) Rollback() error {
	c := t.conn
	// After a cancelled transaction, database/sql keeps only a connection that has
	// both of these methods. The wrapper may have both where the driver has not.
	_, resets := c.bare.(driver.SessionResetter)
	_, validates := c.bare.(driver.Validator)
	c.discarded = c.discarded || (t.ctx.Err() != nil && (!resets || !validates))

	rollback := func() error { return t.end(connstate.Rollback) }
	return t.observe("ROLLBACK", func() (bool, error) {
		if c.results == nil {
			return false, rollback()
		}
		defer t.account(clock())
		return false, c.results.Rollback(t.timed(rollback))
	})
}

func (t *tx) end(how connstate.Kind) (err error) {
	c := t.conn
	switch {
	case c.held.failure != nil: // the connection is to be closed, which rolls back
		err = c.held.failure
	case c.held.active:
		c.held.drop()
	case how == connstate.Commit:
		err = t.bare.Commit()
	default:
		err = t.bare.Rollback()
	}
	if err == nil {
		c.state.Apply(connstate.Event{Kind: how})
	} else if !c.syncState() {
		c.state.Apply(connstate.Event{Kind: connstate.Abandon})
	}
	if c.pipeline != nil {
		c.pipeline.Ended()
	}
	c.applyPending()
	return err
}

func (t *tx) timed(step func() error) func() error {
	return func() error {
		defer func(start time.Duration) { t.ranFor += clock() - start }(clock())
		return step()
	}
}

// account counts the rest of a step's time against the result cache.
func (t *tx) account(start time.Duration) {
	t.conn.tallyMu.Lock()
	defer t.conn.tallyMu.Unlock()
	t.conn.tally.spent += clock() - start - t.ranFor
	t.ranFor = 0
}

func isolationOf(opts driver.TxOptions) string {
	if level := sql.IsolationLevel(opts.Isolation); level != sql.LevelDefault {
		return strings.ToLower(level.String())
	}
	return ""
}

// observe tells the observers of a step, as if it had been sent as text.
func (t *tx) observe(keyword string, step func() (invalidated bool, err error)) error {
	pool := t.conn.pool
	if pool.observers.Load() == nil {
		_, err := step()
		return err
	}
	r := record{ctx: t.ctx, text: keyword, start: clock()}
	var err error
	r.outcome.invalidated, err = step()
	pool.emit(&r, clock()-r.start, err)
	return err
}

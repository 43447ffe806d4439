package driver

import (
	"context"
	"database/sql/driver"
	"fmt"

	"github.com/cachingsql/cachingsql/internal/dialect"
)

// This file replaces a bare connection that died while it was idle. The bare driver finds that
// out as the connection leaves the pool, and database/sql takes another. Here the ping may
// have been put off until a sql.Conn holds the connection, which database/sql would not replace.

func (c *conn) isLost() bool { return c.pipeline != nil && c.pipeline.Lost() }

// reconnect's error is an ErrBadConn, so that database/sql tries its other connections.
func (c *conn) reconnect(ctx context.Context) error {
	opened, err := c.connector.open(ctx)
	if err != nil {
		c.failHeld(err)
		return fmt.Errorf("%w: %w", driver.ErrBadConn, err)
	}
	_ = c.detach()
	c.attach(opened)
	c.followHeld()
	return nil
}

// withLiveConnection takes a step again if the connection was lost, in which case it sent nothing.
func (c *conn) withLiveConnection(ctx context.Context, step func() error) error {
	err := step()
	if !c.isLost() {
		return err
	}
	if err := c.reconnect(ctx); err != nil {
		return err
	}
	return step()
}

// onServer is withLiveConnection, for a step that must come after all that has been held back.
func (c *conn) onServer(ctx context.Context, step func() error) error {
	return c.withLiveConnection(ctx, func() error {
		if err := c.sendHeld(ctx); err != nil {
			return err
		}
		return step()
	})
}

// onNewConnection makes a call that sent nothing, with its arguments as they were resolved.
// Pings are put off only where results are on.
func (x *call) onNewConnection(ctx context.Context) (dialect.Reply, error) {
	if x.entry != nil {
		x.conn.release(x.entry)
	}
	x.entry, x.variant, x.taker, x.outcome = nil, nil, nil, outcome{}
	start := clock()
	if err := x.conn.reconnect(ctx); err != nil {
		return dialect.Reply{}, err
	}
	x.ranFor += clock() - start
	return x.askResults(ctx)
}

package driver

import (
	"context"
	"database/sql/driver"
	"errors"
	"io"

	"github.com/cachingsql/cachingsql/internal/dialect"
)

// Connector makes the connections of one sql.DB, and owns their [Pool].
type Connector struct {
	bare   driver.Connector
	driver poolDriver
}

// poolDriver is how PoolOf gets from a sql.DB to its pool.
type poolDriver struct {
	*wrappedDriver
	pool *Pool
}

var (
	_ driver.Connector = (*Connector)(nil)
	_ io.Closer        = (*Connector)(nil)
)

// newConnector takes the bare driver's DSN, or "" if that is not known.
func newConnector(d *wrappedDriver, bare driver.Connector, config Config, dsn string) (*Connector, error) {
	pool, err := newPool(d.bare, bare, config, dsn)
	if err != nil {
		return nil, err
	}
	return &Connector{bare: bare, driver: poolDriver{d, pool}}, nil
}

// Connect implements driver.Connector. The connection has a method
// Unwrap() driver.Conn, which returns the bare driver's inside sql.Conn.Raw.
func (c *Connector) Connect(ctx context.Context) (driver.Conn, error) {
	conn, err := c.connect(ctx)
	if err != nil {
		return nil, err
	}
	return conn.exposed(), nil
}

func (c *Connector) connect(ctx context.Context) (*conn, error) {
	bare, session, err := c.open(ctx)
	if err != nil {
		return nil, err
	}
	return newConn(c, bare, session), nil
}

func (c *Connector) open(ctx context.Context) (driver.Conn, dialect.Session, error) {
	bare, err := c.bare.Connect(ctx)
	if err != nil {
		return nil, nil, err
	}
	session, err := c.Pool().engine.NewSession(ctx, bare)
	if err != nil {
		_ = bare.Close()
		return nil, nil, err
	}
	return bare, session, nil
}

// Driver implements driver.Connector.
func (c *Connector) Driver() driver.Driver { return c.driver }

// Pool returns the state that the connector's connections share.
func (c *Connector) Pool() *Pool { return c.driver.pool }

// Close frees the pool's caches and closes the bare connector. sql.DB.Close calls it.
func (c *Connector) Close() error {
	return errors.Join(c.Pool().close(), closeConnector(c.bare))
}

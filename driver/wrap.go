package driver

import (
	"context"
	"database/sql/driver"
	"errors"
	"io"
	"sync"

	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/dialect/builtin"
	"github.com/cachingsql/cachingsql/internal/dsn"
)

// Wrap returns a caching driver, for sql.Register. Each sql.DB opened through it
// has a [Pool] of its own. The cache_ keys of its DSN override config, and are
// removed before the bare driver sees it.
func Wrap(bare driver.Driver, config Config) driver.Driver {
	if named, ok := bare.(dialect.Named); ok {
		return &wrappedDriver{bare: named.Driver, config: config, databaseOf: named.DatabaseOf}
	}
	return &wrappedDriver{bare: bare, config: config}
}

// WrapConnector returns a caching connector, for one call of sql.OpenDB.
func WrapConnector(bare driver.Connector, config Config) (*Connector, error) {
	if err := dsn.CheckConnector(bare, config.Dialect); err != nil {
		return nil, configError(err)
	}
	return newConnector(&wrappedDriver{bare: bare.Driver(), config: config}, bare, config, "")
}

type wrappedDriver struct {
	bare       driver.Driver
	config     Config
	databaseOf func(dsn string) string // may be nil

	mu     sync.Mutex
	opened map[string]*openedPool // by DSN, for Open alone
}

type openedPool struct {
	connector *Connector
	conns     int
}

var _ driver.DriverContext = (*wrappedDriver)(nil)

func (d *wrappedDriver) OpenConnector(name string) (driver.Connector, error) {
	connector, err := d.openConnector(name)
	if err != nil {
		return nil, err
	}
	return connector, nil
}

func (d *wrappedDriver) openConnector(name string) (*Connector, error) {
	name, options, err := dsn.Split(builtin.Engine(d.bare, d.config.Dialect).Dialect(), name)
	if err != nil {
		return nil, configError(err)
	}
	config, err := d.config.withOptions(options)
	if err != nil {
		return nil, err
	}
	var bare driver.Connector = dsnConnector{d.bare, name}
	if opener, ok := d.bare.(driver.DriverContext); ok {
		if bare, err = opener.OpenConnector(name); err != nil {
			return nil, err
		}
	}
	connector, err := newConnector(d, bare, config, name)
	if err != nil {
		return nil, errors.Join(err, closeConnector(bare))
	}
	if d.databaseOf != nil {
		connector.Pool().database = d.databaseOf(name)
	}
	return connector, nil
}

// Open is not used by database/sql, but by wrappers that know no connectors.
// Connections with one DSN must share a pool, or one would miss another's writes.
func (d *wrappedDriver) Open(name string) (driver.Conn, error) {
	d.mu.Lock()
	opened := d.opened[name]
	if opened == nil {
		connector, err := d.openConnector(name)
		if err != nil {
			d.mu.Unlock()
			return nil, err
		}
		if opened = (&openedPool{connector: connector}); d.opened == nil {
			d.opened = map[string]*openedPool{}
		}
		d.opened[name] = opened
	}
	opened.conns++
	d.mu.Unlock()

	release := func() {
		d.mu.Lock()
		defer d.mu.Unlock()
		if opened.conns--; opened.conns == 0 {
			delete(d.opened, name)
			_ = opened.connector.Close()
		}
	}
	c, err := opened.connector.connect(context.Background())
	if err != nil {
		release()
		return nil, err
	}
	c.afterClose = release
	return c.exposed(), nil
}

type dsnConnector struct {
	driver driver.Driver
	name   string
}

func (c dsnConnector) Connect(context.Context) (driver.Conn, error) { return c.driver.Open(c.name) }
func (c dsnConnector) Driver() driver.Driver                        { return c.driver }

func closeConnector(bare driver.Connector) error {
	if closer, ok := bare.(io.Closer); ok {
		return closer.Close()
	}
	return nil
}

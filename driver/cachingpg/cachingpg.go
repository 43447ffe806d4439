// Package cachingpg registers the driver "cachingpg": pgx's database/sql driver
// behind the cache. It takes the same DSNs, and the cache_ keys in either form.
//
// pgx still encodes every argument and decodes every row, but its own statement
// cache is not used. Inside sql.Conn.Raw, Unwrap returns the *stdlib.Conn.
package cachingpg

import (
	"context"
	"database/sql"
	sqldriver "database/sql/driver"
	"io"
	"reflect"
	"runtime"
	"strings"
	"sync/atomic"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgproto3"
	"github.com/jackc/pgx/v5/stdlib"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/internal/engine"
	"github.com/cachingsql/cachingsql/parameterize"
)

func init() {
	sql.Register("cachingpg", driver.Wrap(pgxDriver{}, driver.Config{Dialect: parameterize.PostgreSQL}))
}

// NewConnector is stdlib.GetConnector behind the cache, for sql.OpenDB. config
// must come from pgx.ParseConfig, of a DSN without cache_ keys.
func NewConnector(config pgx.ConnConfig, cache driver.Config, opts ...stdlib.OptionOpenDB) (*driver.Connector, error) {
	cache.Dialect = parameterize.PostgreSQL
	return driver.WrapConnector(&connector{
		config:   func(context.Context) (*pgx.ConnConfig, error) { return config.Copy(), nil },
		database: config.Database,
		opts:     opts,
	}, cache)
}

// pgxDriver is pgx's driver, with a wire in each connection.
type pgxDriver struct{}

var _ engine.Provider = pgxDriver{}

func (pgxDriver) NewEngine() engine.Engine { return &pgEngine{} }

func (d pgxDriver) Open(dsn string) (sqldriver.Conn, error) {
	return newDSNConnector(dsn).Connect(context.Background())
}

func (pgxDriver) OpenConnector(dsn string) (sqldriver.Connector, error) {
	return newDSNConnector(dsn), nil
}

type connector struct {
	// config returns a new copy, without a wire, for each connection.
	config   func(context.Context) (*pgx.ConnConfig, error)
	database string
	opts     []stdlib.OptionOpenDB
}

// newDSNConnector reads the DSN again for each connection, and reports a bad one
// only then, as pgx does: its password file and certificates may change.
func newDSNConnector(dsn string) *connector {
	if strings.HasPrefix(dsn, "registeredConnConfig") {
		return &connector{config: registeredConfig(dsn)}
	}
	c := &connector{config: func(context.Context) (*pgx.ConnConfig, error) { return pgx.ParseConfig(dsn) }}
	if config, err := pgx.ParseConfig(dsn); err == nil {
		c.database = config.Database
	}
	return c
}

// registeredConfig fetches what stdlib.RegisterConnConfig keeps under a name. Only
// a connection can tell.
func registeredConfig(name string) func(context.Context) (*pgx.ConnConfig, error) {
	var found atomic.Pointer[pgx.ConnConfig]
	return func(ctx context.Context) (*pgx.ConnConfig, error) {
		if config := found.Load(); config != nil {
			return config.Copy(), nil
		}
		bare, err := stdlib.GetDefaultDriver().(sqldriver.DriverContext).OpenConnector(name)
		if err != nil {
			return nil, err
		}
		conn, err := bare.Connect(ctx)
		if err != nil {
			return nil, err
		}
		config := conn.(*stdlib.Conn).Conn().Config()
		// Where the user set no handler, pgx put in a method of that one connection.
		handler := runtime.FuncForPC(reflect.ValueOf(config.OnNotification).Pointer())
		if handler != nil && strings.HasPrefix(handler.Name(), reflect.TypeFor[pgx.Conn]().PkgPath()+".") {
			config.OnNotification = nil
		}
		found.Store(config)
		return config.Copy(), conn.Close()
	}
}

func (c *connector) Driver() sqldriver.Driver { return pgxDriver{} }

func (c *connector) Database() string { return c.database }

// wireKey is where a connection's wire waits for its session, in PgConn.CustomData.
const wireKey = "github.com/cachingsql/cachingsql.wire"

func (c *connector) Connect(ctx context.Context) (sqldriver.Conn, error) {
	config, err := c.config(ctx)
	if err != nil {
		return nil, err
	}
	// pgx builds a frontend for each host that it tries. The last is the one that stays.
	var last atomic.Pointer[wire]
	build := config.BuildFrontend
	config.BuildFrontend = func(r io.Reader, w io.Writer) *pgproto3.Frontend {
		spliced := newWire(r, w)
		last.Store(spliced)
		return build(spliced, spliced)
	}
	conn, err := stdlib.GetConnector(*config, c.opts...).Connect(ctx)
	if err != nil {
		return nil, err
	}
	conn.(*stdlib.Conn).Conn().PgConn().CustomData()[wireKey] = last.Load()
	return conn, nil
}

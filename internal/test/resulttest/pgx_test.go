package resulttest

import (
	"context"
	"database/sql"
	"sync/atomic"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/driver/cachingpg"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/parameterize"
)

// pgxSetup is a way to put the cache before pgx.
type pgxSetup struct {
	name    string
	mode    pgx.QueryExecMode
	wrapped bool // pgx's own driver, not cachingpg
}

var (
	onCachingpg = pgxSetup{"cachingpg", pgx.QueryExecModeCacheStatement, false}
	inTextMode  = pgxSetup{"exec mode", pgx.QueryExecModeExec, false}
)

func onEachPgx(t *testing.T, test func(*testing.T, pgxSetup)) {
	for _, setup := range []pgxSetup{
		onCachingpg, inTextMode,
		{"wrapped", pgx.QueryExecModeCacheStatement, true},
		{"wrapped simple protocol", pgx.QueryExecModeSimpleProtocol, true},
	} {
		t.Run(setup.name, func(t *testing.T) { test(t, setup) })
	}
}

// open runs the script in a new database. connected, which may be nil, sees each connection of both pools.
func (s pgxSetup) open(t *testing.T, connected func(context.Context, *pgx.Conn) error, script ...string) *fixture {
	dsn := newDSN(t, postgres)
	first := dbtest.Open(t, "pgx", dsn)
	for _, text := range script {
		dbtest.Exec(t, first, text)
	}
	config, err := pgx.ParseConfig(dsn)
	dbtest.Check(t, err)
	config.DefaultQueryExecMode = s.mode
	var opts []stdlib.OptionOpenDB
	if connected != nil {
		opts = append(opts, stdlib.OptionAfterConnect(connected))
	}
	var connector *driver.Connector
	if cache := (driver.Config{Dialect: parameterize.PostgreSQL, Results: driver.ResultsAll}); s.wrapped {
		connector, err = driver.WrapConnector(stdlib.GetConnector(*config, opts...), cache)
	} else {
		connector, err = cachingpg.NewConnector(*config, cache, opts...)
	}
	dbtest.Check(t, err)
	f := &fixture{
		T: t, engine: postgres, dsn: dsn, ctx: t.Context(), last: new(atomic.Pointer[driver.Outcome]),
		db: sql.OpenDB(connector), bare: stdlib.OpenDB(*config, opts...),
	}
	t.Cleanup(func() {
		dbtest.Check(t, f.db.Close())
		dbtest.Check(t, f.bare.Close())
	})
	f.via, f.oracle = f.db, f.bare
	connector.Pool().Observe(func(_ context.Context, e driver.Event) { f.last.Store(&e.Result) })
	return f
}

package cachingpg_test

import (
	"bytes"
	"context"
	"database/sql"
	"encoding/binary"
	"fmt"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/driver/cachingpg"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
)

// waitingConn counts the times that a client turns from writing to reading.
type waitingConn struct {
	net.Conn
	wrote atomic.Bool
	pool  *counted
}

func (c *waitingConn) Write(p []byte) (int, error) {
	c.wrote.Store(true)
	c.pool.countMessages(p)
	return c.Conn.Write(p)
}

func (c *waitingConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	// Not before the read: after a slow write, pgx has one waiting in the background.
	if c.wrote.Swap(false) {
		c.pool.trips.Add(1)
	}
	c.pool.errors.Add(int64(bytes.Count(p[:n], []byte("VERROR\x00"))))
	return n, err
}

func wrapConns(config *pgx.ConnConfig, wrap func(net.Conn) net.Conn) {
	dial := config.DialFunc
	config.DialFunc = func(ctx context.Context, network, address string) (net.Conn, error) {
		conn, err := dial(ctx, network, address)
		if err != nil {
			return nil, err
		}
		return wrap(conn), nil
	}
}

// counted is a pool of one connection whose round trips, and errors from the server, are counted.
type counted struct {
	*sql.DB
	trips, errors atomic.Int64
	// These count what the server is asked to do with statements.
	runs, parses, describes atomic.Int64
}

func (c *counted) countMessages(request []byte) {
	const header = 5
	for len(request) >= header && request[0] != 0 { // the start-up message has no type
		switch kind := request[0]; {
		case kind == 'Q':
			c.parses.Add(1)
			c.runs.Add(1)
		case kind == 'P':
			c.parses.Add(1)
		case kind == 'E':
			c.runs.Add(1)
		case kind == 'D' && request[header] == 'S':
			c.describes.Add(1)
		}
		request = request[min(len(request), 1+int(binary.BigEndian.Uint32(request[1:]))):]
	}
}

// openCounted opens bare pgx if cache is nil.
func openCounted(t *testing.T, dsn string, cache *driver.Config) *counted {
	config, err := pgx.ParseConfig(dsn)
	dbtest.Check(t, err)
	c := &counted{}
	wrapConns(config, func(conn net.Conn) net.Conn { return &waitingConn{Conn: conn, pool: c} })
	connector := stdlib.GetConnector(*config)
	if cache != nil {
		connector, err = cachingpg.NewConnector(*config, *cache)
		dbtest.Check(t, err)
	}
	c.DB = dbtest.Single(t, sql.OpenDB(connector))
	return c
}

// fewest returns the round trips of a warm step. A pause of the machine may add a ping to any one run.
func (c *counted) fewest(step func(*sql.DB)) int64 {
	for range 20 {
		step(c.DB)
	}
	return min(c.during(step), c.during(step), c.during(step))
}

func (c *counted) during(step func(*sql.DB)) int64 {
	before := c.trips.Load()
	step(c.DB)
	return c.trips.Load() - before
}

const (
	pointRead  = "SELECT v FROM m WHERE id = $1"
	pointWrite = "UPDATE m SET v = $1 WHERE id = $2"
	describing = "&default_query_exec_mode=cache_describe"
)

var unpreparedCache = driver.Config{Statements: driver.NoStatements}

func TestRoundTripsBesideBarePgx(t *testing.T) {
	read := func(t *testing.T, db *sql.DB) { dbtest.Equal(t, "row", dbtest.Text(t, db, pointRead, 1), "one") }
	write := func(t *testing.T, db *sql.DB) { dbtest.Exec(t, db, pointWrite, "one", 1) }
	literals := 0
	literal := func(t *testing.T, db *sql.DB) {
		literals++
		dbtest.Equal(t, "row", dbtest.Text(t, db, fmt.Sprintf("SELECT v FROM m WHERE id < %d;", literals+1)), "one")
	}
	transaction := func(opts *sql.TxOptions, text string, args ...any) func(*testing.T, *sql.DB) {
		return func(t *testing.T, db *sql.DB) {
			tx, err := db.BeginTx(t.Context(), opts)
			dbtest.Check(t, err)
			dbtest.Exec(t, tx, text, args...)
			dbtest.Check(t, tx.Commit())
		}
	}
	shortWrite := transaction(nil, pointWrite, "one", 1)
	results, unprepared := driver.Config{Results: driver.ResultsAll}, unpreparedCache

	for name, c := range map[string]struct {
		cache                driver.Config
		options, bareOptions string
		pooler               func(*testing.T) *testserver.PgBouncer
		churns               bool
		step                 func(*testing.T, *sql.DB)
		bare, wrapped        int64
	}{
		"write transaction":                 {step: shortWrite, bare: 3, wrapped: 2},
		"write transaction, results on":     {cache: results, step: shortWrite, bare: 3, wrapped: 2},
		"write transaction, unprepared":     {cache: unprepared, step: shortWrite, bare: 3, wrapped: 2},
		"write transaction, pipeline off":   {cache: driver.Config{Pipeline: driver.PipelineOff}, step: shortWrite, bare: 3, wrapped: 3},
		"transaction that starts with SET":  {step: transaction(nil, "SET TRANSACTION ISOLATION LEVEL SERIALIZABLE"), bare: 3, wrapped: 2},
		"read-only transaction":             {step: transaction(&sql.TxOptions{Isolation: sql.LevelRepeatableRead, ReadOnly: true}, pointRead, 1), bare: 3, wrapped: 2},
		"serializable transaction":          {step: transaction(&sql.TxOptions{Isolation: sql.LevelSerializable}, pointRead, 1), bare: 3, wrapped: 3},
		"new connection, read":              {churns: true, step: read, bare: 3, wrapped: 2},
		"new connection, literal read":      {churns: true, step: literal, bare: 3, wrapped: 2},
		"new connection, write transaction": {churns: true, step: shortWrite, bare: 5, wrapped: 3},
		"new connection, result hit":        {churns: true, cache: results, step: read, bare: 3, wrapped: 2},
		"new connection, write, results on": {churns: true, cache: results, step: write, bare: 3, wrapped: 3},
		"unprepared read":                   {cache: unprepared, step: read, bare: 1, wrapped: 1},
		"unprepared write":                  {cache: unprepared, step: write, bare: 1, wrapped: 1},
		"unprepared literal read":           {cache: unprepared, step: literal, bare: 2, wrapped: 1},
		"cache_describe, read":              {options: describing, step: read, bare: 1, wrapped: 1},
		"cache_describe, write":             {options: describing, step: write, bare: 1, wrapped: 1},
		"plain pooler, read":                {pooler: plainPooler, bareOptions: describing, step: read, bare: 1, wrapped: 1},
		"plain pooler, literal read":        {pooler: plainPooler, bareOptions: describing, step: literal, bare: 2, wrapped: 1},
		"plain pooler, write transaction":   {pooler: plainPooler, bareOptions: describing, step: shortWrite, bare: 3, wrapped: 2},
		"tracking pooler, read":             {pooler: trackingPooler, step: read, bare: 1, wrapped: 1},
		"tracking pooler, literal read":     {pooler: trackingPooler, step: literal, bare: 2, wrapped: 1},
		"tracking pooler, transaction":      {pooler: trackingPooler, step: shortWrite, bare: 3, wrapped: 2},
	} {
		t.Run(name, func(t *testing.T) {
			dsn := testserver.PostgresDSN(t)
			dbtest.Exec(t, dbtest.Open(t, "pgx", dsn), oneRow)
			if c.churns {
				dsn = testserver.AsSuperuser(t, dsn) // who has no password, which would add round trips
			}
			if c.pooler != nil {
				dsn = rotating(t, c.pooler(t), dsn)
			}
			trips := func(db *counted) int64 {
				if db.fewest(func(db *sql.DB) { read(t, db) }); c.churns {
					db.SetMaxIdleConns(0)
				}
				return db.fewest(func(db *sql.DB) { c.step(t, db) })
			}
			dbtest.Equal(t, "bare", trips(openCounted(t, dsn+c.options+c.bareOptions, nil)), c.bare)
			dbtest.Equal(t, "wrapped", trips(openCounted(t, dsn+c.options, &c.cache)), c.wrapped)
		})
	}
}

const pastPing = 1100 * time.Millisecond

func TestRoundTripsOnAnIdleConnection(t *testing.T) {
	dsn := testserver.PostgresDSN(t)
	dbtest.Exec(t, dbtest.Open(t, "pgx", dsn), oneRow)
	read := func(db *sql.DB) { dbtest.Equal(t, "row", dbtest.Text(t, db, pointRead, 1), "one") }
	ping := func(db *sql.DB) { dbtest.Check(t, db.Ping()) }
	bare, wrapped := openCounted(t, dsn, nil), openCounted(t, dsn, &driver.Config{Results: driver.ResultsAll})
	waiting := openCounted(t, dsn, &driver.Config{Results: driver.ResultsAll, Pipeline: driver.PipelineOff})
	for _, db := range []*counted{bare, wrapped, waiting} {
		db.fewest(read)
	}
	time.Sleep(pastPing)
	dbtest.Equal(t, "bare", bare.during(read), 2)
	dbtest.Equal(t, "a hit with the pipeline off", waiting.during(read), 1)
	dbtest.Equal(t, "a hit", wrapped.during(read), 0)
	dbtest.Equal(t, "a Ping", wrapped.during(ping), 1)
	dbtest.Equal(t, "another Ping", wrapped.during(ping), 1)
}

func TestAConnectionPreparesWhatThePoolKnowsWithoutWaiting(t *testing.T) {
	columns := ""
	for i := range 30 {
		columns += fmt.Sprintf(", c%d int", i)
	}
	for name, c := range map[string]struct{ options, schema, text string }{
		"plain":      {"", "CREATE TABLE m (id int, v text)", "SELECT v FROM m WHERE id = '%d'"},
		"two paths":  {"&search_path=s,public", "CREATE SCHEMA s; CREATE TABLE m (id int, v text)", "SELECT v FROM m WHERE id = '%d'"},
		"wide table": {"", "CREATE TABLE m (id int, v varchar(2)" + columns + ")", "UPDATE m SET v = '%d' RETURNING v"},
		"enum label": {"", "CREATE TYPE e AS ENUM ('a'); CREATE TABLE m (id int, v e)", "SELECT v FROM m WHERE id = %d AND v = 'a'"},
	} {
		t.Run(name, func(t *testing.T) {
			dsn := testserver.PostgresDSN(t)
			dbtest.Exec(t, dbtest.Open(t, "pgx", dsn), c.schema)
			db := openCounted(t, dsn+c.options, &driver.Config{})
			const listing = "SELECT statement FROM pg_prepared_statements ORDER BY 1 -- "
			dbtest.Warm(t, db.DB, db, c.text)
			want := dbtest.Text(t, db, listing+"first")

			conn := newConnection(t, db.DB)
			for i := range 12 {
				dbtest.Equal(t, "round trips", db.during(func(*sql.DB) { dbtest.Text(t, conn, fmt.Sprintf(c.text, i)) }), 1)
			}
			dbtest.Equal(t, "statement and guards", dbtest.Text(t, conn, listing+"second"), want)
			dbtest.Equal(t, "fallbacks", dbtest.Stats(t, db.DB).Fallbacks, 0)
		})
	}
}

// newConnection closes the pool's idle connection, and holds another.
func newConnection(t *testing.T, db *sql.DB) *sql.Conn {
	db.SetMaxIdleConns(0)
	conn, err := db.Conn(t.Context())
	dbtest.Check(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

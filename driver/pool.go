package driver

import (
	"cmp"
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cachingsql/cachingsql/cache"
	"github.com/cachingsql/cachingsql/cache/result"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/dialect/builtin"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/parameterize"
)

// Pool is what the connections of one sql.DB share. It is safe for concurrent use.
type Pool struct {
	config   Config
	engine   dialect.Engine
	dialect  parameterize.Dialect
	rules    *dialect.Dialect
	database string
	// memoryName tells which other pools may share a SQLite database in memory.
	memoryName string
	shapes     *cache.Shapes[memo]
	// settings holds the shapes of SET and the like, which are never prepared or listed.
	settings *cache.Shapes[memo]
	results  *result.Cache  // nil when off, unless other pools are to hear of writes
	loader   *schema.Loader // nil unless results are on, and there is a server
	// preparesLate is set if a read may ask the result cache before it is prepared; see stmt.late.
	preparesLate bool

	opened  time.Time
	control control
	monitor *monitor // nil without results

	// epoch counts changes after which every connection drops its statements.
	epoch           atomic.Uint64
	pausedUntil     atomic.Int64 // see clock
	givingBackUntil atomic.Int64
	observers       atomic.Pointer[[]*observation]

	mu     sync.Mutex
	conns  map[*conn]struct{}
	closed tally // of connections that are gone
	churn  churn
}

// The byte bounds follow the entry bounds, with room for a few very long texts.
const (
	bytesPerShape     = 8 << 10
	minShapeBytes     = 8 << 20
	bytesPerStatement = 8 << 10
	minStatementBytes = 1 << 20
	maxSettingShapes  = 1024
)

func newPool(bare driver.Driver, connector driver.Connector, config Config, dsn string) (*Pool, error) {
	given := config
	config = config.withDefaults()
	if err := cmp.Or(config.validate(), given.validateGiven()); err != nil {
		return nil, err
	}
	p := &Pool{config: config, engine: builtin.Engine(bare, config.Dialect), conns: map[*conn]struct{}{}, opened: time.Now()}
	p.control.results = config.Results
	p.dialect = p.engine.Dialect()
	p.rules = builtin.For(p.dialect)
	p.memoryName = p.rules.Sessions.MemoryName(dsn)
	if named, ok := connector.(dialect.DatabaseNamer); ok {
		p.database = named.Database()
	}
	shapes := cache.ShapeOptions{
		Capacity:     config.Shapes,
		MaxBytes:     max(minShapeBytes, bytesPerShape*int64(config.Shapes)),
		PrepareAfter: config.PrepareAfter,
		Eager:        config.Parameterize == ParameterizeAlways,
	}
	if config.Parameterize != ParameterizeOff {
		shapes.Lifts = p.engine.Lifts
	}
	p.shapes = cache.NewShapes[memo](shapes)
	p.settings = cache.NewShapes[memo](cache.ShapeOptions{Capacity: maxSettingShapes, MaxBytes: maxSettingShapes * bytesPerShape, PrepareAfter: 2})
	if config.Results == ResultsOff && !config.hasOthers() {
		return p, nil
	}
	opts, err := p.openResults(connector, dsn)
	if err == nil {
		p.loader = p.newLoader(connector)
		p.preparesLate = builtin.ChecksOnConn(p.rules, bare)
		p.startMonitor(opts.Watcher, opts.Shared)
	}
	return p, err
}

// ErrNotWrapped is returned for a sql.DB that does not use this package.
var ErrNotWrapped = errors.New("cachingsql: the sql.DB was not opened with a caching driver")

// PoolOf returns the pool behind db. If another wrapper, such as otelsql, stands
// between them, it needs one of db's connections for a moment.
func PoolOf(db *sql.DB) (*Pool, error) {
	if d, ok := db.Driver().(poolDriver); ok {
		return d.pool, nil
	}
	var pool *Pool
	err := withConn(context.Background(), db, func(c *conn) { pool = c.pool })
	return pool, err
}

func withConn(ctx context.Context, db *sql.DB, use func(*conn)) error {
	borrowed, err := db.Conn(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = borrowed.Close() }()
	return borrowed.Raw(func(raw any) error {
		for {
			switch layer := raw.(type) {
			case interface{ self() *conn }:
				use(layer.self())
				return nil
			case interface{ Raw() driver.Conn }:
				raw = layer.Raw()
			case interface{ Unwrap() driver.Conn }:
				raw = layer.Unwrap()
			default:
				return ErrNotWrapped
			}
		}
	})
}

// Dialect returns the SQL that the pool's driver is known to speak.
func (p *Pool) Dialect() parameterize.Dialect { return p.dialect }

// Database returns the database that the DSN names, or "" if that is not known.
func (p *Pool) Database() string { return p.database }

// Invalidate drops the cached results that read the named tables or views. Call
// it after a write that the pool cannot know of.
func (p *Pool) Invalidate(tables ...string) {
	if p.results != nil {
		p.results.Invalidate(tables...)
	}
}

// Clear drops every cached result, and has each connection prepare its
// statements anew.
func (p *Pool) Clear() {
	p.epoch.Add(1)
	if p.results != nil {
		p.results.Clear()
	}
}

func (p *Pool) close() error {
	p.monitor.stop()
	p.shapes.Close()
	p.settings.Close()
	if p.loader != nil {
		p.loader.Close()
	}
	if p.results != nil {
		return p.results.Close()
	}
	return nil
}

func (p *Pool) register(c *conn) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.conns[c] = struct{}{}
}

func (p *Pool) unregister(c *conn) {
	p.mu.Lock()
	_, open := p.conns[c]
	if open {
		delete(p.conns, c)
		c.addTallyTo(&p.closed)
	}
	churns := open && p.churn.note(clock(), p.closed.calls, len(p.conns))
	p.mu.Unlock()
	if churns {
		p.logger().Warn("cachingsql: connections are closed after a few calls each, and their prepared statements are lost; " +
			"raise SetMaxIdleConns, SetConnMaxIdleTime or SetConnMaxLifetime")
	}
}

var clockStart = time.Now()

// clock reads only the monotonic clock, which costs half of time.Now.
func clock() time.Duration { return time.Since(clockStart) }

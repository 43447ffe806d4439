package driver

import (
	"context"
	"database/sql/driver"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cachingsql/cachingsql/cache"
	"github.com/cachingsql/cachingsql/cache/result"
	"github.com/cachingsql/cachingsql/internal/connstate"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/pgxtypes"
	"github.com/cachingsql/cachingsql/parameterize"
)

// conn wraps one connection. database/sql never uses it, its statements or its
// rows from two goroutines at once, so most of it needs no lock.
type conn struct {
	connector  *Connector
	pool       *Pool
	bare       driver.Conn
	session    dialect.Session
	state      *connstate.State
	pipeline   dialect.Pipeliner // nil when off, or for a driver that has none
	returner   dialect.Returner  // nil for a driver that has none
	results    *result.Session   // nil when off
	pgx        *pgxtypes.Conn    // nil when results are off, or for another driver
	statements *cache.Statements[statement]
	afterClose func()

	epoch      uint64         // the pool's, when statements was last checked against it
	generation uint64         // how often statements was dropped
	pending    dialect.Effect // comes again when the open transaction ends or rolls back
	held       held
	// skipped is the text for which the driver last returned ErrSkip.
	skipped string
	// discarded is set where database/sql would have closed the bare connection.
	discarded bool
	// hasShortcuts is set once any of statements has had one.
	hasShortcuts bool

	// These are reused from call to call.
	call          call
	scan          parameterize.Scanned
	returningScan parameterize.Scanned
	variantKey    []byte
	bound         []driver.NamedValue
	resolved      resolved
	spareRows     *rows

	idle idleLock

	tallyMu sync.Mutex
	tally   tally
	// shortcuts counts the hits on both a shape and a statement that tally does not have.
	shortcuts atomic.Uint64
}

var (
	_ driver.ConnBeginTx        = (*conn)(nil)
	_ driver.ConnPrepareContext = (*conn)(nil)
	_ driver.ExecerContext      = (*conn)(nil)
	_ driver.NamedValueChecker  = (*conn)(nil)
	_ driver.Pinger             = (*conn)(nil)
	_ driver.QueryerContext     = (*conn)(nil)
	_ driver.SessionResetter    = (*conn)(nil)
	_ driver.Validator          = validatingConn{}
)

func newConn(connector *Connector, opened link) *conn {
	pool := connector.Pool()
	capacity := max(0, pool.config.Statements)
	c := &conn{
		connector: connector, pool: pool, epoch: pool.epoch.Load(),
		statements: cache.NewStatements[statement](cache.StatementOptions{
			Capacity:    capacity,
			MaxBytes:    max(minStatementBytes, bytesPerStatement*int64(capacity)),
			EvictNewest: pool.config.Policy == MRU,
		}),
	}
	c.scan.StripComments = pool.config.Comments == CommentsStrip
	c.returningScan.StripComments = c.scan.StripComments
	c.attach(opened)
	pool.register(c)
	return c
}

func (c *conn) attach(opened link) {
	bare, session := opened.bare, opened.session
	c.bare, c.session, c.state = bare, session, opened.state
	if c.pool.config.Pipeline == PipelineOn {
		c.pipeline, _ = session.(dialect.Pipeliner)
	}
	if c.pool.results == nil {
		return
	}
	c.pgx = pgxtypes.Of(bare)
	c.returner, _ = session.(dialect.Returner)
	c.results = c.pool.results.NewSession(hostConn{c})
	if numberer, ok := session.(dialect.Numberer); ok && c.pool.config.WatchStream && c.pool.config.Results != ResultsOff {
		numberer.NumberTransactions()
	}
	if c.pipeline != nil && c.pool.config.Results != ResultsOff { // without results, every call needs the server
		c.pipeline.PutOffPings()
	}
}

// detach closes the bare connection.
func (c *conn) detach() error {
	c.dropStatements()
	c.session.Close()
	err := c.bare.Close()
	if c.results != nil {
		c.results.Close()
	}
	return err
}

// exposed returns the connection as database/sql is to see it. That treats a
// driver differently for merely having IsValid, so the method is added only for
// the bare driver's sake or the result cache's.
func (c *conn) exposed() driver.Conn {
	if _, validates := c.bare.(driver.Validator); validates || c.results != nil {
		return validatingConn{c}
	}
	return c
}

type validatingConn struct{ *conn }

// IsValid is called as the connection goes back to the pool.
func (c validatingConn) IsValid() bool {
	c.idle.wake()
	defer c.rest()
	if c.results != nil {
		c.results.Released()
	}
	validator, ok := c.bare.(driver.Validator)
	return !c.discarded && (!ok || validator.IsValid())
}

func (c *conn) self() *conn { return c }

func (c *conn) QueryContext(ctx context.Context, text string, args []driver.NamedValue) (driver.Rows, error) {
	reply, err := c.do(ctx, text, dialect.Call{Args: args}, nil)
	return reply.Rows, err
}

func (c *conn) ExecContext(ctx context.Context, text string, args []driver.NamedValue) (driver.Result, error) {
	reply, err := c.do(ctx, text, dialect.Call{Args: args, Exec: true}, nil)
	return reply.Result, err
}

func (c *conn) CheckNamedValue(arg *driver.NamedValue) error {
	// Such a call ends in ErrSkip, and its arguments are then the statement's to check.
	if !dialect.HasDirectCalls(c.bare) {
		return nil
	}
	return c.checkBare(arg)
}

func (c *conn) checkBare(arg *driver.NamedValue) error {
	if checker, ok := c.bare.(driver.NamedValueChecker); ok {
		return checker.CheckNamedValue(arg)
	}
	return driver.ErrSkip
}

func (c *conn) Ping(ctx context.Context) error {
	c.idle.wake()
	return c.onServer(ctx, func() error {
		if c.pipeline != nil {
			return c.pipeline.Ping(ctx)
		}
		if pinger, ok := c.bare.(driver.Pinger); ok {
			return pinger.Ping(ctx)
		}
		return nil
	})
}

func (c *conn) ResetSession(ctx context.Context) error {
	c.idle.wake()
	if c.discarded || (c.held.active && c.sendHeld(context.WithoutCancel(ctx)) != nil) {
		return driver.ErrBadConn
	}
	sent, err := c.session.Reset(ctx)
	if sent && c.results != nil {
		c.results.Changed()
	}
	return err
}

// settleTime limits the waiting in Unwrap, which has no context.
const settleTime = 30 * time.Second

// Unwrap returns the bare driver's connection. Like the wrapper, it must not be
// used outside the function given to sql.Conn.Raw.
func (c *conn) Unwrap() driver.Conn {
	c.idle.wake()
	ctx, cancel := context.WithTimeout(context.Background(), settleTime)
	defer cancel()
	// A failure leaves the bare connection closed, which its user will find.
	err := c.onServer(ctx, func() error {
		if c.pipeline != nil {
			c.pipeline.Settle(ctx)
		}
		return nil
	})
	if err != nil && c.held.active {
		_ = c.bare.Close()
	}
	c.apply(c.session.Unwrapped())
	if c.results != nil {
		c.results.Unwrapped()
	}
	if c.pgx != nil {
		c.pgx.Changed()
	}
	return c.bare
}

func (c *conn) Close() error {
	c.idle.wake()
	err := c.detach()
	c.pool.unregister(c)
	if release := c.afterClose; release != nil {
		c.afterClose = nil
		release()
	}
	return err
}

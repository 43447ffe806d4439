package dialect

import (
	"context"
	"database/sql/driver"
	"time"

	"github.com/cachingsql/cachingsql/internal/connstate"
	"github.com/cachingsql/cachingsql/parameterize"
)

// Engine runs one pool's statements. The wrapper decides what to cache, and the Engine says
// what is safe. [NewEngine] gives one for any driver. It is safe for concurrent use.
type Engine interface {
	Dialect() parameterize.Dialect
	// Lifts reports whether a literal in a safe position can be lifted on this driver.
	Lifts(slot parameterize.Slot) bool
	// NewSession is given the state that the wrapper keeps for the connection.
	NewSession(ctx context.Context, conn driver.Conn, state *connstate.State) (Session, error)
}

// Provider is a driver.Driver that brings an engine of its own.
type Provider interface {
	// NewEngine is called once for each pool.
	NewEngine() Engine
}

// DatabaseNamer is a driver.Connector that knows its database's name.
type DatabaseNamer interface {
	Database() string
}

// Named is a driver, with the way to find the database's name in its DSNs. The
// wrapper takes it apart, so the driver keeps its optional interfaces.
type Named struct {
	driver.Driver
	DatabaseOf func(dsn string) string
}

// Call is one execution of a text.
type Call struct {
	Scan *parameterize.Scanned
	Args []driver.NamedValue
	// Plain, if set, holds the values that the server gets for Args.
	Plain []driver.NamedValue
	// Exec is set if the caller wants no rows.
	Exec bool
	// Prepared is set if the caller prepared the text.
	Prepared bool
	// Facts and Description are those of the text's shape, or nil.
	Facts       *parameterize.Facts
	Description *Description
	// Lifted counts the literals that a [Prepared] gets as arguments.
	Lifted int
	// Start is when the call arrived, on the pool's clock. It is set for a call on a [Prepared].
	Start time.Duration
	// Stored is set if the result is to be cached, and so must hold for other connections too.
	Stored bool
	// Original is set if RETURNING * has been added to a write, and is the caller's own text.
	Original string
	// Guarding is an estimate of the server's time for what the session has added to the call.
	Guarding time.Duration
}

// Values returns the arguments, as plainly as they are known.
func (c *Call) Values() []driver.NamedValue {
	if c.Plain != nil {
		return c.Plain
	}
	return c.Args
}

// Reply holds Rows or a Result, as the Call asked.
type Reply struct {
	Rows   driver.Rows
	Result driver.Result
}

// Session is one connection. It is not safe for concurrent use.
type Session interface {
	// Expand returns the text and arguments that the driver would really use.
	Expand(ctx context.Context, text string, args []driver.NamedValue) (string, []driver.NamedValue)
	// Run executes the original text, and leaves nothing prepared. It may return driver.ErrSkip.
	Run(ctx context.Context, call *Call) (Reply, error)
	// LookUp runs a query of the wrapper's own, and never returns driver.ErrSkip. Where
	// it can, it has the server give up after limit, which spares the connection. 0 is no limit.
	LookUp(ctx context.Context, text string, args []driver.NamedValue, limit time.Duration) (driver.Rows, error)
	// Prepare is the caller's own Prepare. If the statement is nil, the text was
	// only checked, and each execution is to be made as a call of its own.
	Prepare(ctx context.Context, text string) (statement Prepared, inputs int, err error)

	// StandardStrings reports whether a backslash in a plain string is known to be an ordinary character.
	StandardStrings() bool
	// Decline returns why this call must not use a cached statement, or "".
	Decline(call *Call, facts *parameterize.Facts) string
	// Compile prepares a rewrite without harm to an open transaction. Any error
	// but a *Refusal is the call's own. screened is set if a connection of the pool
	// has compiled it since the pool's last DDL.
	Compile(ctx context.Context, call *Call, rewrite *parameterize.Rewrite, screened bool) (Prepared, error)

	// Effect returns what one statement that was just sent may have done to cached statements.
	Effect(statement Sent) Effect
	// Unwrapped returns the effect of handing out the bare connection.
	Unwrapped() Effect
	// Reset is the driver's ResetSession. It reports whether that is known to have
	// sent statements, as an application's hook does.
	Reset(ctx context.Context) (sent bool, err error)
	// Began reports that a driver.Tx has begun.
	Began()
	// Status reports whether a transaction is open, if the driver has the server's own word on that.
	Status() (inTransaction, reported bool)
	// Backend returns the number that the server or a pooler gave the connection, if no statement can pass on it unseen.
	Backend() (backend int64, seesAll bool)
	// Close comes after that of the last statement, and before the connection's.
	Close()
}

// Pipeliner is a [Session] that can put off waiting for the server.
type Pipeliner interface {
	// Begin is [Begin], but may return before the server has answered.
	Begin(ctx context.Context, opts driver.TxOptions) (driver.Tx, error)
	// Resume has the start of a transaction go with the next request. If it reports false, it has done nothing.
	// So it has if the error is a *Refusal. The driver.Tx is nil unless one began the transaction.
	Resume(ctx context.Context, start *Opening) (tx driver.Tx, took bool, err error)
	// UnderSettings has each request make the local ones among the settings for itself, outside any transaction,
	// until it is called with nil. If it reports false, it has done nothing.
	UnderSettings(settings []connstate.Setting) bool
	// Ended follows the end of that transaction.
	Ended()
	// PutOffPings leaves the driver's ping in Reset to the first method that needs the server.
	PutOffPings()
	// Ping is the driver's. It stands in for a ping that was put off.
	Ping(ctx context.Context) error
	// Settle does all the waiting that was put off.
	Settle(ctx context.Context)
	// Lost reports that a ping which was put off has failed. Nothing else has been sent
	// since Reset, and the bare driver's caller would have had another connection.
	Lost() bool
}

// Opening is the start of a transaction under READ COMMITTED, which the server has not seen.
type Opening struct {
	// Context and Options are those of a BeginTx. If Context is nil, the first of Statements is a BEGIN.
	Context context.Context
	Options driver.TxOptions
	// Statements only set things. Their arguments are strings, integers and booleans.
	Statements []Statement
}

// Statement is a text with its arguments.
type Statement struct {
	Text string
	Args []driver.NamedValue
}

// Numberer is a [Session] that can learn, at no round trip, the server's number for a transaction that writes.
type Numberer interface {
	// NumberTransactions turns that on.
	NumberTransactions()
	// TakeTransactionID returns the last number once, or 0 if it is not known.
	TakeTransactionID() uint32
}

// Returner is a [Session] that can run an Exec as a query, and so get its rows.
type Returner interface {
	// MayReturn reports whether it can, and gives a write's row just as a query would give it.
	MayReturn() bool
	// AsExec takes the outcome of a [Prepared] for a call with an Original, and returns what the Exec would have. It
	// shows each row to see, with nil for values that the driver cannot convert.
	AsExec(ctx context.Context, rows driver.Rows, err error, see func(driver.Rows, []driver.Value)) (driver.Result, error)
}

// Prepared is a prepared statement.
type Prepared interface {
	// Run executes it with args in place of the call's own. It returns a *Refusal
	// only if the statement provably did not run.
	Run(ctx context.Context, call *Call, args []driver.NamedValue) (Reply, error)
	// Reusable returns why a statement from the cache must not stand in for the
	// caller's Prepare, or "". It may ask the server, so an execution must follow.
	Reusable(ctx context.Context, facts *parameterize.Facts) string
	// Suits reports whether it would treat the call as a newly prepared one would.
	Suits(call *Call) bool
	// Bare returns the driver's own statement, if it has one.
	Bare() driver.Stmt
	// Broken reports whether the statement must not be used again.
	Broken() bool
	Close() error
}

// Shortcut is a [Prepared] that can run its own text with next to no work of the wrapper's.
type Shortcut interface {
	// RunAsIs is Run for a call outside a transaction, of which only Args, Exec and Start are set. If it
	// reports false, the statement has not run, and the call takes the usual way.
	RunAsIs(ctx context.Context, call *Call) (reply Reply, ran bool, err error)
}

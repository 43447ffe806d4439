package result

import (
	"context"
	"database/sql/driver"
	"time"

	"github.com/cachingsql/cachingsql/internal/connstate"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/host"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/wire"
)

// plainConn does for a [Conn] of the application's own what package driver does for its connections.
type plainConn struct {
	Conn
	dialect *dialect.Dialect
	state   *connstate.State
}

var _ host.Conn = (*plainConn)(nil)

func (c *plainConn) State() *connstate.State      { return c.state }
func (*plainConn) Loader() *schema.Loader         { return nil }
func (*plainConn) Birth() schema.Birth            { return schema.Birth{} }
func (*plainConn) MemoryName() string             { return schema.AnyMemory }
func (*plainConn) TakeTransactionID() uint32      { return 0 }
func (*plainConn) Backend() (int64, bool)         { return 0, false }
func (*plainConn) WillStore()                     {}
func (*plainConn) HoldBack(driver.Result)         {}
func (*plainConn) IsHeldBack() bool               { return false }
func (*plainConn) GivesRows() bool                { return false }
func (*plainConn) AskForRows(host.RowTaker)       {}
func (*plainConn) RunApart()                      {}
func (*plainConn) SendHeld(context.Context) error { return nil }
func (*plainConn) Waited(time.Duration)           {}
func (*plainConn) Decoder() wire.Decoder          { return nil }

// Sync takes a no for less than the server's word, since code may have opened a transaction unseen.
func (c *plainConn) Sync() {
	if c.InTransaction() {
		c.state.Apply(connstate.Event{Kind: connstate.Report, On: true})
	} else if c.state.Phase() == connstate.Unsure {
		c.state.Apply(connstate.Event{Kind: connstate.Abandon})
	}
}

// following returns a runner that tells the state of what it sends. A nil plainConn needs none.
func (c *plainConn) following(call *Call, run Runner) Runner {
	if c == nil {
		return run
	}
	return followedRunner{run, c, call}
}

// followingStep is the same for a step of a driver.Tx.
func (c *plainConn) followingStep(kind connstate.Kind, step func() error) func() error {
	if c == nil {
		return step
	}
	return func() error {
		err := step()
		c.state.Apply(connstate.Event{Kind: kind, Doubtful: err != nil})
		return err
	}
}

type followedRunner struct {
	Runner
	conn *plainConn
	call *Call
}

func (r followedRunner) follow(exec bool, err error) {
	if !isSkip(err) {
		call := &dialect.Call{Scan: r.call.Scanned, Args: r.call.Args, Facts: r.call.Facts, Exec: exec}
		r.conn.dialect.Follow(r.conn.state, call, err != nil, func(dialect.Sent) {})
	}
}

func (r followedRunner) Query(ctx context.Context) (driver.Rows, error) {
	rows, err := r.Runner.Query(ctx)
	r.follow(false, err)
	return rows, err
}

func (r followedRunner) Exec(ctx context.Context) (driver.Result, error) {
	result, err := r.Runner.Exec(ctx)
	r.follow(true, err)
	return result, err
}

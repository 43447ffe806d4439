package result

import (
	"context"
	"database/sql/driver"
	"sync/atomic"
	"time"

	"github.com/cachingsql/cachingsql/parameterize"
)

// Conn is the connection under a [Session]. Only the driver package implements it.
type Conn interface {
	// Query runs a statement on the bare connection, past every cache. It never
	// returns [driver.ErrSkip]: it prepares the statement if it must.
	Query(ctx context.Context, text string, args []driver.NamedValue) (driver.Rows, error)
	// InTransaction reports whether a transaction is open, or would be opened by
	// the next statement. In doubt it says yes. It must be cheap, and should be
	// up to date by the time a [Runner] returns.
	InTransaction() bool
}

// Runner makes the real call that a [Call] describes. It is used at most once,
// and never after the Session's method has returned. [driver.ErrSkip] means that
// nothing ran. Only the driver package implements it.
type Runner interface {
	Query(ctx context.Context) (driver.Rows, error)
	Exec(ctx context.Context) (driver.Result, error)
}

// Call describes one statement to a [Session], which keeps no part of it. Only
// the driver package needs it.
type Call struct {
	// Scanned is the scan of the statement's text, whatever its obstacle.
	Scanned *parameterize.Scanned
	// Facts is the analysis of Scanned.Key if the caller has it at hand. If it is
	// nil, the session makes its own when it needs one.
	Facts *parameterize.Facts
	// Slot belongs to the shape that Scanned.Key names, in this pool. It is nil
	// for a text whose shape is not kept.
	Slot *Slot
	Args []driver.NamedValue
	// Prepared is set if the call comes from a [driver.Stmt].
	Prepared bool
	// Binding is what [Session.Binding] gave when that statement was prepared.
	Binding *Binding
	// Hint is what the caller's context asks for. The session adds what the
	// text's comments ask for.
	Hint Hint
	// Start is when the call arrived, or zero. It spares the session a look at the clock.
	Start time.Time
}

// Slot is where the cache keeps what it has worked out about a shape. The zero
// value is ready to use. Only the driver package needs it.
type Slot struct {
	shape atomic.Pointer[shape]
}

// Status says how a call was answered.
type Status uint8

// The statuses.
const (
	Bypass     Status = iota // by the database, and not stored
	Miss                     // by the database, and offered to the cache
	Hit                      // from this process's pages
	WiderHit                 // worked out from a wider result
	SharedFill               // by a query that another connection was running
	RemoteHit                // from the [Shared] tier
)

var statusNames = [...]string{"bypass", "miss", "hit", "wider_hit", "shared_fill", "remote_hit"}

func (s Status) String() string { return statusNames[s] }

// Served reports whether the call was answered without its [Runner].
func (s Status) Served() bool { return s >= Hit }

// Outcome is what the cache did with a call.
type Outcome struct {
	// Reason is set for a Bypass and a Miss.
	Reason Reason
	Status Status
	// Invalidated is set if the call invalidated results, or will when its rows
	// are closed. A write in a transaction leaves that to the commit.
	Invalidated bool
}

// Package host declares what the result cache needs of a connection, beyond its exported and frozen interface.
package host

import (
	"context"
	"database/sql/driver"
	"time"

	"github.com/cachingsql/cachingsql/internal/connstate"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/wire"
)

// Conn is a connection of package driver.
type Conn interface {
	schema.SessionConn
	// InTransaction is that of the exported interface.
	InTransaction() bool
	// State is kept up with the statements that are sent. Sync adds what the protocol says of the transaction.
	State() *connstate.State
	Sync()
	// Loader is the same for all of a pool's connections. It is nil if each asks the catalog for itself.
	Loader() *schema.Loader
	// MemoryName is the [schema.Database.Memory] of its main database, should that be in memory.
	MemoryName() string
	// Backend returns the number that the connection was told at its start, if no statement can pass on it unseen.
	Backend() (backend int64, seesAll bool)
	// TakeTransactionID gives, once, the server's number for the last transaction that wrote, or 0.
	TakeTransactionID() uint32
	// WillStore says that the result of the call which is about to be sent is to be cached.
	WillStore()
	// HoldBack says that the present statement need not reach the server until a later one must, and would give
	// this result. It is a BEGIN, or else a setting or the end of a transaction that is being held back.
	HoldBack(driver.Result)
	// IsHeldBack reports whether a transaction is open of which the server has seen nothing.
	IsHeldBack() bool
	// RunApart says that the present read may run outside that transaction, under its settings.
	RunApart()
	// SendHeld has the server begin that transaction, if there is one. Query does not.
	SendHeld(context.Context) error
	// Waited says that the present call has spent so long on another connection's query, as it would have on its own.
	Waited(time.Duration)
	// GivesRows reports whether the row that a write returns is known to be just as a query would give it.
	GivesRows() bool
	// AskForRows says that the present write is to return all columns of its rows, if its caller cannot tell.
	AskForRows(RowTaker)
	// Decoder is nil unless the driver can scan stored values as it scans its own.
	Decoder() wire.Decoder
}

// RowTaker is shown the rows that a write has been made to return.
type RowTaker interface {
	// TakeRow is called while the row is the current one. values is nil if the driver cannot convert them.
	// The table's columns begin at the index first.
	TakeRow(rows driver.Rows, values []driver.Value, first int)
	// Refused says that the server would not take the longer text, and the original has been sent.
	Refused()
}

// Mode says which reads the result cache serves. The fields are those of its options.
type Mode struct {
	// Off is set if it serves none.
	Off        bool
	HintedOnly bool
	Verify     float64
}

package dialect

import (
	"context"
	"database/sql/driver"
)

// Pipeliner is a [Session] that can put off waiting for the server.
type Pipeliner interface {
	// Begin is [Begin], but may return before the server has answered.
	Begin(ctx context.Context, opts driver.TxOptions) (driver.Tx, error)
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

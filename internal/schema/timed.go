package schema

import (
	"context"
	"database/sql/driver"
	"errors"
	"time"
)

// maxQueryTime limits one query of the catalog, whatever the deadline.
const maxQueryTime = 2 * time.Second

var errOutOfTime = errors.New("schema: the call has no more time for look-ups")

// timedConn is a connection whose server is told to give up a look-up while the
// call still has half of its time.
type timedConn struct {
	Querier
	// until is when the present call's look-ups must end. It is zero before the first.
	until  time.Time
	timing bool // a look-up is under way
}

// allow is called ahead of each look-up, and reports whether it may start.
func (t *timedConn) allow(ctx context.Context) bool {
	deadline, limited := ctx.Deadline()
	if limited && t.until.IsZero() {
		t.until = time.Now().Add(time.Until(deadline) / 2)
	}
	return !limited || time.Now().Before(t.until)
}

func (t *timedConn) Query(ctx context.Context, text string, args []driver.NamedValue) (driver.Rows, error) {
	if !t.timing {
		return t.Querier.Query(ctx, text, args)
	}
	limit := maxQueryTime
	if !t.until.IsZero() {
		if limit = min(limit, time.Until(t.until)); limit <= 0 {
			return nil, errOutOfTime
		}
	}
	return t.Querier.Query(WithTimeLimit(ctx, limit), text, args)
}

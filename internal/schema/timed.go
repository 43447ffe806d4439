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
	until time.Time
	// lastStart is set during [Reader.Briefly]. No look-up starts or goes on after it, if it can be resumed.
	lastStart time.Time
	timing    bool // a look-up is under way
	// progress is set while a look-up may take more than one call.
	progress *progress
}

// allow is called ahead of each look-up, and reports whether it may start.
func (t *timedConn) allow(ctx context.Context) bool {
	deadline, limited := ctx.Deadline()
	if limited && t.until.IsZero() {
		t.until = time.Now().Add(time.Until(deadline) / 2)
	}
	return !limited || (t.timeLeft() > 0 && !t.pastLastStart())
}

func (t *timedConn) pastLastStart() bool {
	return !t.lastStart.IsZero() && time.Now().After(t.lastStart)
}

func (t *timedConn) timeLeft() time.Duration {
	if t.until.IsZero() {
		return maxQueryTime
	}
	return min(maxQueryTime, time.Until(t.until))
}

func (t *timedConn) Query(ctx context.Context, text string, args []driver.NamedValue) (driver.Rows, error) {
	if !t.timing {
		return t.Querier.Query(ctx, text, args)
	}
	resumable := t.progress != nil && len(args) == 0
	if resumable {
		if rows := t.progress.recall(text); rows != nil {
			return rows, nil
		}
	}
	limit := t.timeLeft()
	if limit <= 0 || (resumable && t.pastLastStart()) {
		return nil, errOutOfTime
	}
	rows, err := t.Querier.Query(WithTimeLimit(ctx, limit), text, args)
	if err != nil || !resumable {
		return rows, err
	}
	return t.progress.keep(text, rows)
}

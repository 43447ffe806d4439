package dbtest

import (
	"context"
	"time"
)

// AlwaysLeft returns a context that has the same time left whenever it is asked. That
// deadline never comes, so a slow machine fails no call.
func AlwaysLeft(ctx context.Context, left time.Duration) context.Context {
	return alwaysLeft{ctx, left}
}

type alwaysLeft struct {
	context.Context
	left time.Duration
}

func (c alwaysLeft) Deadline() (time.Time, bool) { return time.Now().Add(c.left), true }

package result

import (
	"context"
	"time"

	"github.com/cachingsql/cachingsql/internal/freshness"
	"github.com/cachingsql/cachingsql/internal/schema"
)

// location is what a connection knows of the databases that it reaches.
type location struct {
	reach  *freshness.Reach // nil until it has been asked
	server string
	// stale is set if a database may have been attached since.
	stale bool
	// overdue is set if a call needed it, and could not ask.
	overdue bool
	retryAt time.Duration
}

const (
	// locateTime limits the question where no call's context does.
	locateTime  = time.Second
	locateRetry = time.Second
)

func (l *location) known() bool { return l.reach != nil && !l.stale }

// locate finds the connection's databases if that is due, and has the cache hear of writes to them.
func (c *connection) locate(ctx context.Context, now time.Duration) {
	l := &c.location
	if l.known() || now < l.retryAt || !c.mayProbe() || c.status.hidden == openHiddenTransaction {
		return
	}
	if l.overdue = !c.view.HasTime(ctx); l.overdue {
		return
	}
	found, err := c.view.Databases(ctx)
	if err != nil {
		if ctx.Err() == nil {
			l.retryAt = now + locateRetry
		}
		return
	}
	*l = location{}
	var databases []schema.Database
	for _, d := range found {
		if namer, ok := c.conn.(memoryNamer); ok && d.Main && d.Memory != "" {
			if d.Memory = namer.MemoryName(); d.Memory == "" {
				continue
			}
		}
		databases, l.server = append(databases, d), d.Server
	}
	l.reach = c.cache.changes.Join(databases)
}

// locateAndRead reports whether it has read the session of a connection whose location is known.
// A new connection is most likely where the last one was, and its session may prove that.
func (c *connection) locateAndRead(ctx context.Context, now time.Duration) bool {
	v := &c.view
	if usual := c.guessLocation(); usual != nil {
		read := v.Read(ctx, now)
		if read && v.Session.Server == usual.server {
			c.location = *usual
			return true
		}
		if v.Changed = schema.ScopeChange; !read {
			return false
		}
	}
	if c.locate(ctx, now); !c.location.known() || !v.Read(ctx, now) {
		return false
	}
	if v.Session.Server != "" && v.Session.Server == c.location.server {
		c.cache.usualLocation.Store(&location{reach: c.location.reach, server: c.location.server})
	}
	return true
}

// guessLocation returns nil unless the connection has yet to be located.
func (c *connection) guessLocation() *location {
	if c.location.reach != nil {
		return nil
	}
	return c.cache.usualLocation.Load()
}

// locateIfOverdue is for a moment between calls, when no deadline is being spent.
func (c *connection) locateIfOverdue() {
	if c.location.overdue {
		ctx, cancel := context.WithTimeout(context.Background(), locateTime)
		defer cancel()
		c.locate(ctx, c.cache.clock.Now())
	}
}

package driver

import (
	"context"

	"github.com/cachingsql/cachingsql/cache"
	"github.com/cachingsql/cachingsql/internal/dialect"
)

// Most calls repeat a text with arguments, for which pgx has a statement of its own, so that the wrapper
// can only add work. After a wait for the server, the processor has forgotten our code, and each function
// on the way costs ten times what it would in a loop. So such a call goes straight to its statement.

// habitCalls is past the calls from which a shape learns which literals to lift.
const habitCalls = 32

// offerShortcut follows a call that the statement has run. The result cache must see every call.
func (x *call) offerShortcut(st *statement, variant *cache.Variant) {
	c := x.conn
	if st.shortcut == nil && c.results == nil && x.text == variant.Rewrite.Text && x.shape.Usage.Calls.Load() > habitCalls {
		st.shortcut, _ = st.Prepared.(dialect.Shortcut)
		st.usage, c.hasShortcuts = &x.shape.Usage, c.hasShortcuts || st.shortcut != nil
	}
}

// takeShortcut reports false if the call has not run.
func (c *conn) takeShortcut(ctx context.Context, text string, request *dialect.Call) (reply dialect.Reply, ran bool, err error) {
	if c.state.InTransaction() || c.pool.observers.Load() != nil || c.pool.epoch.Load() != c.epoch || hintsOf(ctx).bypass {
		return reply, false, nil
	}
	entry, _ := c.statements.Acquire(text)
	if entry == nil {
		return reply, false, nil
	}
	defer c.statements.Release(entry)
	st, call := &entry.Statement, &c.call.Call
	if st.shortcut == nil {
		return reply, false, nil
	}
	call.Args, call.Exec, call.Start = request.Args, request.Exec, clock()
	reply, ran, err = st.shortcut.RunAsIs(ctx, call)
	if call.Args = nil; ran {
		st.usage.Calls.Add(1)
		st.usage.Hits.Add(1)
		st.usage.Nanoseconds.Add(uint64(clock() - call.Start))
		c.shortcuts.Add(1)
	}
	return reply, ran, err
}

package result

import (
	"context"
	"database/sql/driver"
	"time"

	"github.com/cachingsql/cachingsql/cache/result/internal/codec"
	"github.com/cachingsql/cachingsql/cache/result/internal/wider"
	"github.com/cachingsql/cachingsql/internal/connstate"
	"github.com/cachingsql/cachingsql/internal/freshness"
	"github.com/cachingsql/cachingsql/internal/host"
	"github.com/cachingsql/cachingsql/internal/invariant"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/usage"
)

// connection is the cache's part of one of the pool's connections.
type connection struct {
	cache   *Cache
	host    host.Conn
	state   *connstate.State
	loader  *schema.Loader // nil if it asks the catalog for itself
	watcher ConnWatcher    // may be nil

	// mode is the cache's, as the last call found it.
	mode        *host.Mode
	view        view
	location    location
	writes      writes
	uncommitted uncommitted
	transaction transaction
	snapshot    snapshot
	// deferred lists the lasting settings that the code of the open transaction may make.
	deferred  []connstate.Setting
	openRows  int
	lastHit   lastHit
	returning returning
	silence   silence
	verdicts  verdicts
	// inDoubt is set if a verdict was awaited at the last sync.
	inDoubt bool
	// tookCallersWord is set if a declaration has narrowed a write of the open transaction.
	tookCallersWord bool
	// verified is set if the last Query was a hit that went to the database all the same.
	verified bool
	// mismatch is the last that has been found here, until it is taken.
	mismatch *usage.Mismatch

	// Memory that calls reuse.
	current request
	key     []byte
	tenant  []schema.SettingValue
	bound   wider.Query
	fill    fill
	proof   evidence
	spare   *storedRows
	slabs   codec.Slabs
}

// lastHit is the connection's last statement, if the server never saw it and a later one may ask about it.
type lastHit struct {
	text string
	args []driver.NamedValue
}

func (c *connection) init(cache *Cache, conn host.Conn) {
	c.cache, c.host, c.state, c.loader = cache, conn, conn.State(), conn.Loader()
	c.mode = cache.mode.Load()
	c.view = view{cache: cache, state: c.state, reader: cache.schema.NewReader(conn), traits: &cache.dialect.Traits}
	if cache.opts.Watcher != nil {
		c.watcher = cache.opts.Watcher.Attach(watchedConn{c})
	}
}

// sync takes in all that has happened to the connection since the cache last had it.
func (c *connection) sync() {
	var change schema.SessionChange
	if change, c.inDoubt = c.verdicts.take(); change != schema.NoChange {
		c.state.Apply(connstate.Event{Kind: connstate.WasSet, Setting: connstate.Setting{Scope: change == schema.ScopeChange}})
	}
	c.host.Sync()
	c.view.sync()
}

func (c *connection) note(kind connstate.Kind, on bool) {
	c.state.Apply(connstate.Event{Kind: kind, On: on})
}

// noteChange takes in a change to the session that is not followed by value.
func (c *connection) noteChange(change schema.SessionChange) {
	if change != schema.NoChange {
		c.state.Apply(connstate.Event{Kind: connstate.Set, Setting: connstate.Setting{Scope: change == schema.ScopeChange}})
	}
}

// busy returns why the connection is not idle, or the empty reason. Only an idle one is asked about itself.
func (c *connection) busy() Reason {
	switch {
	case c.cache.closed.Load():
		return reasonClosed
	case c.writes.unwrapped.Active():
		return reasonUnwrapped
	case c.seesTransaction() || c.state.Reserved() || c.state.Locked():
		return reasonInTransaction
	case c.openRows > 0: // on SQLite they hold a snapshot
		return reasonOpenRows
	case c.state.Phase() == connstate.Unknown: // the server could not be asked
		return reasonNoCatalog
	}
	return ""
}

// seesTransaction reports whether the caller or the server has said that one is open.
func (c *connection) seesTransaction() bool {
	return c.state.InTransaction() || (c.view.session.Manual && c.view.unknown != schema.ScopeChange)
}

// mayBeInTransaction allows for a hidden one, and for a session whose autocommit is not known.
func (c *connection) mayBeInTransaction() bool {
	autocommitUnknown := c.view.traits.AutocommitMayBeOff && c.view.unknown == schema.ScopeChange
	return c.seesTransaction() || c.state.Phase() == connstate.Unknown || autocommitUnknown
}

// mayProbe reports whether a query that reads no table would disturb nothing.
func (c *connection) mayProbe() bool {
	return !c.writes.unwrapped.Active() && !c.state.InTransaction() && !c.state.Reserved() && c.openRows == 0 && !c.cache.closed.Load()
}

// askTransaction settles whether a hidden transaction is open, if it can.
func (c *connection) askTransaction(ctx context.Context) {
	if c.state.Phase() != connstate.Unknown || !c.mayProbe() || !c.view.reader.HasTime(ctx) {
		return
	}
	if open, err := c.cache.dialect.Server.InTransaction(ctx, c.host); err == nil {
		c.note(connstate.Answer, open)
		c.view.sync()
	}
}

// refresh reads the session of an idle connection, if too little is known of it. A call that is
// not to be served needs only its scope.
func (c *connection) refresh(ctx context.Context, now time.Duration, toServe bool) {
	v := &c.view
	due := v.unknown == schema.ScopeChange || (toServe && (v.unknown != schema.NoChange || v.lacksSetting || v.reader.Expired(now)))
	if c.loaderIsDown() { // the session is of no use then, unless an old location is what keeps the loader down
		due = c.location.known() && v.reader.Expired(now)
	}
	if !due || c.busy() != "" {
		return
	}
	if c.cache.observeRemoteSchema(ctx); c.locateAndRead(ctx, now) {
		c.silence.since = now
		c.note(connstate.Read, false)
		if v.rebase(c.location.server); v.traits.Snapshots && c.entersTransactions() {
			c.readCounter(ctx) // so that what it stores from now on can serve its transactions
		}
	}
}

// discard runs a query for its effect on the connection.
func (c *connection) discard(ctx context.Context, text string, args []driver.NamedValue) error {
	rows, err := c.host.Query(ctx, text, args)
	if err != nil {
		return err
	}
	return rows.Close()
}

// showServer runs a query in the open transaction, for the sake of the call that follows. That meets any failure too.
func (c *connection) showServer(ctx context.Context, text string, args []driver.NamedValue) {
	if c.host.SendHeld(ctx) == nil {
		_ = c.discard(ctx, text, args)
	}
}

// locateTime limits the question where no call's context does.
const locateTime = time.Second

func (c *connection) unwrap() {
	ctx, cancel := context.WithTimeout(context.Background(), locateTime)
	defer cancel()
	c.sync()
	c.locate(ctx, c.cache.clock.Now()) // or every pool of the engine would have to be told
	c.beginWrite(&c.writes.unwrapped, freshness.Anything(), 0)
	c.location.stale = c.location.stale || c.view.traits.InProcess // where a connection can attach a file
	c.note(connstate.Lend, true)
	c.checkInvariants()
}

func (c *connection) release() {
	c.silence.held = false
	if c.cache.changes.End(&c.writes.unwrapped) {
		// A transaction that was left open may have written anything.
		c.uncommitted.known.Add(freshness.Anything())
		c.note(connstate.Lend, false)
	}
	c.checkInvariants()
}

func (c *connection) close() {
	c.fill.abandon("")
	if c.writes.count > 0 {
		c.assumeWorst(&c.writes.running)
	}
	c.cache.changes.End(&c.writes.running)
	c.cache.changes.End(&c.writes.unwrapped)
	c.uncommitted.reset()
	c.view.close() // a sql.Stmt keeps its closed connections reachable
}

// checkInvariants is for the end of each call.
func (c *connection) checkInvariants() {
	if !invariant.Enabled {
		return
	}
	w, u := &c.writes, &c.uncommitted
	invariant.Check(c.openRows >= 0 && w.count >= 0, "a count has fallen below zero")
	invariant.Check(w.count <= c.openRows, "between calls, a write is under way without open rows")
	invariant.Check(w.count > 0 || !w.running.Active(), "tables are blocked with no write under way")
	invariant.Check(c.openRows > 0 || !c.fill.active(), "a fill has outlived its rows")
	invariant.Check(c.state.Phase() != connstate.Open || !w.unwrapped.Active(), "a transaction is certain while the bare connection is out")
	invariant.Check(!u.postponed || !u.known.Empty() || len(u.unplanned) > 0, "an invalidation is postponed that has no tables")
}

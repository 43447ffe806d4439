package outside

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/cachingsql/cachingsql/cache/result"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/feed"
	"github.com/cachingsql/cachingsql/internal/health"
	"github.com/cachingsql/cachingsql/internal/schema"
)

// PollingWatcher notices commits through an engine's change counter, which each connection
// asks before it serves or stores a result.
//
// That number means something only on its own connection, and does not say who
// wrote what, or when. So a connection invalidates everything when it finds the
// number changed, and when it first asks.
//
// It has no connection of its own, which would hold locks that the bare driver does not.
type PollingWatcher struct {
	Counter dialect.ChangeCounter
	changed func(result.Change)

	mu            sync.Mutex
	schemaVersion string // the last that any connection saw

	isFailing atomic.Bool
	failure   health.Last
}

var _ result.Watcher = (*PollingWatcher)(nil)

// Start implements [result.Watcher].
func (w *PollingWatcher) Start(changed func(result.Change)) error {
	w.changed = changed
	return nil
}

// Attach implements [result.Watcher].
func (w *PollingWatcher) Attach(conn result.Conn) result.ConnWatcher {
	return &pollingConn{watcher: w, conn: conn}
}

// Close implements [result.Watcher].
func (w *PollingWatcher) Close() error { return nil }

// Status implements [health.Reporter].
func (w *PollingWatcher) Status() health.Status {
	return health.Status{Up: !w.isFailing.Load(), Failure: w.failure.Get()}
}

func (w *PollingWatcher) report(schemaVersion string) {
	// Held throughout, so that nobody takes a schema for reported before it is.
	w.mu.Lock()
	defer w.mu.Unlock()
	w.changed(result.Change{All: true, Schema: schemaVersion != w.schemaVersion})
	w.schemaVersion = schemaVersion
}

type pollingConn struct {
	watcher     *PollingWatcher
	conn        result.Conn
	dataVersion string
}

func (c *pollingConn) Live(ctx context.Context) bool {
	w, err := c.watcher, c.poll(ctx)
	switch {
	case err != nil && ctx.Err() == nil:
		w.failure.Set(err.Error())
		w.isFailing.Store(true)
	case err == nil && w.isFailing.Load():
		w.isFailing.Store(false)
	}
	return err == nil
}

func (c *pollingConn) poll(ctx context.Context) error {
	dataVersion, err := c.watcher.Counter.DataVersion(ctx, c.conn)
	if err != nil || dataVersion == c.dataVersion {
		return err
	}
	schemaVersion, err := c.watcher.Counter.SchemaVersion(ctx, c.conn)
	if err == nil {
		c.watcher.report(schemaVersion)
		c.dataVersion = dataVersion
	}
	return err
}

var _ feed.Poller = (*pollingConn)(nil)

// Polls tells the cache that no report is late.
func (*pollingConn) Polls() {}

func (c *pollingConn) Covers(ctx context.Context, tables []result.Table) (bool, error) {
	converted := make([]schema.Table, len(tables))
	for i, table := range tables {
		converted[i] = schema.Table(table)
	}
	return c.watcher.Counter.Covers(ctx, c.conn, converted)
}

package outside

import (
	"context"
	"slices"
	"sync"

	"github.com/cachingsql/cachingsql/cache/result"
	"github.com/cachingsql/cachingsql/internal/catalog"
)

// SQLiteWatcher notices commits to the main database through PRAGMA data_version,
// which each connection asks before it serves or stores a result.
//
// That number means something only on its own connection, and does not say who
// wrote what, or when. So a connection invalidates everything when it finds the
// number changed, and when it first asks.
//
// It has no connection of its own, which would hold locks that the bare driver
// does not. The zero value is ready to use.
type SQLiteWatcher struct {
	changed func(result.Change)

	mu            sync.Mutex
	schemaVersion string // the last that any connection saw
}

var _ result.Watcher = (*SQLiteWatcher)(nil)

// Start implements [result.Watcher].
func (w *SQLiteWatcher) Start(changed func(result.Change)) error {
	w.changed = changed
	return nil
}

// Attach implements [result.Watcher].
func (w *SQLiteWatcher) Attach(conn result.Conn) result.ConnWatcher {
	return &sqliteConn{watcher: w, conn: conn}
}

// Close implements [result.Watcher].
func (w *SQLiteWatcher) Close() error { return nil }

func (w *SQLiteWatcher) report(schemaVersion string) {
	// Held throughout, so that nobody takes a schema for reported before it is.
	w.mu.Lock()
	defer w.mu.Unlock()
	w.changed(result.Change{All: true, Schema: schemaVersion != w.schemaVersion})
	w.schemaVersion = schemaVersion
}

type sqliteConn struct {
	watcher     *SQLiteWatcher
	conn        result.Conn
	dataVersion string
}

func (c *sqliteConn) Live(ctx context.Context) bool {
	dataVersion, err := QueryValue(ctx, c.conn, "PRAGMA main.data_version")
	if err != nil {
		return false
	}
	if dataVersion == c.dataVersion {
		return true
	}
	schemaVersion, err := QueryValue(ctx, c.conn, "PRAGMA main.schema_version")
	if err != nil {
		return false
	}
	c.watcher.report(schemaVersion)
	c.dataVersion = dataVersion
	return true
}

// Covers leaves out attached databases: their numbers start again with each
// ATTACH, so an unchanged one proves nothing.
func (c *sqliteConn) Covers(ctx context.Context, tables []result.Table) (bool, error) {
	databases, err := catalog.Rows(ctx, c.conn, 3, "PRAGMA database_list")
	if err != nil || len(databases) == 0 {
		return false, err
	}
	const name, file = 1, 2
	main := databases[0][file]
	inMemory := func(database []string) bool { return database[file] == "" && database[name] != "temp" }
	if main == "" && slices.ContainsFunc(databases[1:], inMemory) {
		return false, nil // their tables cannot be told apart
	}
	return !slices.ContainsFunc(tables, func(t result.Table) bool { return t.Database != main }), nil
}

package result

import (
	"context"
	"database/sql/driver"
	"errors"
	"time"

	"github.com/cachingsql/cachingsql/internal/feed"
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/schema"
)

// Table identifies a table, in the same way in every process.
//
//   - PostgreSQL: the database, schema and name, as the catalog spells them.
//   - MySQL: no Database; the database is the Schema. Both names are in lower case.
//   - SQLite: the file's path is the Database, there is no Schema, and the name
//     is in lower case.
//
// A Table with a Name alone, in lower case, stands for every table of that name.
type Table struct {
	Database, Schema, Name string
}

// Change says what a write may have touched.
type Change struct {
	Tables []Table
	// All stands for every table.
	All bool
	// Schema means that definitions or privileges may have changed. It implies All.
	Schema bool
}

// Watcher notices writes made outside the pool.
type Watcher interface {
	// Start is called once, by [New]. The watcher calls changed, from any
	// goroutine, for each write that it notices. After a time in which it may have
	// missed some, it reports a change of Schema before it is live again.
	Start(changed func(Change)) error
	// Attach is called once for each connection of the pool.
	Attach(conn Conn) ConnWatcher
	Close() error
}

// ConnWatcher is a [Watcher]'s view through one connection. Its methods are
// called between that connection's statements, so they may query it. Under [Options.Transactions]
// and in shadow mode, Live may be called inside a transaction, where such a query fails.
type ConnWatcher interface {
	// Live reports whether outside writes are being noticed. It is asked before
	// each result is served and stored, and may report a change before it returns.
	Live(ctx context.Context) bool
	// Covers reports whether writes to all these tables are noticed. The answer is
	// kept for up to a minute, or until a change of Schema.
	Covers(ctx context.Context, tables []Table) (bool, error)
}

// watchedConn keeps a watcher's queries out of the caller's transaction, which their failure would fail too.
type watchedConn struct{ *connection }

var errInTransaction = errors.New("result cache: a watcher cannot query inside a transaction")

func (c watchedConn) InTransaction() bool { return c.host.InTransaction() }

func (c watchedConn) Query(ctx context.Context, text string, args []driver.NamedValue) (driver.Rows, error) {
	if c.isOpenOnServer() {
		return nil, errInTransaction
	}
	return c.host.Query(ctx, text, args)
}

// isWatched reports false if there is a watcher that may be missing writes. A snapshot has its own proof.
func (c *connection) isWatched(ctx context.Context) bool {
	return c.watcher == nil || c.inSnapshot() || c.watcher.Live(ctx)
}

// mayStore asks the watcher, after a query. A poller is not asked, since it could wait for a writer's
// lock, and will report any commit before the result is served.
func (c *connection) mayStore(ctx context.Context) bool {
	_, polls := c.watcher.(feed.Poller)
	return polls || c.watcher.Live(ctx)
}

// Key names a result in the [Shared] tier. It is a SHA-256 hash of the server,
// the database, the session's settings, the statement and its arguments.
type Key [32]byte

// Stamp is the state of some tables in the [Shared] tier. Its parts are opaque,
// never empty, and never come back once they have changed, not even after the
// tier has lost its data.
type Stamp struct {
	// Schema changes with each Change that has Schema set.
	Schema string
	// Data changes with each Change that names one of the tables, or has All set.
	Data string
}

// Shared is a tier of results and table versions that several processes use. It
// is safe for concurrent use, and keeps its own time limits. After any error the
// cache asks the database.
type Shared interface {
	// Stamp returns the tables' current stamp. It fails while a write to one of
	// them is under way. It is asked before each fill and each serve, local hits
	// included, and with no tables for the sake of Schema alone.
	Stamp(ctx context.Context, tables []Table) (Stamp, error)
	// Get returns what was put under key with the same stamp, or nil.
	Get(ctx context.Context, key Key, stamp Stamp) ([]byte, error)
	// Put offers a result, which the tier may keep along with data. The stamp was
	// taken before the query was sent. Put is called as the caller's rows close,
	// so it should not wait for the network. Data has its own version and checksum.
	Put(key Key, stamp Stamp, data []byte, ttl time.Duration)
	// BeginWrite is called before a write can commit, and end when it is over,
	// whatever its outcome. Stamps taken before end returns must not be current
	// afterwards. Schema is the Stamp.Schema from before this change, or empty if
	// the tier cannot be reached: the write goes ahead, and the tier is to make
	// up for it. It is also called after Close, by connections that outlive their
	// pool, and end is not called for a write whose outcome is still unknown at Close.
	// The change is valid only during the call. end is never nil.
	BeginWrite(change Change) (schema string, end func())
	Close() error
}

func exportTables(tables []schema.Table) (exported []Table) {
	for _, table := range tables {
		exported = append(exported, Table(table))
	}
	return exported
}

func exportChange(f footprint.Footprint) Change {
	return Change{Tables: exportTables(f.Tables), All: f.All, Schema: f.Schema}
}

func importChange(change Change) footprint.Footprint {
	f := footprint.Footprint{All: change.All, Schema: change.Schema}
	for _, table := range change.Tables {
		f.Tables = append(f.Tables, schema.Table(table))
	}
	return f
}

package outside_test

import (
	"database/sql"
	"fmt"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"modernc.org/sqlite"

	"github.com/cachingsql/cachingsql/driver"
	_ "github.com/cachingsql/cachingsql/driver/cachingsqlite"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/parameterize"
)

const (
	watching = "&cache_results=all&cache_watch=on"
	schema   = "CREATE TABLE items (n); INSERT INTO items VALUES (0)"
	query    = "SELECT * FROM items"
)

func init() {
	sql.Register("wrapped", driver.Wrap(&sqlite.Driver{}, driver.Config{Dialect: parameterize.SQLite}))
}

// newFile returns a database's DSN, and a bare pool on it.
func newFile(t *testing.T, journal string) (dsn string, outside *sql.DB) {
	t.Helper()
	dsn = filepath.Join(t.TempDir(), "test.db") + "?_pragma=busy_timeout(20000)&_pragma=synchronous(off)&_pragma=journal_mode(" + journal + ")"
	outside = dbtest.Open(t, "sqlite", dsn)
	dbtest.Exec(t, outside, schema)
	return dsn, outside
}

// served checks that a query gives want, and then gives it from the cache.
func served(t *testing.T, db *sql.DB, q dbtest.Querier, query, want string) {
	t.Helper()
	dbtest.Equal(t, query, dbtest.Text(t, q, query), want)
	before := dbtest.Stats(t, db).ResultHits
	dbtest.Equal(t, query, dbtest.Text(t, q, query), want)
	if stats := dbtest.Stats(t, db); stats.ResultHits != before+1 {
		t.Errorf("%s was not served: %v", query, stats.ResultReasons)
	}
}

func TestAnOutsideCommitShowsInTheNextRead(t *testing.T) {
	for _, name := range []string{"cachingsqlite", "wrapped"} {
		for _, journal := range []string{"wal", "delete"} {
			t.Run(name+" "+journal, func(t *testing.T) {
				dsn, outside := newFile(t, journal)
				db := dbtest.Open(t, name, dsn+watching)
				served(t, db, db, query, "0")
				for _, statement := range []string{
					"UPDATE items SET n = 1",
					"ALTER TABLE items ADD m DEFAULT 2",
					"ALTER TABLE items RENAME TO base; CREATE VIEW items AS SELECT n + m FROM base",
				} {
					dbtest.Exec(t, outside, statement)
					served(t, db, db, query, dbtest.Text(t, outside, query))
				}
				// Only a cache that has read the schema again knows what items now depends on.
				dbtest.Exec(t, db, "UPDATE base SET n = 10")
				served(t, db, db, query, "12")
			})
		}
	}
}

func TestANewConnectionDoesNotTrustWhatOthersCached(t *testing.T) {
	dsn, outside := newFile(t, "wal")
	db := dbtest.Open(t, "cachingsqlite", dsn+watching)
	db.SetMaxOpenConns(2)
	first, err := db.Conn(t.Context())
	dbtest.Check(t, err)
	defer first.Close()
	served(t, db, first, query, "0")
	dbtest.Exec(t, outside, "UPDATE items SET n = 1")
	served(t, db, db, query, "1")
	served(t, db, first, query, "1")
}

func TestAConnectionsOwnWriteLeavesOtherTablesCached(t *testing.T) {
	dsn, outside := newFile(t, "wal")
	dbtest.Exec(t, outside, "CREATE TABLE others (n)")
	db := dbtest.Open(t, "cachingsqlite", dsn+watching)
	served(t, db, db, query, "0")
	dbtest.Exec(t, db, "INSERT INTO others VALUES (1)")
	dbtest.Text(t, db, query)
	dbtest.Equal(t, "hits", dbtest.Stats(t, db).ResultHits, 2)
}

func TestAttachedDatabasesAreNotCached(t *testing.T) {
	dsn, _ := newFile(t, "wal")
	attached, outside := newFile(t, "wal")
	path, _, _ := strings.Cut(attached, "?")
	db := dbtest.Open(t, "cachingsqlite", dsn+watching)
	dbtest.Exec(t, db, "ATTACH ? AS other", path)
	for n := range 3 {
		dbtest.Exec(t, outside, "UPDATE items SET n = ?", n)
		dbtest.Equal(t, "rows", dbtest.Text(t, db, "SELECT n FROM other.items"), strconv.Itoa(n))
	}
	dbtest.Equal(t, "refusals", dbtest.Stats(t, db).ResultReasons["unwatched_table"], 3)
	served(t, db, db, query, "0")
}

func TestADatabaseInSharedMemoryIsWatched(t *testing.T) {
	const dsn = "file:watched?mode=memory&cache=shared"
	outside := dbtest.Open(t, "sqlite", dsn)
	dbtest.Exec(t, outside, schema)
	db := dbtest.Open(t, "cachingsqlite", dsn+watching)
	served(t, db, db, query, "0")
	dbtest.Exec(t, outside, "UPDATE items SET n = 1")
	served(t, db, db, query, "1")

	// Here the shared one is attached, beside a main database that has no file either.
	private := dbtest.Open(t, "cachingsqlite", "file::memory:?mode=memory"+watching)
	dbtest.Exec(t, private, "ATTACH '"+dsn+"' AS other")
	for n := range 3 {
		dbtest.Exec(t, outside, "UPDATE items SET n = ?", n)
		dbtest.Equal(t, "rows", dbtest.Text(t, private, query), strconv.Itoa(n))
	}
}

func TestNoReadIsOlderThanTheLastOutsideCommit(t *testing.T) {
	dsn, outside := newFile(t, "wal")
	db := dbtest.Open(t, "cachingsqlite", dsn+watching)
	db.SetMaxOpenConns(4)
	db.SetMaxIdleConns(4)
	const commits = 100
	var committed atomic.Int64
	read := make(chan struct{})
	var readers sync.WaitGroup
	for range 4 {
		readers.Go(func() {
			for floor := int64(0); floor < commits; {
				floor = committed.Load()
				var n int64
				if err := db.QueryRow(query + " LIMIT 1").Scan(&n); err != nil || n < floor {
					t.Errorf("read %d after the commit of %d: %v", n, floor, err)
				}
				select {
				case read <- struct{}{}:
				default:
				}
			}
		})
	}
	for n := range int64(commits) {
		for range 10 {
			<-read
		}
		if _, err := outside.Exec(fmt.Sprint("UPDATE items SET n = ", n+1)); err != nil {
			t.Error(err)
		}
		committed.Store(n + 1)
	}
	readers.Wait()
	if stats := dbtest.Stats(t, db); stats.ResultHits == 0 {
		t.Errorf("nothing was served: %v", stats.ResultReasons)
	}
}

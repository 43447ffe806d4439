package cachingsqlite_test

import (
	"database/sql"
	sqldriver "database/sql/driver"
	"fmt"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"modernc.org/sqlite"

	"github.com/cachingsql/cachingsql/driver"
	_ "github.com/cachingsql/cachingsql/driver/cachingsqlite"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
)

// open returns a wrapped pool of one connection and a bare one, to a new file with 30 rows.
func open(t *testing.T, options string) (db, outside *sql.DB) {
	t.Helper()
	dsn := filepath.Join(t.TempDir(), "test.db") + "?_pragma=journal_mode(wal)&_pragma=synchronous(off)"
	outside = dbtest.Open(t, "sqlite", dsn)
	dbtest.Exec(t, outside, `CREATE TABLE m (id INTEGER PRIMARY KEY, v TEXT);
		WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 30) INSERT INTO m SELECT i, 'v' || i FROM n`)
	return dbtest.Open(t, "cachingsqlite", dsn+options), outside
}

func TestANestedQueryOfTheSameShapeLeavesTheOuterCursorAlone(t *testing.T) {
	db, _ := open(t, "&cache_statements=1")
	const query = "SELECT id FROM m WHERE id > %d"
	dbtest.Warm(t, db, db, query)
	tx := dbtest.Begin(t, db)
	outer, err := tx.Query(fmt.Sprintf(query, 26))
	dbtest.Check(t, err)
	var seen []string
	for outer.Next() {
		var id int
		dbtest.Check(t, outer.Scan(&id))
		seen = append(seen, fmt.Sprint(id, ":", dbtest.Text(t, tx, fmt.Sprintf(query, id))))
		dbtest.Text(t, tx, "SELECT v FROM m WHERE id = ?", id)          // would evict
		dbtest.Exec(t, tx, "CREATE TEMP TABLE IF NOT EXISTS other (a)") // drops all
	}
	dbtest.Check(t, outer.Err())
	dbtest.Equal(t, "rows", strings.Join(seen, " "), "27:28;29;30 28:29;30 29:30 30:")
	dbtest.Equal(t, "busy", dbtest.Stats(t, db).StatementReasons["statement_busy"], 1)
}

func TestAHalfReadStatementHoldsNoLock(t *testing.T) {
	db, outside := open(t, "")
	dbtest.Warm(t, db, db, "SELECT id FROM m WHERE id > %d")
	dbtest.Exec(t, outside, "DELETE FROM m WHERE id = 1")
	var id int
	dbtest.Check(t, db.QueryRow("SELECT id FROM m WHERE id > 0").Scan(&id))
	dbtest.Equal(t, "checkpoint", dbtest.Text(t, outside, "PRAGMA wal_checkpoint(truncate)"), "0|0|0")
}

func TestSchemaChangesShowAtOnce(t *testing.T) {
	db, outside := open(t, "")
	const query = "SELECT * FROM m WHERE id = %d"
	attached := filepath.Join(t.TempDir(), "attached.db")
	for _, step := range []struct {
		on        *sql.DB
		ddl, want string
	}{
		{outside, "ALTER TABLE m ADD w DEFAULT 5", "1|v1|5"},
		{db, "CREATE TEMP TABLE m AS SELECT 1 id, 'temp'", "1|temp"},
		{db, "ATTACH '" + attached + "' AS a; CREATE TABLE a.m AS SELECT 1 id, 'attached'; DROP TABLE temp.m", "1|v1|5"},
		{outside, "DROP TABLE m", "1|attached"},
	} {
		dbtest.Warm(t, db, db, query)
		dbtest.Exec(t, step.on, step.ddl)
		dbtest.Equal(t, step.ddl, dbtest.Text(t, db, fmt.Sprintf(query, 1)), step.want)
	}
}

func TestAPlanThatIsBadForEveryNewValueIsGivenUp(t *testing.T) {
	db, outside := open(t, "")
	// Without the value, the planner walks the whole table in id order.
	dbtest.Exec(t, outside, `CREATE TABLE events (id INTEGER PRIMARY KEY, at INTEGER, body TEXT); CREATE INDEX by_time ON events (at);
		WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 100000) INSERT INTO events SELECT i, i * 1000, 'x' FROM n; ANALYZE`)
	for i := 0; dbtest.Stats(t, db).PlanFallbacks == 0; i++ {
		if i == 3000 {
			t.Fatal("the plan was never given up")
		}
		dbtest.Equal(t, "rows", dbtest.Text(t, db, fmt.Sprintf("SELECT body FROM events WHERE at > %d ORDER BY id LIMIT 2", 99990000+i)), "x;x")
	}
}

func TestDeferredKeysDoNotOutlastTheirTransaction(t *testing.T) {
	db, _ := open(t, "&_pragma=foreign_keys(on)")
	dbtest.Exec(t, db, "CREATE TABLE child (parent REFERENCES m ON DELETE RESTRICT); INSERT INTO child VALUES (30)")
	dbtest.Warm(t, db, db, "DELETE FROM m WHERE id = %d")
	dbtest.Exec(t, db, "PRAGMA defer_foreign_keys = on")
	tx := dbtest.Begin(t, db)
	dbtest.Exec(t, tx, "DELETE FROM m WHERE id = 21")
	dbtest.Check(t, tx.Commit())
	if _, err := db.Exec("DELETE FROM m WHERE id = 30"); err == nil || !strings.Contains(err.Error(), "(1811)") {
		t.Errorf("got %v", err)
	}
}

func TestLiteralsNeverCrossBetweenGoroutines(t *testing.T) {
	db, _ := open(t, "&cache_shapes=2&cache_statements=2")
	db.SetMaxOpenConns(8)
	db.SetMaxIdleConns(8)
	var group sync.WaitGroup
	for g := range 8 {
		group.Go(func() {
			for i := range 300 {
				id := 1 + (g*7+i)%30
				got, err := dbtest.Format(db.Query(fmt.Sprintf("SELECT v AS c%d FROM m WHERE id = %d AND v = 'v%[2]d'", i/100, id)))
				if err != nil || got != fmt.Sprint("v", id) {
					t.Errorf("id %d: got %q, %v", id, got, err)
				}
			}
		})
	}
	group.Wait()
	if stats := dbtest.Stats(t, db); stats.Lifted == 0 || stats.ShapeEvictions == 0 {
		t.Errorf("%d lifted calls, %d evicted shapes", stats.Lifted, stats.ShapeEvictions)
	}
}

func TestAFloodOfOneOffTextsLeavesHotStatementsAlone(t *testing.T) {
	db, _ := open(t, "&cache_statements=2&cache_shapes=2")
	dbtest.Warm(t, db, db, "SELECT v FROM m WHERE id = %d")
	for i := range 3000 {
		dbtest.Text(t, db, fmt.Sprintf("SELECT v AS once%d FROM m WHERE id = 1", i))
	}
	before := dbtest.Stats(t, db)
	dbtest.Text(t, db, "SELECT v FROM m WHERE id = 3")
	dbtest.Equal(t, "hits", dbtest.Stats(t, db).StatementHits, before.StatementHits+1)
	dbtest.Equal(t, "shapes", before.ShapeEntries, 1)
}

func TestMRUStillHitsInALoopLongerThanTheCache(t *testing.T) {
	hits := func(policy string) uint64 {
		db, _ := open(t, "&cache_statements=8&cache_prepare_after=1&cache_policy="+policy)
		for i := range 100 {
			dbtest.Text(t, db, fmt.Sprintf("SELECT %d", i%10))
		}
		return dbtest.Stats(t, db).StatementHits
	}
	if lru, mru := hits("lru"), hits("mru"); lru != 0 || mru < 65 {
		t.Errorf("%d hits with LRU, %d with MRU", lru, mru)
	}
}

func TestTaggedQueriesShareAStatementOnlyWhenCommentsAreStripped(t *testing.T) {
	for option, want := range map[string]uint64{"keep": 0, "strip": 18} {
		db, _ := open(t, "&cache_comments="+option)
		for i := range 20 {
			dbtest.Equal(t, "rows", dbtest.Text(t, db, fmt.Sprintf("SELECT v FROM m WHERE id = ? /*traceparent='%d'*/", i), 1), "v1")
		}
		dbtest.Equal(t, option, dbtest.Stats(t, db).StatementHits, want)
	}
}

func TestTheBypassHintSkipsTheCacheForOneCall(t *testing.T) {
	db, _ := open(t, "")
	dbtest.Warm(t, db, db, "SELECT v FROM m WHERE id = %d")
	hits := dbtest.Stats(t, db).StatementHits
	rows, err := dbtest.Format(db.QueryContext(driver.Bypass(t.Context()), "SELECT v FROM m WHERE id = 2"))
	dbtest.Check(t, err)
	dbtest.Equal(t, "rows", rows, "v2")
	dbtest.Equal(t, "hits", dbtest.Stats(t, db).StatementHits, hits)
}

func TestEachDBHasAPoolOfItsOwnUntilItCloses(t *testing.T) {
	first, second := dbtest.Open(t, "cachingsqlite", ":memory:"), dbtest.Open(t, "cachingsqlite", ":memory:")
	dbtest.Warm(t, first, first, "SELECT name FROM sqlite_schema WHERE rootpage = %d")
	dbtest.Equal(t, "the other pool's shapes", dbtest.Stats(t, second).ShapeEntries, 0)
	dbtest.Check(t, first.Close())
	if stats := dbtest.Stats(t, first); stats.ShapeEntries != 0 || stats.StatementEntries != 0 || stats.StatementHits == 0 {
		t.Errorf("after Close: %+v", stats)
	}
}

func init() {
	sqlite.MustRegisterScalarFunction("twice", 1, func(_ *sqlite.FunctionContext, args []sqldriver.Value) (sqldriver.Value, error) {
		return 2 * args[0].(int64), nil
	})
}

func TestFunctionsRegisteredWithTheBareDriverWork(t *testing.T) {
	db, _ := open(t, "")
	dbtest.Warm(t, db, db, "SELECT twice(id) FROM m WHERE id = %d")
	dbtest.Equal(t, "rows", dbtest.Text(t, db, "SELECT twice(id) FROM m WHERE id = 4"), "8")
}

package resulttest

import (
	"context"
	"database/sql"
	"fmt"
	"reflect"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cachingsql/cachingsql/driver"
	_ "github.com/cachingsql/cachingsql/driver/cachingmysql"
	_ "github.com/cachingsql/cachingsql/driver/cachingpg"
	_ "github.com/cachingsql/cachingsql/driver/cachingsqlite"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/difftest"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
)

func TestMain(m *testing.M) { testserver.Main(m) }

var (
	postgres = difftest.Postgres
	sqlite   = difftest.SQLite
	mysql    = difftest.MySQL
)

func onEachEngine(t *testing.T, test func(*testing.T, difftest.Engine)) {
	for _, engine := range []difftest.Engine{postgres, sqlite, mysql} {
		t.Run(engine.Name, func(t *testing.T) { test(t, engine) })
	}
}

func newDSN(t *testing.T, engine difftest.Engine) string {
	if engine.Name == sqlite.Name {
		return engine.NewDSN(t) + "&_pragma=busy_timeout(20000)&_pragma=foreign_keys(on)"
	}
	if engine.Name == mysql.Name {
		return engine.NewDSN(t) + "&multiStatements=true&parseTime=true"
	}
	return engine.NewDSN(t)
}

// fixture is a caching pool and a bare one, on the same database.
type fixture struct {
	*testing.T
	engine   difftest.Engine
	dsn      string
	db, bare *sql.DB
	// via and oracle are where reads go. A test may point them at single connections.
	via, oracle dbtest.Querier
	ctx         context.Context
	last        *atomic.Pointer[driver.Outcome]
}

// open returns a fixture with the tables a and b. Options are DSN keys.
func open(t *testing.T, engine difftest.Engine, options ...string) *fixture {
	f := openDSN(t, engine, newDSN(t, engine), options...)
	f.exec("CREATE TABLE a (id integer PRIMARY KEY, v integer)", "INSERT INTO a VALUES (1, 10), (2, 20), (3, 30)",
		"CREATE TABLE b (id integer PRIMARY KEY, v integer)", "INSERT INTO b VALUES (1, 100), (2, 200)")
	return f
}

const (
	readA = "SELECT id, v + 0 AS v FROM a ORDER BY id"
	readB = "SELECT id, v + 0 AS v FROM b ORDER BY id"
)

func openDSN(t *testing.T, engine difftest.Engine, dsn string, options ...string) *fixture {
	t.Helper()
	if !strings.Contains(strings.Join(options, ""), "cache_results") {
		options = append(options, "cache_results=all")
	}
	f := &fixture{T: t, engine: engine, dsn: dsn, ctx: t.Context(), last: new(atomic.Pointer[driver.Outcome])}
	var err error
	f.db, err = sql.Open(engine.Wrapped, dsn+"&"+strings.Join(options, "&"))
	dbtest.Check(t, err)
	f.bare, err = engine.OpenBare(dsn)
	dbtest.Check(t, err)
	t.Cleanup(func() {
		dbtest.Equal(t, "pinned pages", f.stats().Pages.PinnedPages, 0)
		dbtest.Check(t, f.db.Close())
		dbtest.Check(t, f.bare.Close())
	})
	f.via, f.oracle = f.db, f.bare
	last := f.last
	dbtest.Pool(t, f.db).Observe(func(_ context.Context, e driver.Event) { last.Store(&e.Result) })
	return f
}

func (f *fixture) is(engine difftest.Engine) bool { return f.engine.Name == engine.Name }

func (f *fixture) stats() driver.Stats { return dbtest.Stats(f.T, f.db) }

func (f *fixture) sub(name string, test func(*fixture)) {
	f.Run(name, func(t *testing.T) {
		inner := *f
		inner.T = t
		test(&inner)
	})
}

func (f *fixture) with(ctx context.Context) *fixture {
	inner := *f
	inner.ctx = ctx
	return &inner
}

// session returns the fixture on one connection of each pool.
func (f *fixture) session() *fixture {
	inner := *f
	inner.via, inner.oracle = f.conn(f.db), f.conn(f.bare)
	return &inner
}

func (f *fixture) conn(db *sql.DB) *sql.Conn {
	conn, err := db.Conn(f.ctx)
	dbtest.Check(f.T, err)
	f.Cleanup(func() { _ = conn.Close() }) // the test may have closed it
	return conn
}

// sql numbers the placeholders, for PostgreSQL.
func (f *fixture) sql(text string) string {
	for n := 1; f.is(postgres) && strings.Contains(text, "?"); n++ {
		text = strings.Replace(text, "?", fmt.Sprint("$", n), 1)
	}
	return text
}

func (f *fixture) exec(texts ...string) {
	f.Helper()
	for _, text := range texts {
		dbtest.Exec(f.T, f.via, text)
	}
}

// set runs statements on both sessions.
func (f *fixture) set(texts ...string) {
	f.Helper()
	for _, text := range texts {
		dbtest.Exec(f.T, f.via, text)
		dbtest.Exec(f.T, f.oracle, text)
	}
}

// answer is all that a caller can learn from a query.
type answer struct {
	Rows [][]any
	// Columns holds the metadata before the first row, and at each row.
	Columns [][]sql.ColumnType
	Failed  bool
}

func ask(ctx context.Context, q dbtest.Querier, text string, args ...any) (a answer, err error) {
	rows, err := q.QueryContext(ctx, text, args...)
	if err != nil {
		return answer{Failed: true}, err
	}
	defer rows.Close()
	describe := func() {
		types, _ := rows.ColumnTypes() // the rows are open
		columns := make([]sql.ColumnType, len(types))
		for i, c := range types {
			columns[i] = *c
		}
		a.Columns = append(a.Columns, columns)
	}
	for describe(); rows.Next(); describe() {
		row := make([]any, len(a.Columns[0]))
		dest := make([]any, len(row))
		for i := range row {
			dest[i] = &row[i]
		}
		if err := rows.Scan(dest...); err != nil {
			return answer{Failed: true}, err
		}
		for i, value := range row {
			if float, ok := value.(float64); ok {
				row[i] = floatText(fmt.Sprintf("%x", float)) // NaN equals itself, and -0 is not 0
			}
		}
		a.Rows = append(a.Rows, row)
	}
	if err := rows.Err(); err != nil {
		return answer{Failed: true}, err
	}
	return a, nil
}

type floatText string

// outcome runs a query that must succeed, and returns what the cache did with it.
func (f *fixture) outcome(text string, args ...any) (answer, driver.Outcome) {
	f.Helper()
	got, err := ask(f.ctx, f.via, f.sql(text), args...)
	if err != nil {
		f.Fatalf("%s: %v", text, err)
	}
	return got, *f.last.Load()
}

// read is outcome for a query whose answer must be the bare driver's.
func (f *fixture) read(text string, args ...any) driver.Outcome {
	f.Helper()
	got, outcome := f.outcome(text, args...)
	want, err := ask(f.ctx, f.oracle, f.sql(text), args...)
	if !reflect.DeepEqual(got, want) {
		f.Fatalf("%s %v: %v\n got %+v\nwant %+v (%v)", text, args, outcome, got, want, err)
	}
	return outcome
}

var (
	hit      = driver.Outcome{Status: driver.Hit}
	widerHit = driver.Outcome{Status: driver.Hit, Reason: "wider_hit"}
)

func (f *fixture) want(want driver.Outcome, text string, args ...any) {
	f.Helper()
	if got := f.read(text, args...); got != want {
		f.Fatalf("%s %v: got %v, want %v", text, args, got, want)
	}
}

func (f *fixture) hit(text string, args ...any) {
	f.Helper()
	f.want(hit, text, args...)
}

func (f *fixture) miss(text string, args ...any) {
	f.Helper()
	if got := f.read(text, args...); got.Status != driver.Miss {
		f.Fatalf("%s %v: got %v, want a miss", text, args, got)
	}
}

// warm leaves a query's result in the cache.
func (f *fixture) warm(text string, args ...any) {
	f.Helper()
	f.read(text, args...)
	f.hit(text, args...)
}

// refused checks that a query is not cached, however often it runs. Its answer may vary.
func (f *fixture) refused(reason, text string, args ...any) {
	f.Helper()
	for range 3 {
		if _, got := f.outcome(text, args...); got != (driver.Outcome{Status: driver.Bypassed, Reason: reason}) {
			f.Errorf("%s %v: got %v, want a bypass for %s", text, args, got, reason)
			return
		}
	}
}

// changes checks that a write changes the answer to a cached query, and that the next read sees it.
func (f *fixture) changes(query string, write func()) {
	f.Helper()
	f.warm(query)
	before, _ := f.outcome(query)
	write()
	f.read(query)
	if after, _ := f.outcome(query); reflect.DeepEqual(before, after) {
		f.Fatalf("the write left the answer to %s as it was", query)
	}
}

// changedBy is changes for some statements.
func (f *fixture) changedBy(query string, writes ...string) {
	f.Helper()
	f.changes(query, func() { f.exec(writes...) })
}

// timeOfHits is the time saved, before the cache's own work is taken off.
func (f *fixture) timeOfHits() time.Duration {
	s := f.stats()
	return s.ResultTimeSaved + s.ResultTimeSpent
}

package result_test

import (
	"context"
	"database/sql/driver"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"testing"

	"go.uber.org/goleak"
	"modernc.org/sqlite"

	"github.com/cachingsql/cachingsql/cache/result"
	"github.com/cachingsql/cachingsql/parameterize"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

// client stands in for the driver package, over a real SQLite connection.
type client struct {
	testing.TB
	*result.Session
	bare  driver.Conn
	inTx  bool
	slots map[string]*result.Slot
	// before, if set, runs ahead of each of the caller's statements, and may fail it.
	before func() error
	// asked lists the cache's own queries.
	asked []string
}

// newFile returns a database with the tables a and b.
func newFile(tb testing.TB) string {
	path := filepath.Join(tb.TempDir(), "test.db")
	conn, err := (&sqlite.Driver{}).Open(path)
	check(tb, err)
	defer conn.Close()
	_, err = conn.(driver.ExecerContext).ExecContext(context.Background(), `PRAGMA journal_mode = wal;
		CREATE TABLE a (id integer PRIMARY KEY, v integer); INSERT INTO a VALUES (1, 10), (2, 20);
		CREATE TABLE b (id integer PRIMARY KEY, v integer); INSERT INTO b VALUES (1, 100)`, nil)
	check(tb, err)
	return path
}

const (
	readA = "SELECT v + 0 FROM a"
	readB = "SELECT v + 0 FROM b"
)

func newCache(tb testing.TB, opts result.Options) *result.Cache {
	opts.Dialect, opts.EvictBySaving = parameterize.SQLite, true
	cache, err := result.New(opts)
	check(tb, err)
	tb.Cleanup(func() { check(tb, cache.Close()) })
	return cache
}

func connect(tb testing.TB, cache *result.Cache, path string) *client {
	bare, err := (&sqlite.Driver{}).Open(path + "?_pragma=synchronous(off)")
	check(tb, err)
	c := &client{TB: tb, bare: bare, slots: map[string]*result.Slot{}}
	c.Session = cache.NewSession((*connection)(c))
	tb.Cleanup(func() {
		check(tb, bare.Close())
		c.Close()
	})
	return c
}

type connection client

func (c *connection) InTransaction() bool { return c.inTx }

func (c *connection) Query(_ context.Context, text string, args []driver.NamedValue) (driver.Rows, error) {
	c.asked = append(c.asked, text)
	return c.bare.(driver.QueryerContext).QueryContext(context.Background(), text, args)
}

type runner struct {
	*client
	text string
}

func (r runner) prelude() error {
	if r.before == nil {
		return nil
	}
	return r.before()
}

func (r runner) Query(context.Context) (driver.Rows, error) {
	if err := r.prelude(); err != nil {
		return nil, err
	}
	return r.bare.(driver.QueryerContext).QueryContext(context.Background(), r.text, nil)
}

func (r runner) Exec(context.Context) (driver.Result, error) {
	if err := r.prelude(); err != nil {
		return nil, err
	}
	r.inTx = r.text == "BEGIN" || (r.inTx && r.text != "COMMIT" && r.text != "ROLLBACK")
	return r.bare.(driver.ExecerContext).ExecContext(context.Background(), r.text, nil)
}

func (c *client) call(text string) *result.Call {
	var scanned parameterize.Scanned
	scanned.Scan(parameterize.SQLite, text)
	key := string(scanned.Key)
	if c.slots[key] == nil {
		c.slots[key] = new(result.Slot)
	}
	return &result.Call{Scanned: &scanned, Slot: c.slots[key]}
}

func (c *client) exec(texts ...string) (outcome result.Outcome) {
	c.Helper()
	for _, text := range texts {
		var err error
		_, outcome, err = c.Exec(context.Background(), c.call(text), runner{c, text})
		check(c, err)
	}
	return outcome
}

// outside runs a statement that the cache does not see.
func (c *client) outside(text string) {
	c.Helper()
	_, err := c.bare.(driver.ExecerContext).ExecContext(context.Background(), text, nil)
	check(c, err)
}

func (c *client) open(ctx context.Context, text string) (driver.Rows, result.Outcome, error) {
	return c.Query(ctx, c.call(text), runner{c, text})
}

// drain reads and closes rows.
func drain(rows driver.Rows) (string, error) {
	var all []string
	for values := make([]driver.Value, len(rows.Columns())); ; {
		if err := rows.Next(values); errors.Is(err, io.EOF) {
			return strings.Join(all, ""), rows.Close()
		} else if err != nil {
			return "", errors.Join(err, rows.Close())
		}
		all = append(all, fmt.Sprint(values))
	}
}

func (c *client) read(ctx context.Context, text string) (string, result.Outcome, error) {
	rows, outcome, err := c.open(ctx, text)
	if err != nil {
		return "", outcome, err
	}
	got, err := drain(rows)
	return got, outcome, err
}

// want may be called from any goroutine.
func (c *client) want(text, rows string, status result.Status) result.Outcome {
	c.Helper()
	got, outcome, err := c.read(context.Background(), text)
	if got != rows || outcome.Status != status || err != nil {
		c.Errorf("%s: got %s, %+v, %v; want %s, %v", text, got, outcome, err, rows, status)
	}
	return outcome
}

func (c *client) bypassed(text, rows string, reason result.Reason) {
	c.Helper()
	if got := c.want(text, rows, result.Bypass).Reason; got != reason {
		c.Errorf("%s: bypassed for %q, want %q", text, got, reason)
	}
}

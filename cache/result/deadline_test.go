package result_test

import (
	"context"
	"database/sql/driver"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cachingsql/cachingsql/cache/result"
)

// slowCatalog delays each of the cache's own queries.
type slowCatalog struct {
	*connection
	delay time.Duration
}

func (s *slowCatalog) Query(ctx context.Context, text string, args []driver.NamedValue) (driver.Rows, error) {
	select {
	case <-time.After(s.delay):
		return s.connection.Query(ctx, text, args)
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func withSlowCatalog(t *testing.T, delay time.Duration, test func(*testing.T, *client, *slowCatalog)) {
	path := newFile(t)
	synctest.Test(t, func(t *testing.T) {
		cache := newCache(t, result.Options{})
		c := connect(t, cache, path)
		slow := &slowCatalog{(*connection)(c), delay}
		c.Session = cache.NewSession(slow)
		test(t, c, slow)
	})
}

func (c *client) readWithin(limit time.Duration) (result.Outcome, error) {
	ctx, cancel := context.WithTimeout(context.Background(), limit)
	defer cancel()
	_, outcome, err := c.read(ctx, readA)
	return outcome, err
}

func (c *client) wantWithin(limit time.Duration, status result.Status) {
	c.Helper()
	if outcome, err := c.readWithin(limit); outcome.Status != status || err != nil {
		c.Errorf("within %v: got %+v, %v; want %v", limit, outcome, err, status)
	}
}

func TestAShortDeadlineIsNotSpentOnTheCatalog(t *testing.T) {
	withSlowCatalog(t, 8*time.Millisecond, func(t *testing.T, c *client, _ *slowCatalog) {
		c.wantWithin(10*time.Millisecond, result.Bypass)
		if len(c.asked) > 0 {
			t.Errorf("it asked %q", c.asked)
		}
		c.wantWithin(250*time.Millisecond, result.Miss)
		c.wantWithin(10*time.Millisecond, result.Hit)
	})
}

func TestALookUpThatWasCutShortIsNotRepeatedAtOnce(t *testing.T) {
	withSlowCatalog(t, time.Second, func(_ *testing.T, c *client, slow *slowCatalog) {
		_, _ = c.readWithin(300 * time.Millisecond) // nothing told that the catalog is slow
		slow.delay = 0
		c.wantWithin(300*time.Millisecond, result.Bypass)
		time.Sleep(time.Minute)
		c.wantWithin(300*time.Millisecond, result.Miss)
	})
}

func TestAContextThatEndsInALookUpGivesItsOwnError(t *testing.T) {
	badConn := func() error { return driver.ErrBadConn }
	for name, call := range map[string]func(context.Context, *client) error{
		"query": func(ctx context.Context, c *client) error {
			_, _, err := c.read(ctx, readA)
			return err
		},
		"exec": func(ctx context.Context, c *client) error {
			_, _, err := c.Exec(ctx, c.call("DELETE FROM a"), runner{c, "DELETE FROM a"})
			return err
		},
		"begin": func(ctx context.Context, c *client) error { return c.Begin(ctx, badConn) },
	} {
		withSlowCatalog(t, time.Hour, func(t *testing.T, c *client, _ *slowCatalog) {
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			defer cancel()
			c.before = badConn
			if err := call(ctx, c); !errors.Is(err, context.DeadlineExceeded) {
				t.Errorf("%s: got %v", name, err)
			}
		})
	}
}

package rediscache

import (
	"context"
	"crypto/sha256"
	"fmt"
	"os"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"go.uber.org/goleak"

	"github.com/cachingsql/cachingsql/cache/result"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
)

// recorder keeps what go-redis would write to stderr.
type recorder struct {
	mu    sync.Mutex
	lines []string
}

func (r *recorder) Printf(_ context.Context, format string, args ...any) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.lines = append(r.lines, fmt.Sprintf(format, args...))
}

func TestMain(m *testing.M) {
	var logged recorder
	redis.SetLogger(&logged)
	testserver.OverlapWaits()
	code := testserver.Run(m)
	if err := goleak.Find(); err != nil || len(logged.lines) > 0 {
		fmt.Fprintf(os.Stderr, "leaked: %v\nthe client logged: %q\n", err, logged.lines)
		code = 1
	}
	os.Exit(code)
}

var (
	users  = []result.Table{{Database: "shop", Schema: "public", Name: "users"}}
	orders = []result.Table{{Database: "shop", Schema: "public", Name: "orders"}}
	key    = result.Key(sha256.Sum256([]byte("a query")))

	// calm lets nothing run out during a test, and brisk lets everything.
	calm  = timing{lease: time.Hour, linger: time.Hour, tick: time.Second, heartbeat: 50 * time.Millisecond}
	brisk = timing{lease: time.Second, linger: 1500 * time.Millisecond, tick: 100 * time.Millisecond, heartbeat: 50 * time.Millisecond}
)

func openTier(t *testing.T, url string, timing timing) *tier {
	t.Helper()
	opened, err := open(url, "", timing, false)
	dbtest.Check(t, err)
	t.Cleanup(func() { dbtest.Check(t, opened.Close()) })
	return opened
}

// admin is a plain client. It must not be used while the server is down, or it logs.
func admin(t *testing.T, server *testserver.Redis) *redis.Client {
	t.Helper()
	client := redis.NewClient(&redis.Options{Addr: server.Addr(), Protocol: 2})
	t.Cleanup(func() { dbtest.Check(t, client.Close()) })
	return client
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(20 * time.Second); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("%s: not in time", what)
		}
	}
}

// stampOf waits until the tables have a stamp.
func stampOf(t *testing.T, from *tier, tables []result.Table) (stamp result.Stamp) {
	t.Helper()
	eventually(t, "a stamp", func() bool {
		var err error
		stamp, err = from.Stamp(t.Context(), tables)
		return err == nil
	})
	return stamp
}

func hasStamp(t *testing.T, from *tier, tables []result.Table) bool {
	_, err := from.Stamp(t.Context(), tables)
	return err == nil
}

func writeTo(through *tier, change result.Change) {
	_, end := through.BeginWrite(change)
	end()
}

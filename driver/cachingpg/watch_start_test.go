package cachingpg_test

import (
	"context"
	"database/sql"
	"log"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
)

// answersUncached makes calls with a deadline, which bare pgx has plenty of time for.
func (p watchedPool) answersUncached() {
	p.Helper()
	for range 3 {
		ctx, cancel := context.WithTimeout(p.Context(), 4*time.Second)
		rows, err := dbtest.Format(p.db.QueryContext(ctx, readItems))
		cancel()
		dbtest.Check(p, err)
		dbtest.Equal(p, "rows", rows, p.answer(p.outside, readItems))
	}
	dbtest.Equal(p, "reason", p.reason(readItems), "watcher_down")
}

func TestPoolsWorkUncachedWhileTheSlotWaitsForATransaction(t *testing.T) {
	t.Parallel()
	server := logicalServer(t)
	first := openStreamed(t, server, watchedItems, "items")
	second := watchedPool{t, dbtest.Open(t, "cachingpg", first.dsn+streamOptions), first.outside}
	elsewhere := dbtest.Begin(t, dbtest.Open(t, "pgx", server.DSN("postgres")))
	dbtest.Exec(t, elsewhere, "CREATE TABLE unfinished ()")
	first.answersUncached()
	dbtest.Exec(t, first.outside, "UPDATE items SET v = 'b'")
	second.answersUncached()
	dbtest.Check(t, elsewhere.Commit())
	first.notices(readItems, "UPDATE items SET v = 'c'")
	second.notices(readItems, "UPDATE items SET v = 'd'")
}

// behindAStall opens a pool whose watcher gets no answer from the server until the proxy resumes.
func behindAStall(t *testing.T, server *testserver.Postgres, dsn, options string) (*sql.DB, *testserver.Proxy) {
	proxy := testserver.NewProxy(t, server)
	proxy.Arm(testserver.Fault{Direction: testserver.ToServer, Message: 1, Action: testserver.Stall})
	return dbtest.Open(t, "cachingpg", dsn+options+"&cache_watch_dsn="+url.QueryEscape(proxy.DSN(dsn))), proxy
}

func TestAPoolWorksUncachedWhileItsWatcherHangsInConnecting(t *testing.T) {
	t.Parallel()
	t.Run("listener", func(t *testing.T) {
		dsn, outside := watchedDatabase(t)
		db, proxy := behindAStall(t, testserver.SharedPostgres(t), dsn, watchOptions)
		p := watchedPool{t, db, outside}
		p.answersUncached()
		proxy.Resume()
		p.notices(readItems, "UPDATE items SET v = 'b'")
	})
	t.Run("stream", func(t *testing.T) {
		server := logicalServer(t)
		p := openStreamed(t, server, watchedItems, "items")
		var proxy *testserver.Proxy
		p.db, proxy = behindAStall(t, server, p.dsn, streamOptions)
		p.answersUncached()
		proxy.Resume()
		p.notices(readItems, "UPDATE items SET v = 'b'")
	})
}

func TestAWrongSetUpIsAnErrorDespiteAnOpenTransactionAndADeadline(t *testing.T) {
	t.Parallel()
	p := openStreamed(t, logicalServer(t), watchedItems, "items")
	p.db = dbtest.Open(t, "cachingpg", p.dsn+streamOptions+"&cache_publication=missing")
	dbtest.Exec(t, dbtest.Begin(t, p.outside), "UPDATE items SET v = 'b'")
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Second)
	defer cancel()
	for range 2 {
		if err := p.db.PingContext(ctx); err == nil || !strings.Contains(err.Error(), "CREATE PUBLICATION") {
			t.Errorf("got %v", err)
		}
	}
}

// lineWriter passes on each line of a log.
type lineWriter chan string

func (w lineWriter) Write(p []byte) (int, error) {
	w <- string(p)
	return len(p), nil
}

func TestAWrongSetUpThatShowsLateIsLoggedAndFailsNoCall(t *testing.T) {
	lines := make(lineWriter, 16)
	defer log.SetOutput(log.Writer())
	log.SetOutput(lines) // where slog's default logger writes
	dsn, outside := watchedDatabase(t)
	proxy := testserver.NewProxy(t, testserver.SharedPostgres(t))
	proxy.Arm(testserver.Fault{Direction: testserver.ToServer, Message: 1, Action: testserver.Stall})
	p := watchedPool{t, dbtest.Open(t, "cachingpg", dsn+listeningAt(loggingInAs("nobody:hunter2", proxy.DSN(dsn)))), outside}
	p.answersUncached()
	proxy.Resume()
	p.eventually("a line in the log", func() bool { return len(lines) > 0 })
	if line := <-lines; !strings.Contains(line, "the server refuses cache_watch_dsn") || strings.Contains(line, "hunter2") {
		t.Errorf("logged %q", line)
	}
	p.db.SetMaxIdleConns(0)
	p.answersUncached()
}

package schema

import (
	"context"
	"database/sql/driver"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cachingsql/cachingsql/internal/health"
)

// Conn is a connection that the [Loader] has to itself.
type Conn interface {
	Querier
	Close() error
}

// ErrOutOfReach means that the loader's connection cannot see what a session sees.
var ErrOutOfReach = errors.New("schema: the loader has reached another server, or another account")

const (
	// The pause after a failure to connect doubles between these.
	minPause = 500 * time.Millisecond
	maxPause = 30 * time.Second
	// maxDials allows for a name that leads to several servers in turn.
	maxDials = 3
)

// line is the loader's connection, over all the times that it is opened.
type line struct {
	dial func(context.Context) (Conn, error)
	// These belong to the loader's goroutine. conn is nil while it is closed.
	conn   Conn
	server string
	// engine and wanted are what it last tried to reach.
	engine Server
	wanted string

	mu          sync.Mutex
	open        bool // or being opened
	closedAt    time.Time
	pausedUntil time.Time
	lastPause   time.Duration
	// mayBePaused spares each hit the lock and the clock.
	mayBePaused atomic.Bool
	// isFailing is set from a pause until it has connected again.
	isFailing atomic.Bool
	failure   health.Last
}

func (l *line) Query(ctx context.Context, text string, args []driver.NamedValue) (driver.Rows, error) {
	if l.conn == nil {
		return nil, driver.ErrBadConn
	}
	return l.conn.Query(ctx, text, args)
}

// reach connects to the server with the given [Database.Server], unless it is there already.
func (l *line) reach(ctx context.Context, engine Server, server string) error {
	l.engine, l.wanted = engine, server
	for dials := 0; l.conn == nil || l.server != server; dials++ {
		if l.hangUp(); dials == maxDials {
			return ErrOutOfReach
		}
		l.mark(true)
		conn, err := l.dial(ctx)
		if err != nil {
			l.mark(false)
			l.pause(err)
			return err
		}
		l.conn = conn
		databases, err := engine.Databases(ctx, conn)
		if err != nil {
			return err
		}
		l.server = databases[0].Server
	}
	l.isFailing.Store(false)
	return nil
}

func (l *line) hangUp() {
	if l.conn != nil {
		_ = l.conn.Close() // it holds nothing that could be lost
		l.conn = nil
		l.mark(false)
	}
}

func (l *line) mark(open bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.open = open; !open {
		l.closedAt = time.Now()
	}
}

func (l *line) wasOpenSince(since time.Time) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.open || l.closedAt.After(since)
}

func (l *line) pause(cause error) {
	if !errors.Is(cause, context.Canceled) { // as it is when the loader is halted
		l.failure.Set(cause.Error())
		l.isFailing.Store(true)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	switch {
	case now.Before(l.pausedUntil):
		return
	case now.Sub(l.pausedUntil) > maxPause: // the last trouble is long over
		l.lastPause = 0
	}
	l.lastPause = min(max(2*l.lastPause, minPause), maxPause)
	l.pausedUntil = now.Add(l.lastPause)
	l.mayBePaused.Store(true)
}

func (l *line) isPaused() bool {
	if !l.mayBePaused.Load() {
		return false
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	paused := time.Now().Before(l.pausedUntil)
	l.mayBePaused.Store(paused)
	return paused
}

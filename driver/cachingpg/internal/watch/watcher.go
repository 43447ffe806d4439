package watch

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cachingsql/cachingsql/cache/result"
	"github.com/cachingsql/cachingsql/internal/feed"
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/health"
	"github.com/cachingsql/cachingsql/internal/outside"
)

// Timing is the pace of a watcher.
type Timing struct {
	Heartbeat time.Duration
	// Lease runs from the sending of a heartbeat. It is the bound on staleness.
	Lease time.Duration
	// Silence is how long the server may take to answer, before the watcher starts again.
	Silence time.Duration
	// Flush is how long a stream's heartbeat waits for WAL that nobody may be going to flush.
	Flush time.Duration
	// MaxBackoff is the longest pause between two tries to connect.
	MaxBackoff time.Duration
}

// DefaultTiming is what docs/freshness.md promises. [New] copies it, and only tests change it.
var DefaultTiming = Timing{
	Heartbeat: time.Second, Lease: 2 * time.Second, Silence: 5 * time.Second, Flush: 150 * time.Millisecond, MaxBackoff: 5 * time.Second,
}

const (
	minBackoff = 50 * time.Millisecond
	// setupBackoff follows a setupError that has failed the pool's connection. The next one cuts it short.
	setupBackoff = 30 * time.Second
)

// Watcher keeps one pool connected to a listener, or to a stream.
type Watcher struct {
	// source is where changes are heard: the pool's endpoint, or cache_watch_dsn.
	pool, source Endpoint
	timing       Timing
	changed      func(result.Change)

	// publication is empty unless the pool reads a stream.
	publication string
	changedRows func(footprint.Footprint, footprint.Values)
	updates     feed.Updates
	onlyVisible bool                   // see [feed.RowSource]
	stream      atomic.Pointer[stream] // nil while there is none

	lease atomic.Pointer[lease] // nil unless a listener is up to date
	spent atomic.Int64          // as a time.Duration
	// attached is set once the pool has had a connection.
	attached atomic.Bool
	attempt  atomic.Pointer[Attempt]
	retry    chan struct{} // cuts a backoff short
	// lenient is set if not even a wrong set-up is to fail a connection.
	lenient atomic.Bool
	failure health.Last
	// triedAt is when the present attempt began or succeeded, and nil between two.
	triedAt atomic.Pointer[time.Time]

	ctx     context.Context
	cancel  context.CancelFunc
	once    sync.Once
	running sync.WaitGroup
}

var (
	_ result.Watcher  = (*Watcher)(nil)
	_ feed.RowSource  = (*Watcher)(nil)
	_ feed.Spender    = (*Watcher)(nil)
	_ health.Reporter = (*Watcher)(nil)
	_ outside.Strict  = (*Watcher)(nil)
)

// New returns a watcher that reads the publication's stream, or listens for triggers if that is empty.
func New(pool, source Endpoint, publication string) *Watcher {
	w := &Watcher{pool: pool, source: source, timing: DefaultTiming, publication: publication, retry: make(chan struct{}, 1)}
	w.ctx, w.cancel = context.WithCancel(context.Background())
	w.attempt.Store(newAttempt())
	return w
}

// Start connects nowhere, because sql.Open does not.
func (w *Watcher) Start(changed func(result.Change)) error {
	w.changed = changed
	return nil
}

// ReportRowsTo implements [feed.RowSource].
func (w *Watcher) ReportRowsTo(changed func(footprint.Footprint, footprint.Values), onlyVisible bool) {
	w.changedRows, w.onlyVisible = changed, onlyVisible
}

// Spent implements [feed.Spender].
func (w *Watcher) Spent() time.Duration { return time.Duration(w.spent.Load()) }

func (w *Watcher) run() {
	backoff, connect := minBackoff, w.listen
	if w.publication != "" {
		connect = w.subscribe
	}
	for w.ctx.Err() == nil {
		select {
		case <-w.retry:
		default:
		}
		current := w.attempt.Load()
		w.triedAt.Store(new(time.Now()))
		follow, err := connect()
		if err == nil {
			since := time.Now()
			w.triedAt.Store(&since)
			current.decide(nil)
			if err = follow(); time.Since(since) > w.timing.Heartbeat {
				backoff = minBackoff
			}
		}
		w.noteFailure(err)
		w.attempt.Store(newAttempt())
		current.decide(err)

		var pause time.Duration
		if _, isWrong := errors.AsType[setupError](err); isWrong && !w.attached.Load() && !w.lenient.Load() {
			pause = setupBackoff
		}
		select {
		case <-time.After(cmp.Or(pause, backoff/2+rand.N(backoff/2))): // replicas should not come back in step
		case <-w.retry:
		case <-w.ctx.Done():
		}
		backoff = min(2*backoff, w.timing.MaxBackoff)
	}
}

// Attach implements [result.Watcher].
func (w *Watcher) Attach(conn result.Conn) result.ConnWatcher {
	w.attached.Store(true)
	c := &connWatcher{watcher: w, conn: conn}
	if w.publication != "" {
		return streamWatcher{c}
	}
	return c
}

// Close implements [result.Watcher].
func (w *Watcher) Close() error {
	w.cancel()
	w.once.Do(func() {}) // so that nothing starts after the wait
	w.running.Wait()
	return nil
}

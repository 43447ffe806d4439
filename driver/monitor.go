package driver

import (
	"cmp"
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/cachingsql/cachingsql/cache/result"
	"github.com/cachingsql/cachingsql/internal/health"
)

// This file writes a pool's log, and has a failing loader try again.
// No call waits for that, but for the one message about churn.

const (
	// The time saved is looked at once in this many of the monitor's turns.
	turnsPerReckoning = 60
	// maxLoss is far more than the cache spends on learning a schema.
	maxLoss = 10 * time.Second
)

// monitor looks at a pool with a result cache, once in each [health.Turn].
type monitor struct {
	pool *Pool
	// These are nil for a part that the pool does not have.
	watcher, redis, loader *health.Part

	cancel  context.CancelFunc
	running sync.WaitGroup

	// These belong to its goroutine.
	mismatches    uint64 // that have been logged
	mismatchLimit health.Limiter
	hasLoggedLoss bool
}

func (p *Pool) logger() *slog.Logger {
	logger := cmp.Or(p.config.Logger, slog.Default())
	if p.database == "" {
		return logger
	}
	return logger.With("database", p.database)
}

func (p *Pool) startMonitor(watcher result.Watcher, shared result.Shared) {
	m := &monitor{pool: p}
	if reporter, ok := watcher.(health.Reporter); ok {
		m.watcher = health.NewPart("the watcher", "no result is cached", reporter)
	}
	if reporter, ok := shared.(health.Reporter); ok {
		m.redis = health.NewPart("Redis", "no result is cached, and other processes may not hear of writes", reporter)
	}
	if p.loader != nil {
		m.loader = health.NewPart("the loader", "new statements are not cached, and their writes invalidate everything", p.loader)
	}
	var ctx context.Context
	ctx, m.cancel = context.WithCancel(context.Background())
	p.monitor = m
	ticker := time.NewTicker(health.Turn)
	m.running.Go(func() {
		defer ticker.Stop()
		for turn := 1; ; turn++ {
			select {
			case <-ctx.Done():
				return
			case now := <-ticker.C:
				m.look(now, turn%turnsPerReckoning == 0)
			}
		}
	})
}

// stop does nothing on nil.
func (m *monitor) stop() {
	if m != nil {
		m.cancel()
		m.running.Wait()
	}
}

func (m *monitor) look(now time.Time, reckons bool) {
	p, mode := m.pool, m.pool.Results()
	if p.loader != nil && mode != ResultsOff {
		p.loader.Retry()
	}
	for _, part := range []*health.Part{m.watcher, m.redis, m.loader} {
		if part != nil {
			part.Log(now, p.logger)
		}
	}
	if count, latest := p.results.Mismatches(); count > m.mismatches && m.mismatchLimit.Allows(now) {
		p.logger().Error("cachingsql: a cached result differed from the database's answer; something writes that the pool does not hear of",
			"shape", latest.Text, "tables", latest.Tables, "age", latest.Age.Round(time.Millisecond), "mismatches", count-m.mismatches)
		m.mismatches = count
	}
	if !reckons || m.hasLoggedLoss || mode == ResultsOff || mode == ResultsShadow {
		return
	}
	if lost := -p.Stats().ResultTimeSaved; lost > maxLoss {
		p.logger().Warn("cachingsql: the result cache costs more time than it saves; the debug page says why", "lost", lost.Round(time.Second))
		m.hasLoggedLoss = true
	}
}

// Connections churn if so many close within a time, with fewer calls each than it takes to make up for connecting.
const (
	churnCount = 100
	churnTime  = time.Minute
	churnCalls = 100
)

// churn watches the connections that close.
type churn struct {
	// These are of the present count.
	began            time.Duration
	calls            uint64 // of all closed connections, when it began
	closed, mostOpen int

	isLogged bool
}

// note takes the calls of all that have closed so far. It reports true once at most.
func (c *churn) note(now time.Duration, calls uint64, stillOpen int) bool {
	if c.closed == 0 || now-c.began > churnTime {
		*c = churn{began: now, calls: calls, isLogged: c.isLogged}
	}
	// A large pool that is being closed does not churn.
	c.closed, c.mostOpen = c.closed+1, max(c.mostOpen, stillOpen+1)
	if c.closed < churnCount+c.mostOpen || c.isLogged {
		return false
	}
	c.isLogged, c.closed = calls-c.calls < uint64(c.closed)*churnCalls, 0
	return c.isLogged
}

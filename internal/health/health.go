// Package health follows whether the parts that a result cache relies on are working, and logs when that changes.
// It asks each part, so that a failure which is mended at once makes no noise.
package health

import (
	"cmp"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"
)

// Status is what a part says of itself.
type Status struct {
	Up  bool
	Lag time.Duration
	// Failure is its last one, or nil. It may be set while the part is up again.
	Failure *Failure
}

// Failure holds no value and no password.
type Failure struct {
	Text string
	Time time.Time
}

// Reporter is a part. Status must be cheap, and safe for concurrent use.
type Reporter interface {
	Status() Status
}

// Last keeps a part's last failure. The zero value has none. It is safe for concurrent use.
type Last struct{ failure atomic.Pointer[Failure] }

// Set replaces it.
func (l *Last) Set(text string) { l.failure.Store(&Failure{text, time.Now()}) }

// Get returns nil if there has been none.
func (l *Last) Get() *Failure { return l.failure.Load() }

const (
	// Turn is how often a pool's parts are looked at.
	Turn = time.Second
	// Pause is the least time between two messages of one kind.
	Pause = time.Minute
)

// Limiter lets one message through in each [Pause]. The zero value is ready.
type Limiter struct{ last time.Time }

// Allows reports whether a message may be written now, and takes it for written.
func (l *Limiter) Allows(now time.Time) bool {
	if !l.last.IsZero() && now.Sub(l.last) < Pause {
		return false
	}
	l.last = now
	return true
}

// Part remembers what a [Reporter] has said. It is safe for concurrent use.
type Part struct {
	name, effect string
	reporter     Reporter

	mu    sync.Mutex
	up    bool
	since time.Time
	// isLogged is set from the message that it is down until the one that it is up.
	isLogged bool
	failedAt time.Time
	limiter  Limiter
}

// NewPart takes the part's name, and what it means to the user that it is down.
func NewPart(name, effect string, reporter Reporter) *Part {
	return &Part{name: name, effect: effect, reporter: reporter, up: reporter.Status().Up, since: time.Now()}
}

// Check returns the part's status, and since when it has been up or down.
func (p *Part) Check(now time.Time) (_ Status, since time.Time) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.check(now), p.since
}

func (p *Part) check(now time.Time) Status {
	status := p.reporter.Status()
	if status.Up != p.up {
		p.up, p.since = status.Up, now
	}
	return status
}

// Log is Check, and writes a message if one is due. One that is down and has never failed is only starting.
func (p *Part) Log(now time.Time, logger func() *slog.Logger) {
	p.mu.Lock()
	status := p.check(now)
	if !status.Up && !p.isLogged {
		p.failedAt = p.since
	}
	down := p.since.Sub(p.failedAt)
	hasRecovered := status.Up && p.isLogged
	hasFailed := !status.Up && !p.isLogged && status.Failure != nil && p.limiter.Allows(now)
	p.isLogged = (p.isLogged || hasFailed) && !hasRecovered
	p.mu.Unlock() // a handler may ask for the pool's health

	switch {
	case hasRecovered:
		logger().Info("cachingsql: "+p.name+" is up again", "down_for", cmp.Or(down.Round(time.Second), time.Second))
	case hasFailed:
		logger().Warn("cachingsql: "+p.name+" is down, so "+p.effect, "error", status.Failure.Text)
	}
}

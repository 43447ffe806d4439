package watch

import (
	"context"
	"errors"
	"time"
)

// This file is about a pool's first connection. That fails if the watcher is set up wrongly, so
// it has to wait for the watcher's verdict. But a watcher that is merely slow must not hold it up.

const (
	// A watcher needs a few connections and queries, so it gets this time
	// and a multiple of what the pool's own connection took, up to maxPatience.
	minPatience, maxPatience = time.Second, 5 * time.Second
	connectsOfPatience       = 10
	// The wait takes at most one part in this many of the caller's time.
	sharesOfDeadline = 4
)

// setupError says that the watcher cannot work as it is configured.
type setupError struct{ error }

func (e setupError) Unwrap() error { return e.error }

// Attempt is one try to start the watcher.
type Attempt struct {
	// decided ends once there is nothing more to wait for. Its cause is that of the first call of decide.
	decided context.Context
	decide  context.CancelCauseFunc
	lenient bool
}

func newAttempt() *Attempt {
	decided, decide := context.WithCancelCause(context.Background())
	return &Attempt{decided: decided, decide: decide}
}

// Wake starts the watcher, or cuts its backoff short. It returns nil unless a new connection has to
// await an attempt: a pool that is at work is never held up or failed for the watcher's sake.
func (w *Watcher) Wake() *Attempt {
	if w == nil || w.attached.Load() {
		return nil
	}
	next := w.attempt.Load()
	select {
	case w.retry <- struct{}{}:
	default:
	}
	w.once.Do(func() { w.running.Go(w.run) })
	return &Attempt{next.decided, next.decide, w.lenient.Load()}
}

// Await returns an error only for a wrong set-up. connecting is how long the pool's own connection took.
func (a *Attempt) Await(ctx context.Context, connecting time.Duration) error {
	if a == nil {
		return nil
	}
	patience := min(minPatience+connectsOfPatience*connecting, maxPatience)
	if deadline, ok := ctx.Deadline(); ok {
		patience = min(patience, time.Until(deadline)/sharesOfDeadline)
	}
	select {
	case <-a.decided.Done():
		if wrong, ok := errors.AsType[setupError](context.Cause(a.decided)); ok && !a.lenient {
			return wrong
		}
	case <-time.After(patience):
	case <-ctx.Done():
	}
	return nil
}

// Relent implements [outside.Strict].
func (w *Watcher) Relent() { w.lenient.Store(true) }

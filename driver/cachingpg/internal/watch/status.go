package watch

import (
	"errors"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/cachingsql/cachingsql/internal/health"
)

// slowStarts is how many leases an attempt may take, before it counts as failing.
const slowStarts = 5

// Status implements [health.Reporter]. The lag is the age of the last heartbeat up to which every commit has been reported.
func (w *Watcher) Status() health.Status {
	now, current, tried := time.Now(), w.lease.Load(), w.triedAt.Load()
	status := health.Status{Up: current.holds(now), Failure: w.failure.Get()}
	if current != nil {
		status.Lag = max(0, now.Sub(current.until)+w.timing.Lease)
	}
	switch {
	case status.Up || tried == nil:
	case current != nil:
		status.Failure = &health.Failure{Text: "it has fallen behind the server's commits, or the server does not answer", Time: now}
	case now.Sub(*tried) > slowStarts*w.timing.Lease:
		status.Failure = &health.Failure{Text: "it is slow to start or to catch up; a new slot waits for the transactions that are open", Time: now}
	}
	return status
}

// noteFailure is for the end of an attempt.
func (w *Watcher) noteFailure(err error) {
	defer w.triedAt.Store(nil)
	if _, quotesDSN := errors.AsType[*pgconn.ParseConfigError](err); quotesDSN {
		err = errors.New("its DSN cannot be read")
	}
	if err != nil && w.ctx.Err() == nil {
		w.failure.Set(err.Error())
	}
}

package schema

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cachingsql/cachingsql/internal/health"
)

const (
	maxJobs = 1024
	// jobTime limits one look-up, connecting included.
	jobTime = 10 * time.Second
	// idleTime is how long the connection stays open without work.
	idleTime = time.Second
	// exitTime is how long a server may go on counting a connection that has been closed.
	exitTime = 250 * time.Millisecond
	// waitShare is the part of its time that a call may wait for.
	waitShare = 10
)

// patience is the longest that a call waits for the wrapper's own work, as a time.Duration.
var patience atomic.Int64

func init() { patience.Store(int64(100 * time.Millisecond)) }

// SetPatience lets a test be sure that a call waits for its look-up, however busy the machine is. It returns the old value.
func SetPatience(d time.Duration) time.Duration { return time.Duration(patience.Swap(int64(d))) }

// Patience returns the longest that a call waits for the wrapper's own work.
func Patience() time.Duration { return time.Duration(patience.Load()) }

// Loader asks the catalog for one pool, on a connection of its own, so that no caller's session or
// time is spent on that. It has a goroutine and a connection only while it has work, and a little
// longer. It is safe for concurrent use.
type Loader struct {
	line line
	wake chan struct{}
	// room holds a token while the connection is to be closed as soon as there is no work.
	room chan struct{}
	// retries is set from a call of Retry until the goroutine has seen to it.
	retries atomic.Bool

	mu    sync.Mutex
	queue []*Job // the first is under way
	jobs  map[jobKey]*Job
	// stop and stopped are set while the goroutine runs.
	stop    context.CancelFunc
	stopped chan struct{}
	closed  bool
}

type jobKey struct {
	scope *Scope
	key   string
}

// Job is a [Question] that the loader has taken on.
type Job struct {
	question Question
	loader   *Loader
	// since is when it, or the oldest job ahead of it, was taken on.
	since time.Time
	done  chan struct{}
	// awaitedFor is how long after since a call may still be waiting for it.
	awaitedFor atomic.Int64
	// These are under the loader's lock.
	over bool
	then []func()
}

// NewLoader returns a loader that connects with dial. Close it when done.
func NewLoader(dial func(context.Context) (Conn, error)) *Loader {
	return &Loader{line: line{dial: dial}, wake: make(chan struct{}, 1), room: make(chan struct{}, 1), jobs: map[jobKey]*Job{}}
}

// Down reports whether the loader has lately failed to connect, or has given way.
func (l *Loader) Down() bool { return l.line.isPaused() }

// Status implements [health.Reporter]. Its lag is how long the oldest job has waited.
func (l *Loader) Status() health.Status {
	status := health.Status{Up: !l.line.isFailing.Load(), Failure: l.line.failure.Get()}
	if job := l.first(); job != nil {
		status.Lag = time.Since(job.since)
	}
	return status
}

// Conn returns the loader's connection, for a Question's own functions to query.
func (l *Loader) Conn() Querier { return &l.line }

// Submit returns nil if the question cannot be asked now.
func (l *Loader) Submit(q Question) *Job {
	if l.Down() || !q.Allowed() {
		return nil
	}
	key := jobKey{q.Scope, q.Key}
	l.mu.Lock()
	defer l.mu.Unlock()
	if job := l.jobs[key]; job != nil || l.closed || len(l.queue) == maxJobs {
		return job
	}
	job := &Job{question: q, loader: l, since: time.Now(), done: make(chan struct{})}
	if len(l.queue) > 0 && time.Since(l.queue[0].since) >= Patience() {
		job.since = l.queue[0].since // waiting for it would be in vain
	}
	l.jobs[key], l.queue = job, append(l.queue, job)
	l.rouse()
	return job
}

// Retry connects once in the background, if the last attempt has failed and its pause is over.
// Without that, a pool that has nothing to ask would report the failure for ever.
func (l *Loader) Retry() {
	if !l.isDueToRetry() {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.closed {
		l.retries.Store(true)
		l.rouse()
	}
}

func (l *Loader) isDueToRetry() bool { return l.line.isFailing.Load() && !l.Down() }

// rouse needs the lock.
func (l *Loader) rouse() {
	if l.stop == nil {
		var ctx context.Context
		ctx, l.stop = context.WithCancel(context.Background())
		l.stopped = make(chan struct{})
		go l.work(ctx, l.stopped)
	}
	signal(l.wake)
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// Wait waits for the job, until it is as old as the given limit, and for a tenth of the context's time at most.
func (j *Job) Wait(ctx context.Context, limit time.Duration) {
	limit -= time.Since(j.since)
	if deadline, limited := ctx.Deadline(); limited {
		limit = min(limit, time.Until(deadline)/waitShare)
	}
	if limit <= 0 {
		return
	}
	j.awaitedFor.Store(int64(time.Since(j.since) + limit))
	timer := time.NewTimer(limit)
	defer timer.Stop()
	select {
	case <-j.done:
	case <-timer.C:
	case <-ctx.Done():
	}
}

// Done is closed when the job is over, whatever its outcome.
func (j *Job) Done() <-chan struct{} { return j.done }

// Then calls a function when the job is over, or at once if it is.
func (j *Job) Then(call func()) {
	j.loader.mu.Lock()
	over := j.over
	if !over {
		j.then = append(j.then, call)
	}
	j.loader.mu.Unlock()
	if over {
		call()
	}
}

func (l *Loader) work(ctx context.Context, stopped chan struct{}) {
	defer close(stopped)
	for {
		if job := l.first(); job != nil {
			start := time.Now()
			l.run(ctx, &job.question)
			unawaited := min(time.Since(start), time.Since(job.since)-time.Duration(job.awaitedFor.Load()))
			job.question.Scope.snapshot.cache.spent.Add(int64(max(0, unawaited)))
			l.finish(job)
			continue
		}
		if l.retries.Swap(false) {
			l.probe(ctx)
		}
		select {
		case <-l.wake:
			continue
		case <-l.room:
		case <-time.After(idleTime):
		case <-ctx.Done():
		}
		if l.line.hangUp(); l.retire() {
			return
		}
	}
}

func (l *Loader) first() *Job {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.queue) == 0 {
		return nil
	}
	return l.queue[0]
}

// retire reports false if more work has come.
func (l *Loader) retire() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.queue) > 0 {
		return false
	}
	l.stop()
	l.stop, l.queue = nil, nil
	return true
}

func (l *Loader) run(ctx context.Context, q *Question) {
	if ctx.Err() != nil || l.Down() || !q.Allowed() || q.isAnswered() {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, jobTime)
	defer cancel()
	err := q.account(func() error {
		if err := l.line.reach(ctx, q.Scope.snapshot.cache.opts.Server, q.Scope.session.Server); err != nil {
			return err
		}
		return q.ask(ctx, &l.line, true)
	})
	if errors.Is(err, ErrOutOfReach) {
		l.line.pause(err)
	}
	if err != nil { // it may have left the session in any state
		l.line.hangUp()
	}
}

// probe keeps no connection, since the pool may need the room.
func (l *Loader) probe(ctx context.Context) {
	if !l.isDueToRetry() {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, jobTime)
	defer cancel()
	if err := l.line.reach(ctx, l.line.engine, l.line.wanted); err != nil {
		l.line.pause(err)
	}
	l.line.hangUp()
}

func (l *Loader) finish(job *Job) {
	l.mu.Lock()
	delete(l.jobs, jobKey{job.question.Scope, job.question.Key})
	l.queue[0], l.queue = nil, l.queue[1:]
	job.over = true
	l.mu.Unlock()
	for _, call := range job.then {
		call()
	}
	close(job.done)
}

// MakeRoom is for each new connection of the pool. A pooler that is full refuses nobody, and would
// let it wait for as long as the loader's own stood idle. Unlike GiveWay, it lets the jobs finish.
func (l *Loader) MakeRoom() {
	if l.line.wasOpenSince(time.Now()) {
		signal(l.room)
	}
}

var errGaveWay = errors.New("the server has no room for its connection beside the pool's")

// GiveWay is for a connection of the pool that the server had no room for. It closes the loader's
// own, and reports whether that may have been in the way since the given time.
func (l *Loader) GiveWay(since time.Time) bool {
	if !l.line.wasOpenSince(since.Add(-exitTime)) {
		return false
	}
	l.line.pause(errGaveWay)
	l.halt()
	return true
}

// Close ends all jobs and the connection. It is safe to repeat.
func (l *Loader) Close() {
	l.mu.Lock()
	l.closed = true
	l.mu.Unlock()
	l.halt()
}

func (l *Loader) halt() {
	l.mu.Lock()
	stop, stopped := l.stop, l.stopped
	l.mu.Unlock()
	if stop != nil {
		stop()
		<-stopped
	}
}

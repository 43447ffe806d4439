package rediscache

import (
	"context"
	"crypto/rand"
	"errors"
	"regexp"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/cachingsql/cachingsql/cache/result"
	"github.com/cachingsql/cachingsql/internal/health"
	"github.com/cachingsql/cachingsql/internal/outside"
)

func init() {
	outside.OpenRedis = func(url, namespace string, lenient bool) (result.Shared, error) {
		t, err := open(url, namespace, standardTiming, lenient)
		if err != nil {
			return nil, err
		}
		return t, nil
	}
}

// keyPrefix holds the version of the keys and of the state.
const keyPrefix = "cachingsql:1:"

// tier is one pool's view of a namespace.
type tier struct {
	timing  timing
	timeout time.Duration
	options *redis.Options
	// Writes have connections of their own, so that reads cannot crowd them out.
	readClient, writeClient    *redis.Client
	followScript, updateScript *redis.Script

	prefix   string
	stateKey []string
	id       string // random

	// failing is set from any failure to the next good heartbeat.
	failing atomic.Bool
	// stalled is set while heartbeats time out. Writes then do not wait for Redis.
	stalled atomic.Bool
	// owed counts the times that a write may have gone untold, and paid how many of
	// them have been made up for.
	owed, paid atomic.Uint64
	wake       chan struct{}
	failure    health.Last
	// trip is how long the last heartbeat took, as a time.Duration.
	trip atomic.Int64

	writes writes
	puts   putQueue

	closed  chan struct{}
	once    sync.Once
	workers sync.WaitGroup
}

var (
	_ result.Shared   = (*tier)(nil)
	_ health.Reporter = (*tier)(nil)
)

var (
	validNamespace = regexp.MustCompile(`^[\w.:/-]{0,100}$`)

	errUnavailable = errors.New("rediscache: Redis is not available")
	errWriting     = errors.New("rediscache: a write is under way")
)

// open fails if the server refuses what the URL says, unless it is lenient. It does not fail if the server is down.
func open(url, namespace string, timing timing, lenient bool) (*tier, error) {
	if !validNamespace.MatchString(namespace) {
		return nil, errors.New("bad value for cache_redis_namespace; allowed: up to 100 letters, digits and _ . : / -")
	}
	options, err := parseURL(url)
	if err != nil {
		return nil, err
	}
	t := &tier{
		timing: timing, timeout: options.ReadTimeout, options: options,
		followScript: newScript(followSource, timing), updateScript: newScript(updateSource, timing),
		prefix: keyPrefix + namespace + ":", id: rand.Text()[:16],
		wake: make(chan struct{}, 1), closed: make(chan struct{}),
		writes: writes{open: map[*write]struct{}{}},
		puts:   putQueue{entries: make(chan put, maxQueuedPuts)},
	}
	t.stateKey = []string{t.prefix + "state"}
	// A restart or a failover breaks connections, so no stamp comes from an unchecked state.
	options.OnConnect = func(ctx context.Context, conn *redis.Conn) error {
		return t.updateScript.Run(ctx, conn, t.stateKey, t.id, "check").Err()
	}
	t.readClient, t.writeClient = t.newClient(), t.newClient()
	if err := t.tryServer(); err != nil && !lenient {
		return nil, errors.Join(err, t.readClient.Close(), t.writeClient.Close())
	}
	t.workers.Go(t.keepBeating)
	t.workers.Go(t.keepPutting)
	return t, nil
}

// tryServer returns an error if the server will never serve the URL.
func (t *tier) tryServer() error {
	err := t.beat()
	_, answered := errors.AsType[redis.Error](err)
	if refused := refusal(err, t.options.Password); refused != nil || answered || err == nil {
		return refused
	}
	return wrongScheme(t.options)
}

func (t *tier) newClient() *redis.Client {
	options := *t.options
	return redis.NewClient(&options)
}

func (t *tier) available() bool { return !t.failing.Load() && t.paid.Load() == t.owed.Load() }

// Status implements [health.Reporter].
func (t *tier) Status() health.Status {
	return health.Status{Up: t.available(), Lag: time.Duration(t.trip.Load()), Failure: t.failure.Get()}
}

// failed keeps reads away from Redis until a heartbeat, which it asks for, succeeds.
func (t *tier) failed() {
	if !t.failing.Swap(true) {
		select {
		case t.wake <- struct{}{}:
		default:
		}
	}
}

// read makes one request for a caller, who keeps half of its time for asking the database.
func (t *tier) read(ctx context.Context, request func(context.Context) error) error {
	if !t.available() {
		return errUnavailable
	}
	timeout := t.timeout
	if deadline, ok := ctx.Deadline(); ok {
		timeout = min(timeout, time.Until(deadline)/2)
	}
	impatient := timeout < t.timeout
	limited, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	err := request(limited)
	if _, answered := errors.AsType[redis.Error](err); err != nil && !answered && !impatient && ctx.Err() == nil {
		t.failure.Set(describe(err, t.options.Password))
		t.failed()
	}
	return err
}

// Close sends what is queued and owed, if Redis takes it promptly. Writes are still
// told afterwards, because sql.DB.Close lets open transactions go on.
func (t *tier) Close() (err error) {
	t.once.Do(func() {
		close(t.closed)
		t.workers.Wait()
		if t.paid.Load() != t.owed.Load() {
			_ = t.beat() // there is no later chance
		}
		t.writes.closing.Lock()
		defer t.writes.closing.Unlock()
		t.writes.closed = true
		err = errors.Join(t.readClient.Close(), t.writeClient.Close())
	})
	return err
}

package rediscache

import (
	"context"
	"errors"
	"net"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/cachingsql/cachingsql/cache/result"
)

const (
	// maxTargets is the most tables that a write names. Past that it names all.
	maxTargets = 1024
	// maxUntoldEnds bounds the writes that are kept for their end to be told. The
	// leases of any more run out instead.
	maxUntoldEnds = 1024
	// renewalsPerLease leaves room for some renewals to fail.
	renewalsPerLease = 5
	// recoveryTimeouts is how many timeouts everything is blocked for after an outage:
	// enough for every process's heartbeat to get through.
	recoveryTimeouts = 4
)

// write is a write that Redis should know of.
type write struct {
	id, targets string
	// schema is the schema's stamp when it began, or empty.
	schema string

	// These are guarded by writes.mu.
	renewed  time.Time // zero until Redis has it
	renewing bool
	ended    bool
	record   []byte // what it has changed, once it has ended
}

type writes struct {
	serial atomic.Uint64

	mu sync.Mutex
	// open holds the writes under way, and those whose end is yet to be told.
	open map[*write]struct{}

	// closing is held for reading while writeClient is in use.
	closing sync.RWMutex
	closed  bool
}

// appendTo adds the write to update.lua's arguments. A lease of 0 ends it. A record
// goes into the log.
func (w *write) appendTo(args []any, lease time.Duration, record []byte) []any {
	return append(args, w.id, lease.Milliseconds(), w.schema, w.targets, record)
}

func targetsOfChange(change result.Change) string {
	switch {
	case change.Schema:
		return schemaTarget
	case change.All || len(change.Tables) > maxTargets:
		return allTarget
	}
	return strings.Join(targetsOf(change.Tables), " ")
}

// update runs update.lua, and returns the schema's stamp.
func (t *tier) update(timeout time.Duration, args []any) (string, error) {
	t.writes.closing.RLock()
	defer t.writes.closing.RUnlock()
	client := t.writeClient
	if t.writes.closed {
		client = t.newClient()
		defer func() { _ = client.Close() }()
	}
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	return t.updateScript.Run(ctx, client, t.stateKey, args...).Text()
}

// tell tells Redis of one write, on the writer's time.
func (t *tier) tell(w *write, lease time.Duration, record []byte) (schema string, ok bool) {
	if t.stalled.Load() {
		return "", false
	}
	schema, err := t.update(t.timeout, w.appendTo([]any{t.id, ""}, lease, record))
	return schema, err == nil
}

// BeginWrite implements [result.Shared].
func (t *tier) BeginWrite(change result.Change) (schema string, end func()) {
	schema, endWith := t.BeginLoggedWrite(change, nil)
	return schema, func() { endWith(nil) }
}

// BeginLoggedWrite is BeginWrite with a record of what may change in the tables, and at the end of what has.
func (t *tier) BeginLoggedWrite(change result.Change, record []byte) (schema string, end func(record []byte)) {
	w := &write{id: t.id + strconv.FormatUint(t.writes.serial.Add(1), 36), targets: targetsOfChange(change)}
	sent := time.Now()
	var told bool
	if w.schema, told = t.tell(w, t.timing.lease, record); told {
		w.renewed = sent
	}
	t.writes.mu.Lock()
	t.writes.open[w] = struct{}{}
	t.writes.mu.Unlock()
	if !told {
		t.failed()
	}
	var once sync.Once
	return w.schema, func(record []byte) { once.Do(func() { t.endWrite(w, record) }) }
}

func (t *tier) endWrite(w *write, record []byte) {
	t.writes.mu.Lock()
	w.ended, w.record = true, record
	if !w.renewing { // or the renewal may overtake this, and the end must be told again
		delete(t.writes.open, w)
	}
	t.writes.mu.Unlock()
	if _, told := t.tell(w, 0, record); told {
		return
	}
	t.writes.mu.Lock()
	if len(t.writes.open) < maxUntoldEnds {
		t.writes.open[w] = struct{}{}
	}
	t.writes.mu.Unlock()
	t.owed.Add(1)
	t.failed()
}

func (t *tier) keepBeating() {
	ticker := time.NewTicker(t.timing.heartbeat)
	defer ticker.Stop()
	for {
		select {
		case <-t.closed:
			return
		case <-ticker.C:
		case <-t.wake:
		}
		_ = t.beat() // the flags have its outcome
	}
}

// beat renews leases, tells what could not be told, and finds out whether Redis answers.
//
// After an outage it blocks everything for a moment, and then invalidates it. That
// stands for this process's untold writes, and for those of others, which may have
// met the same outage and be slower to come back, or dead.
func (t *tier) beat() error {
	args := []any{t.id, "check"}
	owed := t.owed.Load()
	if owed != t.paid.Load() {
		recovery := write{id: recoveryID, targets: schemaTarget}
		args = recovery.appendTo(args, recoveryTimeouts*t.timeout, nil)
	}
	sent := time.Now()
	var renewed, ended []*write
	t.writes.mu.Lock()
	for w := range t.writes.open {
		if w.ended {
			ended, args = append(ended, w), w.appendTo(args, 0, w.record)
		} else if w.renewing = sent.Sub(w.renewed) >= t.timing.lease/renewalsPerLease; w.renewing {
			renewed, args = append(renewed, w), w.appendTo(args, t.timing.lease, nil)
		}
	}
	t.writes.mu.Unlock()

	_, err := t.update(2*t.timeout, args) // it may have to connect
	t.stalled.Store(isTimeout(err))
	t.trip.Store(int64(time.Since(sent)))
	if err != nil {
		t.failure.Set(describe(err, t.options.Password))
		t.owed.Add(1)
		t.failing.Store(true)
		return err
	}

	t.writes.mu.Lock()
	for _, w := range renewed {
		w.renewed, w.renewing = sent, false
	}
	for _, w := range ended {
		delete(t.writes.open, w)
	}
	t.writes.mu.Unlock()
	t.paid.Store(owed)
	t.failing.Store(false)
	return nil
}

func isTimeout(err error) bool {
	network, ok := errors.AsType[net.Error](err)
	return (ok && network.Timeout()) || errors.Is(err, redis.ErrPoolTimeout)
}

package result

import (
	"context"
	"crypto/sha256"
	"time"

	"github.com/cachingsql/cachingsql/cache/result/internal/codec"
	"github.com/cachingsql/cachingsql/cache/result/internal/store"
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/freshness"
	"github.com/cachingsql/cachingsql/internal/usage"
)

// clockSkew is how far the clocks of processes that share results may differ.
const clockSkew = 250 * time.Millisecond

// remote is the shared tier, as it hears of writes.
type remote struct{ Shared }

func (r remote) BeginWrite(f footprint.Footprint) (schema string, end func()) {
	return r.Shared.BeginWrite(exportChange(f))
}

// sharedLog is a [Shared] tier that passes on footprints too, as [freshness.LoggingRemote] and
// [freshness.Tracker.Follow] describe.
type sharedLog interface {
	BeginLoggedWrite(change Change, record []byte) (schema string, end func(record []byte))
	Follow(ctx context.Context, tables []Table, from freshness.Position, leads bool) (freshness.Tail, error)
}

type loggingRemote struct {
	remote
	log sharedLog
}

var _ freshness.LoggingRemote = loggingRemote{}

func (r loggingRemote) BeginLoggedWrite(f footprint.Footprint, record []byte) (schema string, end func(record []byte)) {
	return r.log.BeginLoggedWrite(exportChange(f), record)
}

func remoteOf(shared Shared) freshness.Remote {
	if log, logs := shared.(sharedLog); logs {
		return loggingRemote{remote{shared}, log}
	}
	return remote{shared}
}

// askShared finds out what other processes have written, or returns why it cannot.
func (r *read) askShared() Reason {
	changes, tables := r.cache.changes, &r.plan.Reads.Set
	if !changes.Quiet(tables) {
		r.conn.pollLostWrites(r.ctx, r.now)
	}
	var answered bool
	// The tier is not asked where it would refuse: without a log for any write to the tables, and with one for a write to all.
	if log, logs := r.cache.opts.Shared.(sharedLog); logs {
		answered = changes.Quiet(&freshness.Set{}) && r.follow(log)
	} else {
		answered = changes.Quiet(tables) && r.takeStamp()
	}
	switch {
	case answered:
		return ""
	case changes.Quiet(tables):
		return reasonSharedDown
	}
	return reasonWriteInProgress
}

func (r *read) takeStamp() bool {
	stamp, err := r.cache.opts.Shared.Stamp(r.ctx, exportTables(r.plan.Tables))
	if err != nil {
		return false
	}
	r.cache.changes.ObserveRemoteSchema(stamp.Schema)
	r.stamp, r.remote = stamp, freshness.RemoteStateOf(stamp.Data)
	return true
}

func (r *read) follow(log sharedLog) (ok bool) {
	r.remote, ok = r.cache.changes.Follow(func(from freshness.Position, leads bool) (freshness.Tail, bool) {
		tail, err := log.Follow(r.ctx, exportTables(r.plan.Tables), from, leads)
		r.stamp = Stamp{Schema: tail.Schema, Data: tail.Stamp}
		return tail, err == nil
	})
	return ok
}

// shares reports whether the result can mean the same to other processes.
// A window does not travel, nor does a snapshot.
func (r *read) shares() bool {
	return r.cache.opts.Shared != nil && !r.conn.view.session.Private && r.moment.expiry == nil && !r.inSnapshot && !r.conn.isTrial()
}

func (r *read) sharedKey() Key {
	h := sha256.New()
	profile := r.conn.view.sharedProfile()
	h.Write(profile[:])
	h.Write(r.conn.sharedFormat())
	h.Write(r.conn.key[r.textStart:])
	return Key(h.Sum(nil))
}

// fetch returns the shared tier's result, if it has a good one, and stores it here.
func (r *read) fetch() *storedRows {
	c := r.cache
	// The tier's copy of a result that has differed is replaced, and not fetched.
	if !r.shares() || r.hint.Refresh || r.culprit.Author == usage.Unexplained {
		return nil
	}
	data, err := c.opts.Shared.Get(r.ctx, r.sharedKey(), r.stamp)
	if err != nil {
		return nil
	}
	result, ok := codec.Unmarshal(codec.Decompress(data, 2*c.store.Limit())) // with room for the header
	if !ok || !r.knowsAll(result.Asked) {
		return nil
	}
	age := time.Since(result.Asked)
	// The result is as old as the stamp, and the version may include writes that came after that.
	if age < -clockSkew || age > r.maxAge || !c.changes.Current(&r.plan.Reads.Set, min(r.version, r.remote.AsOf)) {
		return nil
	}
	r.conn.proof.addBody(result.Header, result.Body, &r.conn.slabs)
	r.origin = &origin{values: r.conn.proof.values(), asked: c.clock.Now() - max(age, 0), stamp: r.remote.Stamp}
	r.keep(result.Header, result.Body, result.Rows, r.version, r.newSource())
	return rowsOf(result.Header, result.Body, &r.conn.slabs)
}

// knowsAll reports whether a query sent at the given time, by another process's
// clock, came after each change that only this process may have heard of.
func (r *read) knowsAll(asked time.Time) bool {
	return asked.Add(-clockSkew).After(r.cache.changes.LastUnshared(&r.plan.Reads.Set))
}

// share offers a stored result to the shared tier.
func (c *Cache) share(e *store.Entry, key Key, stamp Stamp, ttl time.Duration) {
	var body store.Reader
	if !c.store.Read(&body, e, nil) {
		return
	}
	defer body.Close()
	result := codec.Portable{Asked: time.Now().Add(e.Asked - c.clock.Now()), Header: e.Header, Body: body.Rest()}
	data, ok := result.Marshal()
	if !ok || body.Err() != nil {
		return
	}
	if !c.opts.Raw {
		data = codec.Compress(data)
	}
	c.opts.Shared.Put(key, stamp, data, ttl)
}

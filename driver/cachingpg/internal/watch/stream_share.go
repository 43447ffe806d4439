package watch

import (
	"context"
	"slices"
	"sync"

	"github.com/cachingsql/cachingsql/cache/result"
	"github.com/cachingsql/cachingsql/internal/feed"
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/schema"
)

// This file lets the pools of a process share a stream. It runs for as long as one of them is open.

type streamKey struct{ server, publication string }

// streams holds an entry for each key that some pool uses.
var streams = struct {
	sync.Mutex
	byKey map[streamKey]*sharedStream
}{byKey: map[streamKey]*sharedStream{}}

type sharedStream struct {
	// turn is held by the pool that joins or starts the stream.
	turn    chan struct{}
	current *stream
	users   int // under streams' lock
}

// subscribe joins the stream of the pool's database, and starts it if need be. The caller must then follow it.
func (w *Watcher) subscribe() (follow func() error, err error) {
	s, err := w.prepareStream()
	if err != nil {
		return nil, err
	}
	shared := useStream(s.streamKey)
	s.mindSlotWait(w, slotPrefix, func() { // of the pool that has the turn
		select {
		case shared.turn <- struct{}{}:
		case <-w.ctx.Done():
			err = w.ctx.Err()
		}
	})
	if err == nil {
		defer func() { <-shared.turn }()
		if running := shared.current; running != nil && running.join(w) {
			disconnect(s.control)
			return func() error { return running.follow(w) }, nil
		}
		if err = s.start(w); err == nil {
			shared.current = s
			return func() error { return s.follow(w) }, nil
		}
	}
	disconnect(s.control)
	leaveStream(s.streamKey)
	return nil, err
}

func useStream(key streamKey) *sharedStream {
	streams.Lock()
	defer streams.Unlock()
	if streams.byKey[key] == nil {
		streams.byKey[key] = &sharedStream{turn: make(chan struct{}, 1)}
	}
	streams.byKey[key].users++
	return streams.byKey[key]
}

func leaveStream(key streamKey) {
	streams.Lock()
	defer streams.Unlock()
	if streams.byKey[key].users--; streams.byKey[key].users == 0 {
		delete(streams.byKey, key)
	}
}

// join reports false if the stream has ended.
func (s *stream) join(w *Watcher) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ended {
		return false
	}
	s.watchers = append(s.watchers, w)
	w.stream.Store(s)
	w.changedRows(footprint.Footprint{Schema: true}, nil)
	w.lease.Store(s.lease)
	return true
}

// end takes back every lease.
func (s *stream) end() {
	s.grant(nil)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.ended = true
}

// follow keeps a watcher in the stream until either ends. The last one to leave stops the stream.
func (s *stream) follow(w *Watcher) (err error) {
	select {
	case <-s.done:
		err = s.failure
	case <-w.ctx.Done():
	}
	s.mu.Lock()
	s.watchers = slices.DeleteFunc(s.watchers, func(other *Watcher) bool { return other == w })
	last := len(s.watchers) == 0
	s.ended = s.ended || last
	s.mu.Unlock()
	w.lease.Store(nil)
	w.stream.Store(nil)
	if last {
		s.cancel()
		<-s.done
	}
	leaveStream(s.streamKey)
	return err
}

// streamWatcher is a connWatcher whose pool reads the stream.
type streamWatcher struct{ *connWatcher }

var (
	_ feed.OwnWrites = streamWatcher{}
	_ feed.Confirmer = streamWatcher{}
)

// Covers needs no query. A stream reports a change of schema whenever its answers change.
func (c streamWatcher) Covers(_ context.Context, tables []result.Table) (bool, error) {
	s := c.watcher.stream.Load()
	return s != nil && !slices.ContainsFunc(tables, func(t result.Table) bool { return !s.catalog.Load().covered[schema.Table(t)] }), nil
}

// Wrote keeps the stream from reporting a transaction of which the process's pools have all heard.
func (c streamWatcher) Wrote(server string, transaction uint32, tables []schema.Table) {
	if s := c.watcher.stream.Load(); s != nil && server == s.location {
		s.own.add(transaction, tables)
	}
}

package watch

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/schema"
)

const (
	// gathering lets commits share a snapshot, and this process's own be known as such.
	gathering = 2 * time.Millisecond
	// maxPoll is the longest wait for a commit to become visible, or the stream to catch up.
	maxPoll = 100 * time.Millisecond
)

// stream reads one publication for all of a process's pools on one database. It has a
// replication connection, and an ordinary one for heartbeats and snapshots.
//
// A commit can arrive before other sessions see it, as it may wait for a standby. So it is
// reported only once a snapshot shows it: a result that was read until then goes too.
//
// A heartbeat notes the end of the WAL. Each commit that was visible by then lies before that
// end. Once the stream has passed it, and a later snapshot has been applied, the pools get a lease.
type stream struct {
	streamKey
	timing   Timing
	database string
	// location is the database's [schema.Database.Server].
	location string
	control  *pgconn.PgConn
	reader   streamReader
	catalog  atomic.Pointer[publishedCatalog]
	own      ownTransactions

	cancel context.CancelFunc
	done   chan struct{} // closed when it reports no more, and has no connection left

	mu       sync.Mutex
	watchers []*Watcher
	lease    *lease
	ended    bool

	// The rest belongs to run.
	last pulse
	// bySchema is set if the server can publish a schema.
	bySchema bool
	beats    []beat         // that the stream has yet to pass
	waiting  []*transaction // to become visible
}

// run returns when either connection fails, or ctx ends.
func (s *stream) run(ctx context.Context) {
	var reading sync.WaitGroup
	reading.Go(func() {
		defer s.cancel()
		_ = s.reader.read(ctx) // the pools' next attempt meets a lasting cause again
	})
	defer func() {
		s.cancel()
		s.end()
		_ = s.reader.conn.Conn().Close() // which drops the slot, and ends the read
		reading.Wait()
		disconnect(s.reader.conn)
		disconnect(s.control)
		close(s.done)
	}()

	timer := time.NewTimer(0)
	defer timer.Stop()
	nextBeat, poll := time.Now().Add(s.timing.Heartbeat), gathering
	for {
		select {
		case <-ctx.Done():
			return
		case <-timer.C:
			poll = min(2*poll, maxPoll)
		case t := <-s.reader.commits:
			s.waiting, poll = append(s.waiting, t), gathering
		}
		if now := time.Now(); !now.Before(nextBeat) {
			if nextBeat, poll = now.Add(s.timing.Heartbeat), gathering; s.beat(ctx) != nil {
				return
			}
		}
		if s.settle(ctx) != nil {
			return
		}
		wait := time.Until(nextBeat)
		if len(s.waiting)+len(s.beats) > 0 {
			wait = min(wait, poll)
		}
		timer.Reset(wait)
	}
}

// settle reports the commits that have become visible, and renews the lease.
func (s *stream) settle(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, s.timing.Silence)
	defer cancel()
	position := s.reader.position.Load() // first, so that all before it is in the channel
	for range len(s.reader.commits) {
		s.waiting = append(s.waiting, <-s.reader.commits)
	}
	if len(s.waiting) > 0 {
		time.Sleep(gathering)
		now, err := takeSnapshot(ctx, s.control)
		if err != nil {
			return err
		}
		s.waiting = slices.DeleteFunc(s.waiting, func(t *transaction) bool {
			visible := now.hasEnded(t.id)
			if visible {
				s.apply(t)
			}
			return visible
		})
	}
	for len(s.beats) > 0 && (s.beats[0].end <= position || time.Since(s.beats[0].sent) > s.timing.Lease) {
		if s.beats[0].end <= position {
			s.grant(&lease{until: s.beats[0].sent.Add(s.timing.Lease), server: s.server})
		}
		s.beats = slices.Delete(s.beats, 0, 1)
	}
	if last := len(s.beats) - 1; last >= 0 && !s.beats[last].flushed && time.Since(s.beats[last].sent) > s.timing.Flush {
		s.beats[last].flushed = true
		return s.flush(ctx)
	}
	return nil
}

// apply passes over a table that the catalog lacks. No result of that is cached until a heartbeat has found it.
func (s *stream) apply(t *transaction) {
	if t.all {
		s.report(footprint.Footprint{All: true}, nil)
		return
	}
	tables, own := s.catalog.Load().tables, s.own.take(t.id)
	isNews := func(id uint32) bool { return tables[id] != nil && !slices.Contains(own, tables[id].name) }
	var whole []schema.Table
	for id := range t.whole {
		if isNews(id) {
			whole = append(whole, tables[id].name)
		}
	}
	if len(whole) > 0 {
		s.report(footprint.Footprint{Tables: whole}, nil)
	}
	for _, g := range t.groups {
		if isNews(g.rel.id) && !t.whole[g.rel.id] {
			s.report(g.footprint(tables[g.rel.id]))
		}
	}
}

func (s *stream) report(f footprint.Footprint, values footprint.Values) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, w := range s.watchers {
		w.changedRows(f, values)
	}
}

func (s *stream) grant(l *lease) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.lease = l
	for _, w := range s.watchers {
		w.lease.Store(l)
	}
}

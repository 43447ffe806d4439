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
	// gathering lets this process's own commits be known as such.
	gathering = 2 * time.Millisecond
	// maxPoll is the longest wait for a commit to become visible, or the stream to catch up.
	maxPoll = 100 * time.Millisecond
)

// stream reads one publication for all of a process's pools on one database. It has a
// replication connection, and an ordinary one for heartbeats and snapshots.
//
// A commit can arrive before other sessions see it, and no result that is read in between may outlast that:
//
//	arrived -> reported, and unconfirmed -> a snapshot shows it
//	   |                          |
//	   | with standbys or Redis,  | a snapshot does not
//	   | or if its rows are used  |
//	   +-----------------------> waiting -> reported once one does
//
// A heartbeat notes the end of the WAL. Each commit that was visible by then lies before that
// end. Once the stream has passed it, and a later snapshot has been applied, the pools get a lease.
type stream struct {
	streamKey
	timing   Timing
	database string
	// location is the database's [schema.Database.Server].
	location    string
	control     *pgconn.PgConn
	reader      streamReader
	catalog     atomic.Pointer[publishedCatalog]
	own         ownTransactions
	unconfirmed unconfirmed

	cancel context.CancelFunc
	done   chan struct{} // closed when it reports no more, and has no connection left
	// failure is why, once done is closed.
	failure error

	mu       sync.Mutex
	watchers []*Watcher
	lease    *lease
	ended    bool

	// The rest belongs to run.
	last pulse
	// bySchema is set if the server can publish a schema.
	bySchema    bool
	hasStandbys bool   // whether commits wait for one
	beats       []beat // that the stream has yet to pass
	landmarks   []beat
	arrived     []*transaction
	waiting     []*transaction // to be reported once they are visible
}

// run returns when either connection fails, or ctx ends.
func (s *stream) run(ctx context.Context) {
	ctx, fail := context.WithCancelCause(ctx)
	var reading sync.WaitGroup
	reading.Go(func() { fail(s.reader.read(ctx)) })
	defer func() {
		s.cancel()
		s.failure = context.Cause(ctx)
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
			s.arrived, poll = append(s.arrived, t), gathering
		case <-s.unconfirmed.wake:
			poll = gathering
		}
		if now := time.Now(); !now.Before(nextBeat) {
			nextBeat, poll = now.Add(s.timing.Heartbeat), gathering
			if err := s.beat(ctx); err != nil {
				fail(err)
				return
			}
		}
		if err := s.settle(ctx); err != nil {
			fail(err)
			return
		}
		wait := time.Until(nextBeat)
		if len(s.waiting)+len(s.beats) > 0 {
			wait = min(wait, poll)
		}
		timer.Reset(wait)
	}
}

// settle reports the commits that are due, and renews the lease.
func (s *stream) settle(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, s.timing.Silence)
	defer cancel()
	position := s.reader.position.Load() // first, so that all before it is in the channel
	for range len(s.reader.commits) {
		s.arrived = append(s.arrived, <-s.reader.commits)
	}
	s.takeArrived()
	s.waiting = append(s.waiting, s.unconfirmed.takeLate()...)
	if list := s.unconfirmed.ifMany(); len(list)+len(s.waiting) > 0 {
		now, err := s.takeSnapshot(ctx)
		if err != nil {
			return err
		}
		s.unconfirmed.judge(list, now)
		s.waiting = slices.DeleteFunc(s.waiting, func(t *transaction) bool {
			visible := now.hasEnded(t.id)
			if visible {
				s.takeOwn(t)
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

// takeArrived reports the new commits at once, unless they must be seen to be visible first.
func (s *stream) takeArrived() {
	if len(s.arrived) == 0 {
		return
	}
	time.Sleep(gathering)
	onlyVisible := s.reportsOnlyVisible()
	for _, t := range s.arrived {
		if !onlyVisible {
			s.takeOwn(t)
		}
		offersRows := s.offerRows(t)
		// A commit does not overtake one that waits, since the same snapshot will judge both.
		if offersRows || onlyVisible || len(s.waiting) > 0 {
			s.waiting = append(s.waiting, t)
		} else if s.hasNews(t, func(schema.Table) bool { return true }) {
			s.unconfirmed.add(t)
			s.apply(t)
		}
	}
	s.arrived = nil
}

// reportsOnlyVisible is true if commits wait for a standby. One of this process's own is then known as such only once it shows.
func (s *stream) reportsOnlyVisible() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.hasStandbys || slices.ContainsFunc(s.watchers, func(w *Watcher) bool { return w.onlyVisible })
}

// takeOwn changes a commit only before other goroutines have it.
func (s *stream) takeOwn(t *transaction) {
	if !t.ownTaken {
		t.own, t.ownTaken = s.own.take(t.id), true
	}
}

// hasNews reports whether a commit has changed a table that its own footprint has not invalidated.
func (s *stream) hasNews(t *transaction, matters func(schema.Table) bool) bool {
	tables := s.catalog.Load().tables
	// A table that the catalog lacks may be found, and cached, before the commit shows.
	isNews := func(id uint32) bool {
		return tables[id] == nil || (matters(tables[id].name) && !slices.Contains(t.own, tables[id].name))
	}
	for id := range t.whole {
		if isNews(id) {
			return true
		}
	}
	return t.all || slices.ContainsFunc(t.groups, func(g *group) bool { return isNews(g.rel.id) })
}

// apply passes over a table that the catalog lacks. No result of that is cached until a heartbeat has found it.
func (s *stream) apply(t *transaction) {
	if t.all {
		s.report(footprint.Footprint{All: true}, nil)
		return
	}
	tables := s.catalog.Load().tables
	isNews := func(id uint32) bool { return tables[id] != nil && !slices.Contains(t.own, tables[id].name) }
	var whole []schema.Table
	for id := range t.whole {
		if isNews(id) {
			whole = append(whole, tables[id].name)
		}
	}
	if len(whole) > 0 {
		s.report(footprint.Footprint{Tables: whole}, nil)
	}
	var updated *publishedTable
	for _, g := range t.groups {
		switch {
		case !isNews(g.rel.id) || t.whole[g.rel.id]:
		case g == t.newRows.group && !t.newRows.began.IsZero():
			updated = tables[g.rel.id]
		default:
			s.report(g.footprint(tables[g.rel.id]))
		}
	}
	if updated != nil { // last, so that no result shows only a part of the commit
		s.reportUpdate(&t.newRows, updated)
	}
}

// spend shares the time of one of the stream's queries among its pools.
func (s *stream) spend(start time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, w := range s.watchers {
		w.spent.Add(int64(time.Since(start)) / int64(len(s.watchers)))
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

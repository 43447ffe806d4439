package result

import (
	"context"
	"database/sql/driver"
	"errors"
	"time"

	"github.com/cachingsql/cachingsql/internal/connstate"
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/freshness"
	"github.com/cachingsql/cachingsql/internal/schema"
)

// This file follows a statement from just before it is sent until it is over. A write
// is blocked while it runs, as it may commit at once, and again while its transaction
// ends. The first is spared only where a transaction is certain to be open.

const probeTimeout = 2 * time.Second

// writes is what a connection has under way.
type writes struct {
	// running covers count statements, and ends with the last of them.
	running freshness.Write
	count   int
	sentAt  time.Duration // of the last
	// unwrapped covers the use of the bare connection.
	unwrapped freshness.Write
}

// execution is what finish must know of a call that went to the database.
type execution struct {
	footprint.Control
	// sets lists the settings that its code may set, and events what it is sure to do if it succeeds.
	sets         []connstate.Setting
	events       []connstate.Event
	setsSettings bool
	usesTables   bool
	acts         bool
	counted      bool // in writes.count
	// commitsAll is set if its success means that each write under way has taken effect.
	commitsAll bool
	// sentAt is 0 unless the server is sure to hear of it.
	sentAt time.Duration
	// timedFrom is set if its time is to be noted as a round trip.
	timedFrom time.Duration
}

func (c *connection) beginWrite(w *freshness.Write, s freshness.Set, generation uint64) {
	c.cache.changes.Begin(w, s, generation, c.location.reach)
}

// open blocks what a statement may change or commit.
func (c *connection) open(st *execution, w *intent) {
	c.lastHit.text = ""
	c.returning.expect(nil, nil, nil)
	if w.writes.Empty() && w.declared.Empty() && w.unplanned.shape == nil && st.Ending == footprint.Keeps {
		return
	}
	u, running := &c.uncommitted, &c.writes.running
	alone := !c.mayBeInTransaction() && c.openRows == 0 && c.writes.count == 0
	if alone {
		c.leaveTransaction()
	}
	u.relyOn(w.generation)
	certain := c.state.Phase() == connstate.Open
	staysOpen := certain && st.Ending <= footprint.Releases
	if s := w.unplanned; s.shape != nil {
		// A verdict can follow only a commit whose moment is known.
		if w.isGuess && (staysOpen || (alone && st.Ending == footprint.Keeps)) {
			s.worst = w.writes
		}
		if u.remember(s) && !s.worst.Empty() {
			w.writes, u.postponed = freshness.Set{}, u.postponed || staysOpen
		}
	}
	if w.isGuess && w.writes.HasSchema() {
		st.Changes = schema.ScopeChange
	}
	if staysOpen {
		u.postpone(w.writes)
		u.postpone(w.declared)
		return
	}

	st.commitsAll = (alone && st.Ending == footprint.Keeps) || (st.Ending == footprint.Commits && c.state.IsIntact() && !u.mayBeUndone)
	st.counted, c.writes.sentAt = true, c.cache.clock.Now()
	c.writes.count++
	c.beginWrite(running, w.writes, w.generation)
	c.beginWrite(running, w.declared, w.generation)
	if st.Ending == footprint.RollsBack && certain {
		return
	}
	if st.Ending != footprint.Keeps {
		c.beginWrite(running, u.known, u.generation)
	}
	if !u.awaitsPlans() {
		return
	}
	if st.Ending != footprint.Commits && !alone {
		c.assumeWorst(running)
	} else if c.judgeKnown(running); u.awaitsPlans() {
		c.cache.changes.BeginUnknown(running, c.location.reach)
	}
}

// leaveTransaction is for a transaction that is found to be over.
func (c *connection) leaveTransaction() {
	u := &c.uncommitted
	if u.postponed {
		var w freshness.Write
		c.beginWrite(&w, u.known, u.generation)
		c.assumeWorst(&w)
		c.cache.changes.End(&w)
	}
	u.reset()
}

// finish is called when a statement is over, rows and all. It reports whether
// results were invalidated.
func (c *connection) finish(st *execution, err error) (invalidated bool) {
	u, running, skipped := &c.uncommitted, &c.writes.running, isSkip(err)
	if !skipped {
		c.follow(st, err)
		c.judgeHeld(err)
		c.silence.since = max(c.silence.since, st.sentAt)
	}
	if !st.counted {
		return false
	}
	ended := err == nil && st.Ending >= footprint.Commits
	isAlone := !c.mayBeInTransaction() && c.writes.count == 1 && c.openRows == 0
	lost := c.writes.count == 1 && (!running.Empty() || u.awaitsPlans()) && c.outcomeUnknown(err, st.Ending)
	switch {
	case len(u.unplanned) == 0:
	case ended && st.Ending == footprint.RollsBack:
		c.settleUndone()
	case skipped && isAlone && !u.postponed:
		u.reset()
	case (ended || isAlone) && !lost:
		c.settle(running)
	case st.Ending != footprint.RollsBack || lost:
		c.assumeWorst(running)
	}
	if ended || (isAlone && !skipped) {
		c.mindOwnWrite(err == nil)
		u.reset()
	} else {
		u.known.Add(running.Set)
		u.mayBeUndone = u.mayBeUndone || !running.Empty()
		u.postponed = u.postponed && (st.Ending == footprint.Keeps || st.Ending == footprint.RollsBack || skipped)
		u.postponed = u.postponed && (!u.known.Empty() || len(u.unplanned) > 0)
	}
	if c.writes.count--; c.writes.count > 0 {
		// On SQLite it commits along with the write whose rows are still open.
		return !running.Empty()
	}
	if lost && !running.Empty() {
		c.loseWrite(err)
		return true
	}
	if st.commitsAll && err == nil && (ended || isAlone) {
		c.cache.changes.Committed(running)
	}
	return c.cache.changes.End(running) && !skipped
}

// follow tells the state what a statement did, beyond what its text shows.
func (c *connection) follow(st *execution, err error) {
	if st.timedFrom > 0 && err == nil {
		c.cache.schema.NoteRoundTrip(c.cache.clock.Now() - st.timedFrom)
	}
	c.followCode(st)
	for _, event := range st.events {
		event.Doubtful = event.Doubtful || err != nil
		c.state.Apply(event)
	}
	if st.setsSettings && err != nil && c.openRows == 0 && c.state.Phase() == connstate.Idle {
		c.noteChange(schema.ScopeChange) // its rows may have failed after it had been taken to succeed
	}
	switch {
	case st.SetsNextTransaction:
		c.state.Apply(connstate.Event{Kind: connstate.Reserve, Name: st.NextIsolation, Doubtful: err != nil})
	case !c.state.Reserved():
	case st.usesTables && err == nil:
		c.note(connstate.UseTables, true)
	default: // it may or may not have used that up
		c.note(connstate.Reserve, true)
	}
	if err == nil && (st.LocksTables || st.UnlocksTables) {
		c.note(connstate.Lock, st.LocksTables)
	}
	c.followDeferred(st.sets)
	c.sync()
}

// followCode is the part of follow that statements nested in a statement's rows must know of.
func (c *connection) followCode(st *execution) {
	if st.Ending == footprint.MayEnd {
		c.note(connstate.MayEnd, true)
	}
	if st.acts {
		c.note(connstate.Act, true)
	}
	c.noteChange(st.Changes)
	for _, setting := range st.sets {
		c.state.Apply(connstate.Event{Kind: connstate.Set, Setting: setting})
	}
}

// outcomeUnknown reports whether a statement that ended with err may yet commit.
func (c *connection) outcomeUnknown(err error, ending footprint.Ending) bool {
	server := c.cache.dialect.Server
	switch {
	case err == nil || c.view.traits.InProcess || isSkip(err) || server.IsVerdict(err):
		return false
	case errors.Is(err, driver.ErrBadConn) && ending != footprint.Commits: // by contract, nothing was sent
		return false
	case server.IsReply(err): // a pooler's, which may answer the next query from another backend
		return true
	}
	// A connection that still answers has finished with what came before.
	ctx, cancel := context.WithTimeout(context.Background(), probeTimeout)
	defer cancel()
	err = c.discard(ctx, "SELECT 1", nil)
	return err != nil && !server.IsVerdict(err)
}

func (c *connection) loseWrite(err error) {
	about := schema.LostWrite{User: c.view.session.User, Sent: c.cache.clock.Now() - c.writes.sentAt}
	// After a pooler's error, the write may not be where the session once was.
	if !c.cache.dialect.Server.IsReply(err) {
		about.Backend = c.view.session.Backend
	}
	c.cache.changes.Lose(&c.writes.running, about)
}

// pollLostWrites asks the server whether they are still running, if this connection is idle.
func (c *connection) pollLostWrites(ctx context.Context, now time.Duration) {
	if changes, server := c.cache.changes, c.cache.dialect.Server; changes.HasLost() && c.busy() == "" && c.view.reader.HasTime(ctx) {
		changes.PollLost(now, func(write schema.LostWrite) (schema.Activity, bool) {
			activity, err := server.Fate(ctx, c.view.reader, write)
			return activity, err == nil || (server.IsReply(err) && !server.IsTimeout(err))
		})
	}
}

// begin opens a driver.Tx.
func (r *request) begin(begin func() error) error {
	r.now, r.inTime = r.cache.clock.Now(), r.ctx.Err() == nil
	r.expectTransaction(r.inTime)
	if err := r.interruption(); err != nil {
		return err
	}
	if r.mayHoldBegin() {
		r.conn.host.HoldBack(nil)
	}
	_, err := r.conn.control(footprint.Control{Ending: footprint.Begins, UnlocksTables: true}, begin)
	if r.conn.isOpenOnServer() {
		r.conn.silence.since = r.now
	}
	return err
}

// control runs a step of a driver.Tx.
func (c *connection) control(control footprint.Control, step func() error) (invalidated bool, err error) {
	st := execution{Control: control}
	c.sync()
	c.open(&st, &intent{generation: c.cache.schema.Generation()})
	err = errPanicked
	defer func() {
		invalidated = c.finish(&st, err)
		c.checkInvariants()
	}()
	err = step()
	return false, err
}

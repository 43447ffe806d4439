package result

import (
	"context"
	"database/sql/driver"
	"errors"
	"time"

	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/freshness"
	"github.com/cachingsql/cachingsql/internal/schema"
)

// This file follows a statement from just before it is sent until it is over. A write
// is blocked while it runs, as it may commit at once, and again while its transaction
// ends. The first is spared only where a transaction is certain to be open.

const (
	// resolveTimeout limits the look-ups after a commit, which has no context.
	resolveTimeout = 10 * time.Second
	probeTimeout   = 2 * time.Second
)

// writes is what a connection has under way.
type writes struct {
	// running covers count statements, and ends with the last of them.
	running freshness.Write
	count   int
	sentAt  time.Duration // of the last
	// unwrapped covers the use of the bare connection.
	unwrapped freshness.Write
}

// statement is what finish must know of a call that went to the database.
type statement struct {
	footprint.Control
	usesTables bool
	counted    bool // in writes.count
	suspended  bool // as the connection's suspect
}

// intent is what a statement may write.
type intent struct {
	writes     freshness.Set
	generation uint64
	// unresolved is set if the statement's names are to be looked up later. isGuess says
	// that writes is only the worst case meanwhile.
	unresolved unresolved
	isGuess    bool
	// declared is what the caller says it writes besides.
	declared freshness.Set
}

func (c *connection) beginWrite(w *freshness.Write, s freshness.Set, generation uint64) {
	c.location.overdue = c.location.overdue || (c.location.reach == nil && !s.Empty())
	c.cache.changes.Begin(w, s, generation, c.location.reach)
}

// open blocks what a statement may change or commit.
func (c *connection) open(st *statement, w *intent) {
	c.lastHit.text = ""
	c.returning.expect(nil, nil)
	if w.writes.Empty() && w.declared.Empty() && w.unresolved.shape == nil && st.Ending == footprint.Keeps {
		return
	}
	u, running := &c.uncommitted, &c.writes.running
	nested := c.mayBeInTransaction() || c.status.openRows > 0
	if !nested && c.writes.count == 0 {
		c.leaveTransaction()
	}
	u.relyOn(w.generation)
	if w.unresolved.shape != nil && nested && !u.resolveLater(w.unresolved) {
		w.isGuess = false // it will have to stand
	}
	if c.status.certain && st.Ending <= footprint.Releases {
		u.postpone(w.writes, w.isGuess)
		u.postpone(w.declared, false)
		return
	}

	st.counted, c.writes.sentAt = true, c.cache.clock.Now()
	c.writes.count++
	c.beginWrite(running, w.writes, w.generation)
	c.beginWrite(running, w.declared, w.generation)
	if st.Ending == footprint.Keeps || (st.Ending == footprint.RollsBack && c.status.certain) {
		return
	}
	c.beginWrite(running, u.known, u.generation)
	if st.Ending != footprint.Commits || u.moved {
		c.beginWrite(running, u.guessed, u.generation)
	} else if !u.guessed.Empty() {
		c.cache.changes.BeginUnknown(running, c.location.reach)
	}
}

// leaveTransaction is for a transaction that is found to be over.
func (c *connection) leaveTransaction() {
	u := &c.uncommitted
	if u.postponed {
		var w freshness.Write
		c.beginWrite(&w, u.known, u.generation)
		c.beginWrite(&w, u.guessed, u.generation)
		c.cache.changes.End(&w)
	}
	u.reset()
	c.status.certain = false
}

// finish is called when a statement is over, rows and all. It reports whether
// results were invalidated.
func (c *connection) finish(st *statement, err error) (invalidated bool) {
	u, running, skipped := &c.uncommitted, &c.writes.running, isSkip(err)
	if !skipped {
		c.follow(st, err)
	}
	if st.suspended {
		c.handOver(err)
	}
	if !st.counted {
		return false
	}
	if st.Ending == footprint.Commits && !skipped && !c.resolve(err == nil) {
		c.beginWrite(running, u.guessed, u.generation)
	}
	ended := err == nil && st.Ending >= footprint.Commits
	committedAlone := !skipped && !c.mayBeInTransaction() && c.writes.count == 1 && c.status.openRows == 0
	if ended || committedAlone {
		c.mindEcho(err == nil)
		u.reset()
		c.status.certain = false
	} else {
		u.known.Add(running.Set)
		u.postponed = u.postponed && (st.Ending == footprint.Keeps || st.Ending == footprint.RollsBack || skipped)
	}
	if c.writes.count--; c.writes.count > 0 {
		// On SQLite it commits along with the write whose rows are still open.
		return !running.Empty()
	}
	if !running.Empty() && c.outcomeUnknown(err, st.Ending) {
		c.loseWrite(err)
		return true
	}
	return c.cache.changes.End(running) && !skipped
}

// follow takes in what a statement did to the session.
func (c *connection) follow(st *statement, err error) {
	c.notePace(st)
	c.view.note(st.Changes)
	c.followDetour(st, err != nil)
	c.status.follow(st, err != nil, c.view.traits.ErrorsMayRollBack)
	c.status.certain = c.status.certain && !c.writes.unwrapped.Active()
	if st.Changes == schema.ScopeChange && (c.conn.InTransaction() || c.status.hidden == openHiddenTransaction) {
		c.uncommitted.moved = true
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
	about := schema.LostWrite{User: c.view.Session.User, Sent: c.cache.clock.Now() - c.writes.sentAt}
	// After a pooler's error, the write may not be where the session once was.
	if !c.cache.dialect.Server.IsReply(err) {
		about.Backend = c.view.Session.Backend
	}
	c.cache.changes.Lose(&c.writes.running, about)
}

// pollLostWrites asks the server, through this idle connection, whether they are still running.
func (c *connection) pollLostWrites(ctx context.Context, now time.Duration) {
	if changes, server := c.cache.changes, c.cache.dialect.Server; changes.HasLost() && c.view.HasTime(ctx) {
		changes.PollLost(now, func(write schema.LostWrite) (schema.Activity, bool) {
			activity, err := server.Fate(ctx, c.conn, write)
			return activity, err == nil || server.IsReply(err)
		})
	}
}

// resolve looks up the statements that ran while the catalog could not be asked, and adds
// what they wrote to the running write, if there is one. It reports whether that is all that they wrote.
func (c *connection) resolve(may bool) bool {
	u, v := &c.uncommitted, &c.view
	if len(u.unresolved) == 0 {
		return true
	}
	if !may || u.moved || c.busy() != "" || !v.MayLookUp(context.Background(), c.cache.clock.Now()) {
		return false
	}
	ctx, cancel := context.WithTimeout(context.Background(), resolveTimeout)
	defer cancel()
	resolved := 0
	v.NewCall()
	c.cache.dialect.Server.Aside(ctx, c.conn, func() {
		now := c.cache.clock.Now()
		c.refresh(ctx, now, schema.SettingsChange)
		for _, statement := range u.unresolved {
			p := c.planFor(ctx, statement.shape, now, !v.Session.Manual)
			if p == nil || p.generation != u.generation {
				return
			}
			resolved++
			switch {
			case c.writes.count == 0, statement.outdated != nil && statement.outdated.writesLike(p):
			case statement.declared:
				c.beginWrite(&c.writes.running, p.shown, p.generation)
			default: // its values are gone
				c.beginWrite(&c.writes.running, p.writes, p.generation)
			}
			if statement.declared && p.writes.HasSchema() {
				// Its code may have set the search path for the statements after it.
				v.note(schema.ScopeChange)
				if c.writes.count > 0 {
					c.beginWrite(&c.writes.running, freshness.Everything(), p.generation)
				}
			} else if p.writes.HasAll() {
				v.Changed = max(v.Changed, schema.SettingsChange)
			}
		}
	})
	return resolved == len(u.unresolved)
}

// begin opens a driver.Tx. It first asks what it cannot ask inside one.
func (c *connection) begin(ctx context.Context, begin func() error) error {
	if ctx.Err() == nil {
		now := c.cache.clock.Now()
		c.view.NewCall()
		if c.askTransaction(ctx); c.busy() == "" {
			c.refresh(ctx, now, schema.SettingsChange)
		}
		if c.locate(ctx, now); ctx.Err() != nil {
			return ctx.Err()
		}
	}
	_, err := c.control(footprint.Control{Ending: footprint.Begins, UnlocksTables: true}, begin)
	return err
}

// control runs a step of a driver.Tx.
func (c *connection) control(control footprint.Control, step func() error) (invalidated bool, err error) {
	st := statement{Control: control}
	c.open(&st, &intent{generation: c.cache.schema.Generation()})
	err = errPanicked
	defer func() {
		invalidated = c.finish(&st, err)
		c.checkInvariants()
	}()
	err = step()
	return false, err
}

package result

import (
	"context"
	"database/sql/driver"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/cachingsql/cachingsql/internal/catalog"
	"github.com/cachingsql/cachingsql/parameterize"
)

const (
	maxUnresolved = 64
	// learnTimeout limits the look-ups after a commit, which has no context.
	learnTimeout = 10 * time.Second
)

// transaction is what a session has written and may not have committed.
//
// A write is held while it runs, as it may commit at once, and again while its
// transaction ends. The first is spared only where a transaction is certain to be
// open. The catalog cannot be asked in one, so its unknown names are looked up
// after the commit, while everything is held back.
type transaction struct {
	// certain is set after a BEGIN, until anything happens that could end the transaction.
	certain bool
	pending effect
	// era is that of the oldest plan in pending.
	era uint64
	// postponed is set if some of pending has never been invalidated.
	postponed bool

	unresolved []*shape
	// unknown is the worst that the unresolved statements can have done.
	unknown effect
	// moved is set if names may since mean something else.
	moved bool
}

func (t *transaction) clean() bool {
	return t.pending.empty() && t.unknown.empty() && len(t.unresolved) == 0
}

func (t *transaction) reset() {
	clear(t.unresolved)
	*t = transaction{pending: effect{tables: t.pending.tables[:0]}, unresolved: t.unresolved[:0]}
}

// dated makes the transaction rely on the catalog of the given era too.
func (t *transaction) dated(era uint64) {
	if t.clean() || era < t.era {
		t.era = era
	}
}

// statement is what finish must know of a call that went to the database.
type statement struct {
	control
	holds      bool // it counts in Session.writing
	usesTables bool
}

// effect returns what the call may change, and the era in which that is so.
func (r *request) effect() (effect, uint64) {
	sh := r.shape
	if r.plan != nil {
		return r.plan.effect, r.plan.era
	}
	k := r.cache.knowledge.Load()
	switch {
	case sh.anything:
		return anyEffect, k.era
	case !sh.needsCatalog():
		return effect{all: sh.writesAnywhere}, k.era
	}
	var code *catalog.Code
	if r.knowledge == k || r.dialect == parameterize.PostgreSQL { // where a session keeps its database
		if known, found := k.code.get(r.state.Database); found {
			code = &known.value
		}
	}
	return worstEffect(r.dialect, code, sh.writes, len(sh.calls) > 0 || sh.incomplete), k.era
}

// start is called just before the statement goes to the database.
func (r *request) start() statement {
	s, sh := r.Session, r.shape
	if sh.asksDiagnostics && s.unseen.text != "" && s.openRows == 0 {
		// FOUND_ROWS() and SHOW WARNINGS are about a read that the server has yet to see.
		_ = s.discard(r.ctx, s.unseen.text, s.unseen.args) // its failure is then what they are about
	}
	e, era := r.effect()
	c := sh.control
	c.changes = max(c.changes, r.changesByConfig())
	if r.plan != nil && e.schema {
		c.changes = changesScope
	} else if e.all && s.dialect == parameterize.MySQL {
		c.changes = max(c.changes, changesSettings) // triggers and functions can
	}
	if c.changes == changesScope {
		s.noteAttach(r.call.Scanned.Text)
	}
	if c.changes != changesNothing && s.dialect == parameterize.PostgreSQL {
		s.cache.settings.noteCall(r.call)
	}
	guessed := r.plan == nil && !sh.anything && sh.needsCatalog()
	var learn *shape
	if guessed || r.plan != nil && r.now >= r.plan.expires {
		learn = sh
	}
	st := s.open(c, e, era, learn, guessed)
	st.usesTables = len(sh.tables) > 0
	return st
}

// changesByConfig says whether a set_config may change what names mean. That of a
// setting with a dot in its name cannot.
func (r *request) changesByConfig() sessionChange {
	for _, i := range r.shape.configNames {
		if i < 0 || !strings.Contains(r.call.Scanned.Literals[i].Raw, ".") {
			return changesScope
		}
	}
	return changesNothing
}

// open takes the holds that a statement needs. If learn is set, it is to be looked up later.
func (s *Session) open(c control, e effect, era uint64, learn *shape, guessed bool) statement {
	s.unseen.text = ""
	st := statement{control: c}
	if e.empty() && learn == nil && c.ending == keeps {
		return st
	}
	inTransaction := s.mayBeInTransaction()
	if !inTransaction && s.writing == 0 && s.openRows == 0 {
		s.leaveTransaction()
	}
	s.dated(era)
	if learn != nil && (inTransaction || s.openRows > 0) && !slices.Contains(s.unresolved, learn) {
		if len(s.unresolved) < maxUnresolved {
			s.unresolved = append(s.unresolved, learn)
		} else {
			guessed = false
		}
	}
	if s.certain && c.ending <= releases {
		if guessed {
			s.unknown.add(e)
		} else {
			s.pending.add(e)
		}
		s.postponed = s.postponed || !e.empty()
		return st
	}

	st.holds = true
	s.writing++
	s.sentAt = s.cache.now()
	s.take(&s.hold, e, era)
	if c.ending == keeps || c.ending == rollsBack && s.certain {
		return st
	}
	s.take(&s.hold, s.pending, s.era)
	if c.ending != commits || s.moved {
		s.take(&s.hold, s.unknown, s.era)
	} else if !s.unknown.empty() {
		s.cache.block(&s.hold)
		s.cache.announce(&s.hold, effect{all: true})
	}
	return st
}

// mayBeInTransaction allows for a MySQL session whose autocommit is not known.
func (s *Session) mayBeInTransaction() bool {
	return s.inTransaction() || s.dialect == parameterize.MySQL && s.unread == changesScope
}

// leaveTransaction is for a transaction that is found to be over.
func (s *Session) leaveTransaction() {
	if s.postponed {
		var h hold
		s.take(&h, s.pending, s.era)
		s.take(&h, s.unknown, s.era)
		s.cache.release(&h)
	}
	s.reset()
}

// finish is called when a statement is over, rows and all. It reports whether
// results were invalidated.
func (s *Session) finish(st statement, err error) (invalidated bool) {
	skipped := err != nil && errors.Is(err, driver.ErrSkip)
	if !skipped {
		s.track(st, err)
	}
	if !st.holds {
		return false
	}
	over := err == nil && st.ending >= commits
	if st.ending == commits && !skipped && !s.learn(err == nil) {
		s.take(&s.hold, s.unknown, s.era)
	}
	if over || !s.mayBeInTransaction() && s.writing == 1 && s.openRows == 0 && !skipped {
		s.reset()
	} else {
		s.pending.add(s.hold.effect)
		s.postponed = s.postponed && (st.ending == keeps || st.ending == rollsBack || skipped)
	}
	if s.writing--; s.writing > 0 {
		// On SQLite it commits along with the write whose rows are still open.
		return !s.hold.empty()
	}
	if !s.hold.empty() && s.outcomeUnknown(err, st.ending) {
		lost := s.lostWrite()
		if catalog.IsServerError(err) {
			lost.Backend = 0 // a pooler's error: the write may not be where the session once was
		}
		s.cache.keepInDoubt(&s.hold, lost)
		return true
	}
	return s.cache.release(&s.hold) && !skipped
}

// track follows what a statement did to the session.
func (s *Session) track(st statement, err error) {
	s.note(st.changes)
	failedToEnd := err != nil && st.ending >= commits
	if st.ending == mayEnd || failedToEnd || (s.unseenTransaction == openUnseenTransaction && st.ending != keeps) {
		s.suspectTransaction()
	}
	s.moved = s.moved || (st.changes == changesScope && (s.conn.InTransaction() || s.unseenTransaction == openUnseenTransaction))
	switch {
	case st.ending == begins && err == nil:
		s.certain = !s.unwrapped.active()
	case st.ending > releases, err != nil && s.dialect != parameterize.PostgreSQL: // an error may roll back
		s.certain = false
	}
	if s.dialect == parameterize.MySQL {
		usedUp := err == nil && (st.usesTables || st.ending >= begins)
		s.primed = st.primes || s.primed && !usedUp
		s.tablesLocked = st.locksTables && err == nil || s.tablesLocked && (!st.unlocksTables || err != nil)
	}
}

// learn resolves the statements that ran while the catalog could not be asked, and
// adds what they wrote to the hold, if there is one. It reports whether that is
// all that they wrote.
func (s *Session) learn(may bool) bool {
	if len(s.unresolved) == 0 {
		return true
	}
	if !may || s.moved || s.busy() != "" || !s.cache.mayLookUp(context.Background(), s.cache.now()) {
		return false
	}
	ctx, cancel := context.WithTimeout(context.Background(), learnTimeout)
	defer cancel()
	resolved := 0
	s.conn.until = time.Time{}
	s.cache.catalog.Aside(ctx, s.conn, func() {
		now := s.cache.now()
		s.refresh(ctx, now, changesSettings)
		for _, sh := range s.unresolved {
			p := s.planFor(ctx, sh, now, !s.state.Manual)
			if p == nil || p.era != s.era {
				return
			}
			if resolved++; s.writing > 0 {
				s.take(&s.hold, p.effect, p.era)
			}
			if p.effect.all {
				s.unread = max(s.unread, changesSettings)
			}
		}
	})
	return resolved == len(s.unresolved)
}

// Begin opens a driver.Tx by calling begin. It may query the connection first.
func (s *Session) Begin(ctx context.Context, begin func() error) error {
	if ctx.Err() == nil {
		s.conn.until = time.Time{}
		if s.askTransaction(ctx); s.busy() == "" {
			s.refresh(ctx, s.cache.now(), changesSettings)
		}
		if s.locate(ctx, s.cache.now()); ctx.Err() != nil {
			return ctx.Err()
		}
	}
	_, err := s.run(control{ending: begins, unlocksTables: true}, begin)
	return err
}

// Commit ends a driver.Tx by calling commit, and reports whether that invalidated
// results. It may query the connection afterwards, if InTransaction says no by then.
func (s *Session) Commit(commit func() error) (invalidated bool, err error) {
	return s.run(control{ending: commits}, commit)
}

// Rollback ends a driver.Tx by calling rollback.
func (s *Session) Rollback(rollback func() error) error {
	_, err := s.run(control{ending: rollsBack}, rollback)
	return err
}

func (s *Session) run(c control, call func() error) (invalidated bool, err error) {
	st := s.open(c, effect{}, s.cache.knowledge.Load().era, nil, false)
	err = errPanicked
	defer func() { invalidated = s.finish(st, err) }()
	err = call()
	return false, err
}

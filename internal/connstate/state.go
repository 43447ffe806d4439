// Package connstate follows a connection's transaction, isolation, savepoints, role and settings. It
// is told of each [Event], does no I/O, and says what is known and what is not.
//
// docs/architecture.md draws the phases. The scripts in testdata show each transition.
package connstate

import "cmp"

// Phase says whether a transaction is open.
type Phase uint8

// The phases.
const (
	Idle Phase = iota
	// Open follows a BEGIN, until anything happens that could end the transaction.
	Open
	// Unsure means that the caller has begun a transaction, which may be over.
	Unsure
	// Unknown means that unseen code may have begun one. The server can be asked.
	Unknown
	// Hidden means that the server was asked, and has one open.
	Hidden
)

// Rules are the ways in which engines differ.
type Rules struct {
	// SavepointBegins is set if SAVEPOINT opens a transaction where there is none.
	SavepointBegins bool
	// ErrorsMayRollBack is set if a failed statement may end its transaction.
	ErrorsMayRollBack bool
	// SettingsRollBack is set if a rollback undoes settings.
	SettingsRollBack bool
}

// Kind is the kind of an [Event].
type Kind uint8

// The kinds of event. Where nothing else is said, one is a statement of that name.
const (
	Begin Kind = iota // Name is the isolation level, if it gives one
	Commit
	Rollback
	Savepoint  // of that Name
	Release    // to the savepoint of that Name
	RollbackTo // the same
	Isolate    // SET TRANSACTION, to the isolation level in Name
	Set        // see Setting
	WasSet     // a statement that has committed earlier may have made the Setting, so no rollback undoes it

	Fail      // a statement has failed
	Act       // a statement may have written or locked something
	Expect    // a BEGIN follows, and Name is the session's default isolation level, if that is known
	MayEnd    // a statement may have ended a transaction, or begun one
	Abandon   // a driver.Tx has failed to end, and the caller has lost its hold of it
	Report    // the protocol says whether a transaction is open: see On
	Answer    // the server has been asked that: see On
	Manual    // On is set if statements may have stopped committing on their own
	Reserve   // the next transaction is set up, and any query of a table would use that up; Name is as for Begin
	UseTables // a statement has used that up
	Lock      // LOCK TABLES if On is set, and else UNLOCK TABLES
	Lend      // the bare connection is handed out if On is set, and else back
	Read      // the session's settings have been read from the server
)

// Event is something that has happened on a connection.
type Event struct {
	Kind    Kind
	Name    string
	On      bool
	Setting Setting
	// Doubtful is set for a statement that may not have taken effect, as one in a script that failed.
	Doubtful bool
}

// ReadCommitted is the isolation level at which each statement sees all that has been committed.
const ReadCommitted = "read committed"

// maxSavepoints bounds those that are remembered.
const maxSavepoints = 256

type savepoint struct {
	name     string
	settings layers
}

// State is the state of one connection. It is not safe for concurrent use.
type State struct {
	rules Rules
	phase Phase

	// These are of the open transaction.
	isolation  string
	savepoints []savepoint
	// failed is set after an error, which may make its COMMIT a rollback.
	failed bool
	// undone is set once it has gone back to a savepoint.
	undone bool
	// acted is set once it may have written or locked something. No savepoint undoes that.
	acted bool
	// bySavepoint is set if its first savepoint has begun it, in the phase outer.
	bySavepoint bool
	outer       Phase

	manual, reserved, locked, lent bool
	// nextIsolation is the level of a transaction that begins now and names none, or "" if that is not known.
	nextIsolation string

	// settings are laid over the session that was last read. atBegin is what a rollback restores.
	settings, atBegin layers
	changes           Changes
	defined           []definition
}

// New returns the state of a new connection, whose settings are not known.
func New(rules Rules) *State {
	s := &State{rules: rules}
	s.doubt(true)
	return s
}

// Phase returns the present phase.
func (s *State) Phase() Phase { return s.phase }

// InTransaction reports whether the caller or the server has said that one is open, or that the next statement opens one.
func (s *State) InTransaction() bool {
	return s.phase == Open || s.phase == Unsure || s.phase == Hidden || s.manual
}

// Reserved reports whether a query of a table would spoil SET TRANSACTION.
func (s *State) Reserved() bool { return s.reserved }

// Locked reports whether LOCK TABLES is in force.
func (s *State) Locked() bool { return s.locked }

// Isolation returns the level of the open transaction in lower case, or "" if that is not certain.
func (s *State) Isolation() string {
	if s.phase != Open {
		return ""
	}
	return s.isolation
}

// IsolationOfNext is Isolation for a transaction that is about to begin. named is the level that it asks for, or "".
func (s *State) IsolationOfNext(named string) string { return cmp.Or(named, s.nextIsolation) }

// HasOnlyRead reports whether a transaction is certain to be open, and has not failed, written or locked anything.
func (s *State) HasOnlyRead() bool {
	return s.phase == Open && !s.failed && !s.acted && !s.manual && !s.reserved && !s.locked
}

// IsIntact reports whether a transaction is certain to be open, and all that it has done still stands.
func (s *State) IsIntact() bool { return s.phase == Open && !s.failed && !s.undone }

// Apply takes in an event.
func (s *State) Apply(e Event) {
	switch e.Kind {
	case Begin:
		s.begin(e)
	case Commit, Rollback:
		s.end(e)
	case Savepoint:
		s.push(e)
	case Release, RollbackTo:
		s.undone = s.undone || e.Kind == RollbackTo
		s.pop(e)
	case Isolate:
		if e.Doubtful {
			s.loseTrack()
		} else if s.phase == Open {
			s.isolation = e.Name
		}
	case Set:
		s.set(e)
	case WasSet:
		s.doubt(e.Setting.Scope)
	case Fail:
		if s.failed = s.phase != Idle; s.rules.ErrorsMayRollBack && s.phase == Open {
			s.loseTrack()
		}
	case Act:
		s.acted = true
	case Expect:
		if !s.reserved {
			s.nextIsolation = e.Name
		}
	case MayEnd:
		s.loseTrack()
	case Abandon:
		s.leave(Unknown)
	case Report:
		s.report(e.On)
	case Answer:
		if s.phase == Unknown && e.On {
			s.phase = Hidden
		} else if s.phase == Unknown {
			s.leave(Idle)
		}
	case Manual:
		s.manual = e.On
	case Reserve, UseTables:
		if s.reserved, s.nextIsolation = e.Kind == Reserve, e.Name; e.Doubtful {
			s.nextIsolation = ""
		}
	case Lock:
		s.locked = e.On
	case Lend:
		if s.lent || e.On { // it may have been used until now
			s.loseTrack()
			s.doubt(true)
		}
		s.lent = e.On
	case Read:
		s.settings, s.atBegin = layers{}, layers{}
		for i := range s.defined {
			s.defined[i].sinceRead = false
		}
	}
}

func (s *State) begin(e Event) {
	switch {
	case e.Doubtful || s.lent:
		s.loseTrack()
		s.phase = Unsure
	case s.phase == Open: // PostgreSQL only warns, and MySQL begins anew
		s.isolation, s.reserved, s.locked = "", false, false
		if s.rules.SettingsRollBack {
			s.loseTrack()
		}
	default:
		s.leave(Open)
		s.isolation, s.acted, s.undone, s.reserved, s.locked = s.IsolationOfNext(e.Name), false, false, false, false
	}
	s.nextIsolation = ""
}

func (s *State) end(e Event) {
	if e.Doubtful {
		s.loseTrack()
		return
	}
	if s.phase == Open && s.rules.SettingsRollBack && (e.Kind == Rollback || !s.failed) {
		if e.Kind == Rollback {
			s.restore(s.atBegin)
		}
		s.atBegin, s.savepoints = s.settings, s.savepoints[:0]
	}
	s.leave(Idle)
	s.reserved, s.nextIsolation = false, ""
}

// leave forgets the open transaction, if there is one. Settings that it has made, and that nobody has seen to be
// kept or undone, are then in doubt.
func (s *State) leave(next Phase) {
	if next != Idle || !s.blockIsLocal() {
		s.doubtBlock()
	}
	s.restore(layers{s.settings.lasting, s.settings.lasting})
	clear(s.savepoints)
	s.phase, s.isolation, s.savepoints, s.failed, s.bySavepoint, s.atBegin = next, "", s.savepoints[:0], false, false, s.settings
}

// loseTrack is for whatever may have ended a transaction or begun one, unseen.
func (s *State) loseTrack() {
	if s.doubtBlock(); s.phase == Open || s.phase == Unsure {
		s.phase = Unsure
	} else {
		s.phase = Unknown
	}
}

func (s *State) report(open bool) {
	switch {
	case !open && s.phase != Idle:
		s.leave(Idle)
	case open && s.phase != Open:
		s.phase = Unsure
	}
}

func (s *State) push(e Event) {
	if s.rules.SavepointBegins && s.phase != Open && s.phase != Unsure {
		s.outer, s.phase, s.bySavepoint = s.phase, Unsure, true
	}
	if s.phase == Idle {
		return
	}
	if len(s.savepoints) == maxSavepoints || (e.Doubtful && !s.rules.SavepointBegins) {
		s.savepoints, s.bySavepoint = nil, false
	}
	if !e.Doubtful || s.rules.SavepointBegins {
		s.savepoints = append(s.savepoints, savepoint{e.Name, s.settings})
	}
}

func (s *State) pop(e Event) {
	i := len(s.savepoints) - 1
	for i >= 0 && s.savepoints[i].name != e.Name {
		i--
	}
	switch {
	case i < 0 || e.Doubtful:
		if !s.rules.SavepointBegins { // which ones are left is not known
			s.savepoints = nil
		}
		if e.Kind == RollbackTo {
			s.doubtBlock()
		}
	case e.Kind == RollbackTo:
		if s.savepoints, s.failed = s.savepoints[:i+1], false; s.rules.SettingsRollBack {
			s.restore(s.savepoints[i].settings)
		}
	case i == 0 && s.bySavepoint:
		s.leave(s.outer)
	default:
		s.savepoints = s.savepoints[:i]
	}
}

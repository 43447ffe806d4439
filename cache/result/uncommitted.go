package result

import (
	"slices"

	"github.com/cachingsql/cachingsql/internal/freshness"
)

const maxUnresolved = 64

// unresolved is a statement whose names are to be looked up. The zero value is none.
type unresolved struct {
	shape *shape
	// outdated, if set, is the plan by which it has been taken in meanwhile.
	outdated *plan
	// declared is set if the caller has said what its code writes.
	declared bool
}

// uncommitted is what a connection has written and may not have committed.
type uncommitted struct {
	known freshness.Set
	// unresolved holds the statements whose names could not be looked up, and guessed is
	// the worst that they can have done.
	unresolved []unresolved
	guessed    freshness.Set

	// generation is that of the oldest schema that all this was worked out by.
	generation uint64
	// postponed is set if some of it has never been invalidated.
	postponed bool
	// moved is set if names may since mean something else.
	moved bool
}

func (u *uncommitted) reset() {
	clear(u.unresolved)
	u.known.Clear()
	*u = uncommitted{known: u.known, unresolved: u.unresolved[:0]}
}

// relyOn notes that what is about to be added was worked out in the given generation.
func (u *uncommitted) relyOn(generation uint64) {
	empty := u.known.Empty() && u.guessed.Empty() && len(u.unresolved) == 0
	if empty || generation < u.generation {
		u.generation = generation
	}
}

// resolveLater reports false if there is no room for the statement.
func (u *uncommitted) resolveLater(statement unresolved) bool {
	if slices.Contains(u.unresolved, statement) {
		return true
	}
	room := len(u.unresolved) < maxUnresolved
	if room {
		u.unresolved = append(u.unresolved, statement)
	}
	return room
}

// postpone keeps a write for the commit. A guess is replaced then, if it can be.
func (u *uncommitted) postpone(writes freshness.Set, isGuess bool) {
	if isGuess {
		u.guessed.Add(writes)
	} else {
		u.known.Add(writes)
	}
	u.postponed = u.postponed || !writes.Empty()
}

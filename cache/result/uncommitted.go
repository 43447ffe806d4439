package result

import (
	"slices"

	"github.com/cachingsql/cachingsql/internal/freshness"
)

const maxUnresolved = 64

// uncommitted is what a connection has written and may not have committed.
type uncommitted struct {
	known freshness.Set
	// unresolved holds the statements whose names could not be looked up, and guessed is
	// the worst that they can have done.
	unresolved []*shape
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
func (u *uncommitted) resolveLater(sh *shape) bool {
	if slices.Contains(u.unresolved, sh) {
		return true
	}
	room := len(u.unresolved) < maxUnresolved
	if room {
		u.unresolved = append(u.unresolved, sh)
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

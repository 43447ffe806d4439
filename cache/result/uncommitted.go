package result

import (
	"slices"

	"github.com/cachingsql/cachingsql/internal/freshness"
)

const maxUnplanned = 64

// uncommitted is what a connection has written and may not have committed.
type uncommitted struct {
	known     freshness.Set
	unplanned []unplanned

	// generation is that of the oldest schema that all this was worked out by.
	generation uint64
	// postponed is set if some of it has never been invalidated.
	postponed bool
	// mayBeUndone is set if some of it may be of an earlier transaction than the open one.
	mayBeUndone bool
}

func (u *uncommitted) reset() {
	clear(u.unplanned)
	u.known.Clear()
	*u = uncommitted{known: u.known, unplanned: u.unplanned[:0]}
}

// relyOn notes that what is about to be added was worked out in the given generation.
func (u *uncommitted) relyOn(generation uint64) {
	if empty := u.known.Empty() && len(u.unplanned) == 0; empty || generation < u.generation {
		u.generation = generation
	}
}

// remember reports false if there is no room for the statement.
func (u *uncommitted) remember(statement unplanned) bool {
	if slices.ContainsFunc(u.unplanned, statement.repeats) {
		return true
	}
	room := len(u.unplanned) < maxUnplanned
	if room {
		u.unplanned = append(u.unplanned, statement)
	}
	return room
}

// awaitsPlans reports whether it is yet to be found out what has been written.
func (u *uncommitted) awaitsPlans() bool {
	return slices.ContainsFunc(u.unplanned, func(s unplanned) bool { return !s.worst.Empty() })
}

// postpone keeps a write for the commit.
func (u *uncommitted) postpone(writes freshness.Set) {
	u.known.Add(writes)
	u.postponed = u.postponed || !writes.Empty()
}

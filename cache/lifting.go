package cache

import (
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/cachingsql/cachingsql/parameterize"
)

// This file decides which of a shape's literals vary enough to be lifted.

const (
	// fewValues is how many distinct values a literal may take and stay in the text.
	fewValues = 8
	// Waiting for more would cost each shape ten misses. So a literal is lifted on trial while it
	// has had a new value in one call out of trialPace, and goes back into the text when it has not.
	trialPace = 3
	// trialCalls is the call by which every trial is over.
	trialCalls = trialPace*fewValues + 1
	// After this many misses, values that are only stored are lifted if they vary at
	// all: the planner has no use for them, and a row of many flags never repeats.
	patience = 2 * maxVariants
)

// valueSet holds the hashes of a literal's first distinct values. A list, or a column
// of rows, counts as one literal, and uses its leader's set.
type valueSet struct {
	hashes   [fewValues]uint32
	current  uint32 // the hash of the call being noted
	n        uint8
	liftable bool
	settled  bool // it is lifted for good
}

// onTrial reports whether the shape must see every call, and not only its misses.
func (sh *Shape[M]) onTrial() bool { return sh.values != nil && sh.noted < trialCalls }

// noteValues records the text's values, and reports whether that changed what is lifted.
func (sh *Shape[M]) noteValues(s *parameterize.Scanned) (changed bool) {
	sh.noted = min(sh.noted+1, trialCalls)
	for i := range sh.values {
		sh.values[i].current = 0
		if set := &sh.values[sh.Facts.Leader(i)]; sh.values[i].liftable && !set.settled {
			set.current = uint32(xxh3.HashStringSeed(s.Literals[i].Raw, uint64(set.current)))
		}
	}
	for i := range sh.values {
		leader, position := sh.Facts.Leader(i), sh.Facts.Slots[i].Position
		stored := position == parameterize.Stored || position == parameterize.Increment
		set := &sh.values[leader]
		if leader == i && !set.settled {
			set.note(stored && sh.misses > patience)
		}
		// A flag in a condition is never tried: a partial index is likely to need its value.
		varies := set.n > 2 || (set.n > 1 && stored)
		lifted := sh.values[i].liftable && (set.settled || (varies && sh.noted <= trialPace*int(set.n)))
		sh.lifted[i], changed = lifted, changed || lifted != sh.lifted[i]
	}
	return changed
}

func (set *valueSet) note(impatient bool) {
	switch isNew := !slices.Contains(set.hashes[:set.n], set.current); {
	case isNew && set.n == fewValues, impatient && set.n > 1:
		set.settled = true
	case isNew:
		set.hashes[set.n] = set.current
		set.n++
	}
}

package freshness

import (
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/usage"
)

// Sign says whose writes these are. The set must be one that has not been shared yet.
func (s *Set) Sign(author usage.Author) {
	s.author = author
	for _, p := range s.parts {
		p.sign(author)
	}
}

// Blame returns a write that has made a result Stale, or is about to. A class remembers only the author of its
// last write, so of two shapes in one class the later is named.
func (t *Tracker) Blame(reads *Reads, values footprint.Values, version uint64) usage.Culprit {
	c := checker{stamps: t.stamps.Load(), values: values, version: version}
	// A narrow write goes first, since the result would have been lost even without the wide one.
	for i := range reads.uses {
		u := &reads.uses[i]
		for _, class := range u.classList() {
			if class.since(version) != Fresh && class.event&u.events != 0 && c.overlap(u, class) != Fresh {
				return usage.Culprit{Author: usage.Author(class.author.Load()), Table: u.name}
			}
		}
	}
	if t.all.since(version) == Stale {
		return usage.Culprit{Author: usage.Author(t.all.author.Load()), Everything: true}
	}
	return usage.Culprit{Author: usage.Reset}
}

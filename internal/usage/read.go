// Package usage counts what the result cache does for each shape, and which writes cost it hits.
// All of it is bounded, safe for concurrent use, and free of values.
package usage

import (
	"maps"
	"sync"
	"sync/atomic"
	"time"
)

// maxCulprits bounds the writes that one read tells apart.
const maxCulprits = 16

// Read counts the calls of one shape.
type Read struct {
	hits  atomic.Uint64
	saved atomic.Int64

	mu               sync.Mutex
	misses, bypasses map[string]uint64
	culprits         map[Author]uint64
}

// Hit counts a call that was served.
func (r *Read) Hit(saved time.Duration) {
	r.hits.Add(1)
	r.saved.Add(int64(saved))
}

// Miss counts a call that could have been.
func (r *Read) Miss(reason string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	count(&r.misses, reason)
}

// Bypass counts a call that could not.
func (r *Read) Bypass(reason string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	count(&r.bypasses, reason)
}

// Blame counts a miss against the write that caused it.
func (r *Read) Blame(author Author) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.culprits) >= maxCulprits && r.culprits[author] == 0 {
		r.forgetLeastCulprit()
	}
	count(&r.culprits, author)
}

// forgetLeastCulprit makes room, so that a write that comes late can still prove the costliest.
func (r *Read) forgetLeastCulprit() {
	least := Forgotten
	for author, n := range r.culprits {
		if author != Forgotten && (least == Forgotten || n < r.culprits[least]) {
			least = author
		}
	}
	r.culprits[Forgotten] += r.culprits[least]
	delete(r.culprits, least)
}

func count[K comparable](counts *map[K]uint64, key K) {
	if *counts == nil {
		*counts = map[K]uint64{}
	}
	(*counts)[key]++
}

// Counts is a snapshot of a [Read].
type Counts struct {
	Hits             uint64
	Saved            time.Duration
	Misses, Bypasses map[string]uint64
	Culprits         map[Author]uint64
	// Returned names, each as table.column, what the shape only returns, and Deciding the rest that it uses of those tables.
	Returned, Deciding []string
}

// Counts returns a snapshot.
func (r *Read) Counts() Counts {
	r.mu.Lock()
	defer r.mu.Unlock()
	return Counts{
		Hits: r.hits.Load(), Saved: time.Duration(r.saved.Load()),
		Misses: maps.Clone(r.misses), Bypasses: maps.Clone(r.bypasses), Culprits: maps.Clone(r.culprits),
	}
}

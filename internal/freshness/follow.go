package freshness

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// A [LoggingRemote] keeps a log of the starts and ends of writes. Each read takes in the log's tail,
// so that those writes hold back and invalidate results as the pool's own do. Its own come back
// too: a result from the Remote may be older than one that has already ended here.

// A write whose end does not come is let go. While the Remote has it marked, its tables are then not served.
const (
	maxHolds = 256
	holdTime = 5 * time.Second
)

// Position is a place in a log. Epoch changes when the log starts anew.
type Position struct {
	Epoch string
	Count uint64
}

// LogEntry is the start or the end of a write.
type LogEntry struct {
	Write string
	Ends  bool
	// Schema is the Remote's stamp of the schema at the time.
	Schema string
	Record []byte
}

// Tail is the state of a read's tables and of the log, at one moment.
type Tail struct {
	// Schema is the Remote's stamp of the schema.
	Schema string
	// Stamp changes with each write to the tables, and Unlogged with each whose end is not in
	// the log. Neither has a space, or comes back once it has changed.
	Stamp, Unlogged string
	// Writing names the writes to the tables that are under way, logged or not.
	Writing []string
	// Entries are the last ones up to Head: all that were asked for, or none.
	Head    Position
	Entries []LogEntry
}

// RemoteState says which results other processes' writes have left to a read. [Tracker.Check] has the last word.
type RemoteState struct {
	// Stamp is to be kept with the read's result.
	Stamp string
	// AsOf is a version that includes no write which the Remote's stamp lacks.
	AsOf uint64
	// A result will do if its stamp starts with exact, for then its tables have not been written.
	// It will also do if it ends with followed, for then the tracker has heard of each write.
	exact, followed string
}

// RemoteStateOf returns the state that a Remote without a log gives.
func RemoteStateOf(stamp string) RemoteState { return RemoteState{Stamp: stamp, AsOf: math.MaxUint64} }

// Admits reports whether a result with the given stamp will do.
func (s *RemoteState) Admits(stamp string) bool {
	return stamp == s.Stamp ||
		(s.exact != "" && strings.HasPrefix(stamp, s.exact)) ||
		(s.followed != "" && strings.HasSuffix(stamp, s.followed))
}

// follower is how far a tracker has read the log.
type follower struct {
	// leading is set while a read is asking for all that the log has.
	leading atomic.Bool

	mu sync.Mutex // taken before the tracker's
	at Position
	// Every entry after since has been taken in. gaps counts the times that since has moved.
	since, gaps uint64
	holds       []*hold // the oldest first
}

// hold is a write whose start has been taken in.
type hold struct {
	Write
	id, schema string
	began      time.Duration
}

// Follow takes in the log's tail, which ask fetches from a position on. Only one read at a time
// leads; the others are to be sent a short tail or none, lest a crowd fetch the same long one.
// Follow reports false if ask does, or if a write is under way whose footprint is not known.
func (t *Tracker) Follow(ask func(from Position, leads bool) (Tail, bool)) (RemoteState, bool) {
	f := &t.follower
	leads := f.leading.CompareAndSwap(false, true)
	if leads {
		defer f.leading.Store(false)
	}
	f.mu.Lock()
	from := f.at
	f.mu.Unlock()
	asOf := t.Version()
	tail, ok := ask(from, leads)
	if !ok {
		return RemoteState{}, false
	}
	t.ObserveRemoteSchema(tail.Schema)

	f.mu.Lock()
	defer f.mu.Unlock()
	followed := t.takeIn(&tail)
	if !followed && leads {
		for len(f.holds) > 0 { // their ends may be in the gap
			t.letGo(0, nil)
		}
		f.at, f.since, followed = tail.Head, tail.Head.Count, true
		f.gaps++
	}
	for len(f.holds) > 0 && t.opts.Clock.Now()-f.holds[0].began > holdTime {
		t.letGo(0, nil)
	}
	for _, id := range tail.Writing {
		// One that the schema has changed under may meet a new trigger.
		if i := f.find(id); i < 0 || f.holds[i].schema != tail.Schema {
			return RemoteState{}, false
		}
	}

	if f.at == tail.Head { // or another read has taken in later writes
		asOf = t.Version()
	}
	// An answer from before the last gap must not vouch for what came in it.
	if !followed || tail.Head.Count < f.since {
		stamp := tail.Stamp + " "
		return RemoteState{Stamp: stamp, AsOf: asOf, exact: stamp}, true
	}
	stamp := tail.Stamp + " " + tail.Unlogged + "." + strconv.FormatUint(f.gaps, 36)
	return RemoteState{Stamp: stamp, AsOf: asOf, exact: stamp[:len(tail.Stamp)+1], followed: stamp[len(tail.Stamp):]}, true
}

func (f *follower) find(id string) int {
	return slices.IndexFunc(f.holds, func(h *hold) bool { return h.id == id })
}

// takeIn reports whether the tracker has reached the tail's head. It needs the follower's lock.
func (t *Tracker) takeIn(tail *Tail) bool {
	f, entries := &t.follower, uint64(len(tail.Entries))
	if tail.Head.Epoch != f.at.Epoch || tail.Head.Count > f.at.Count+entries {
		return false
	}
	for ; f.at.Count < tail.Head.Count; f.at.Count++ {
		if !t.takeEntry(tail.Entries[entries-(tail.Head.Count-f.at.Count)]) {
			return false
		}
	}
	return true
}

func (t *Tracker) takeEntry(e LogEntry) bool {
	f := &t.follower
	i := f.find(e.Write)
	if i >= 0 && !e.Ends { // it was sent twice
		return true
	}
	h := &hold{Write: Write{heard: true}, id: e.Write, schema: e.Schema, began: t.opts.Clock.Now()}
	var ok bool
	t.mu.Lock()
	h.Set, ok = t.trackRecord(e.Record)
	t.mark(&h.marked, h.parts, false)
	if !e.Ends {
		t.countWriting(h.marked, h.tables, 1)
	} else if i < 0 {
		t.apply(&h.Write)
	}
	t.mu.Unlock()

	switch {
	case !ok:
	case !e.Ends:
		if f.holds = append(f.holds, h); len(f.holds) > maxHolds {
			t.letGo(0, nil)
		}
	case i >= 0:
		t.letGo(i, &h.Write)
	}
	return ok
}

// letGo ends a hold. wrote is what it has changed, or nil for all that it held.
func (t *Tracker) letGo(i int, wrote *Write) {
	f := &t.follower
	h := f.holds[i]
	if f.holds = slices.Delete(f.holds, i, i+1); wrote == nil {
		wrote = &h.Write
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.apply(wrote)
	for _, table := range h.tables {
		table.narrowings.Add(1) // it may have ended in other classes than it began in
	}
	t.countWriting(h.marked, h.tables, -1)
}

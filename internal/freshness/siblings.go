package freshness

import (
	"cmp"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/usage"
)

// Trackers of one process that reach the same database are siblings. A write begins and
// ends in each of them, as in its own. They share nothing else.

// maxDatabases bounds what a tracker is known to reach. Past that it hears of every write.
const maxDatabases = 64

// members lists the open trackers that have reached a database. A list is never changed.
var members struct {
	mu   sync.Mutex
	list atomic.Pointer[[]member]
}

type member struct {
	tracker *Tracker
	reach   *Reach
}

// Reach is the databases that a connection or a pool works on. It is immutable, but for its memo.
type Reach struct {
	databases []schema.Database
	anywhere  bool
	memo      atomic.Pointer[siblingList]
}

// Anywhere returns the reach of a connection that may be on any database of its engine.
func Anywhere() *Reach { return &Reach{anywhere: true} }

type siblingList struct {
	from     *[]member
	trackers []*Tracker
}

func (r *Reach) overlaps(other *Reach) bool {
	return r.anywhere || other.anywhere || slices.ContainsFunc(r.databases, func(d schema.Database) bool {
		return slices.ContainsFunc(other.databases, d.Overlaps)
	})
}

// reachOr stands in for a connection's reach that is not known. One DSN leads to one database.
func (t *Tracker) reachOr(known *Reach) *Reach {
	if known = cmp.Or(known, t.reach.Load()); known != nil {
		return known
	}
	return Anywhere()
}

// Join has the tracker hear of writes to a connection's databases, and returns that connection's
// reach. It must come before any result of them is asked for.
func (t *Tracker) Join(databases []schema.Database) *Reach {
	t.enlist(&Reach{databases: databases})
	return &Reach{databases: databases}
}

// enlist widens the tracker's reach, or with nil takes a closed one off the list.
func (t *Tracker) enlist(more *Reach) {
	members.mu.Lock()
	defer members.mu.Unlock()
	if more != nil && !t.widenReach(more.databases) {
		return
	}
	var list []member
	if old := members.list.Load(); old != nil {
		list = slices.DeleteFunc(slices.Clone(*old), func(m member) bool { return m.tracker == t })
	}
	if !t.closed.Load() {
		list = append(list, member{t, t.reach.Load()})
	}
	members.list.Store(&list)
}

func (t *Tracker) widenReach(databases []schema.Database) (grew bool) {
	wider := &Reach{}
	if old := t.reach.Load(); old != nil {
		wider.databases, wider.anywhere = slices.Clone(old.databases), old.anywhere
	} else {
		grew = true
	}
	for _, d := range databases {
		if !wider.anywhere && !slices.ContainsFunc(wider.databases, d.Equal) {
			wider.databases, grew = append(wider.databases, d), true
			wider.anywhere = len(wider.databases) > maxDatabases
		}
	}
	if grew {
		t.reach.Store(wider)
	}
	return grew
}

// siblings returns the other trackers that may have results of what a write reaches.
func (t *Tracker) siblings(r *Reach) []*Tracker {
	list := members.list.Load()
	if r == nil || list == nil {
		return nil
	}
	if memo := r.memo.Load(); memo != nil && memo.from == list {
		return memo.trackers
	}
	memo := &siblingList{from: list}
	for _, m := range *list {
		if m.tracker != t && m.tracker.opts.Engine == t.opts.Engine && r.overlaps(m.reach) {
			memo.trackers = append(memo.trackers, m.tracker)
		}
	}
	r.memo.Store(memo)
	return memo.trackers
}

// siblingWrite is a write, as another tracker has it.
type siblingWrite struct {
	tracker *Tracker
	write   Write
}

// beginInSiblings gives all of the write to a sibling that has joined since it began.
func (t *Tracker) beginInSiblings(w *Write, added Set) {
	for _, sibling := range t.siblings(w.reach) {
		i := slices.IndexFunc(w.siblings, func(s siblingWrite) bool { return s.tracker == sibling })
		if i < 0 {
			i = len(w.siblings)
			w.siblings = append(w.siblings, siblingWrite{sibling, Write{foreign: true, unshared: !t.sharesRemoteWith(sibling)}})
			sibling.beginForeign(&w.siblings[i].write, &w.Set)
			if !added.all { // a write of unknown tables announces more than it has
				continue
			}
		}
		if !added.Empty() {
			sibling.beginForeign(&w.siblings[i].write, &added)
		}
	}
}

// beginForeign takes in a part of a sibling's write.
func (t *Tracker) beginForeign(w *Write, theirs *Set) {
	s := Set{all: theirs.all, schema: theirs.schema}
	t.mu.Lock()
	for i := 0; i < len(theirs.parts) && !s.all; i++ {
		c := theirs.parts[i].Change
		if c.Kept = nil; c.Table.Schema == "" {
			c.Table.Database = "" // it is the path of a file, which may have several
		}
		own := t.trackChange(c)
		own.foreignDigest = c.Digest
		s.parts = append(s.parts, part{change: own, values: theirs.parts[i].values})
		s.addTable(tracked{own.counter, c.Table})
	}
	t.mu.Unlock()
	s.Sign(usage.Sibling)
	t.Begin(w, s, t.generation.Load(), nil)
}

func (t *Tracker) endInSiblings(w *Write) {
	if !w.Empty() && !w.foreign {
		t.beginInSiblings(w, Set{})
	}
	for i := range w.siblings {
		w.siblings[i].tracker.End(&w.siblings[i].write)
	}
	w.siblings = nil
}

// sharesRemoteWith reports whether the two have seen the same state of a Remote.
func (t *Tracker) sharesRemoteWith(other *Tracker) bool {
	own, others := t.remoteSchema.Load(), other.remoteSchema.Load()
	return own != nil && others != nil && *own == *others
}

package freshness

import (
	"math"
	"slices"
	"unsafe"

	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/schema"
)

// Reads is a read's footprint, tied to one tracker. It is immutable.
type Reads struct {
	// Set holds its tables.
	Set
	uses []use
}

// use is a [footprint.Use], under one of its table's names.
type use struct {
	*counter
	index                        int
	name                         string // of its table, for people
	events                       schema.Events
	columns, deciding, filtering uint64
	keys, held                   []key
	given                        int    // the keys past these are learnt
	identity, unique             uint16 // a bit for each key column
	removable, pinned            bool
	digest                       uint32
	// If layout is set, the columns that are not fixed can be updated in place.
	fixed, layout uint64
	isList        bool // it can take an inserted row
}

// key is a key column's number and name, and the index of its values.
type key struct {
	column uint8
	name   uint64
	index  int
}

// TrackReads ties a read's tables and their uses to the tracker.
func (t *Tracker) TrackReads(f footprint.Footprint, uses []footprint.Use) Reads {
	r := Reads{Set: t.Track(f)}
	r.parts = nil
	t.mu.Lock()
	defer t.mu.Unlock()
	for i, u := range uses {
		for _, table := range u.Tables {
			c := t.counterOf(table)
			tracked := use{
				counter: c, index: i, name: u.Name(), events: u.Events, columns: c.columnMask(u.Columns), deciding: c.columnMask(u.Deciding),
				filtering: c.columnMask(u.Filtering),
				keys:      c.keysOf(u.Keys), held: c.keysOf(u.Held), removable: u.Removable, digest: u.Digest,
			}
			tracked.given, tracked.keys = len(tracked.keys), append(tracked.keys, c.keysOf(u.Learnt)...)
			var marksIdentity, marksUnique bool
			if tracked.identity, marksIdentity = c.keyMask(u.Identity); !marksIdentity {
				tracked.keys, tracked.given = nil, 0
			}
			tracked.unique, marksUnique = c.keyMask(u.Unique)
			tracked.pinned = len(u.Pins) > 0 && marksUnique
			if u.Layout != nil {
				tracked.isList = u.Layout.List != nil
				tracked.fixed, tracked.layout = tracked.deciding|c.columnMask(footprint.Columns{Names: u.Identity}), u.Layout.Table
			}
			r.uses = append(r.uses, tracked)
		}
	}
	return r
}

// Size returns the bytes that it holds on to, apart from the tracker's own.
func (r *Reads) Size() int64 {
	size := unsafe.Sizeof(*r) + uintptr(cap(r.tables))*unsafe.Sizeof(tracked{}) + uintptr(cap(r.uses))*unsafe.Sizeof(use{})
	for i := range r.uses {
		size += uintptr(cap(r.uses[i].keys)+cap(r.uses[i].held))*unsafe.Sizeof(key{}) + uintptr(len(r.uses[i].name))
	}
	return int64(size)
}

func (c *counter) keysOf(list []footprint.Confinement) (keys []key) {
	for _, confinement := range list {
		if column, ok := c.keyColumn(confinement.Column); ok {
			keys = append(keys, key{column, nameOf(confinement.Column), confinement.Key})
		}
	}
	return keys
}

// keyMask has writes mark some columns, and reports false if there is no room for one.
func (c *counter) keyMask(columns []string) (mask uint16, ok bool) {
	for _, name := range columns {
		column, ok := c.keyColumn(name)
		if !ok {
			return 0, false
		}
		mask |= 1 << column
	}
	return mask, true
}

// State says whether a result may be served. Higher is worse.
type State uint8

// The states.
const (
	Fresh    State = iota
	HeldBack       // a write that may change it is under way
	Stale
)

// Check returns the state of a result that was right at a version. If it is Fresh, it is also
// right at any version that was read before the call.
func (t *Tracker) Check(reads *Reads, values footprint.Values, version uint64) State {
	c := checker{stamps: t.stamps.Load(), values: values, version: version}
	return c.check(t, reads)
}

// Blocked reports whether a write is under way that would hold back a read's result, whatever rows that has.
func (t *Tracker) Blocked(reads *Reads, values footprint.Values) bool {
	return !t.MayBeFresh(reads, values, math.MaxUint64)
}

// MayBeFresh is Check for a result whose rows are not known yet, and may turn out to save it.
func (t *Tracker) MayBeFresh(reads *Reads, values footprint.Values, version uint64) bool {
	c := checker{stamps: t.stamps.Load(), values: values, version: version, hopeful: true}
	return c.check(t, reads) == Fresh
}

// NeedsLearnt reports whether a result would not be fresh without its learnt keys.
func (t *Tracker) NeedsLearnt(reads *Reads, values footprint.Values, version uint64) bool {
	c := checker{stamps: t.stamps.Load(), values: values, version: version, unlearnt: true}
	return c.check(t, reads) != Fresh
}

// IsWritten reports whether there has ever been a write that keys could tell apart from one of the uses.
func (r *Reads) IsWritten(index int) bool {
	for i := range r.uses {
		u := &r.uses[i]
		matters := func(c *class) bool {
			return c.kind != wholeTable && (c.event != schema.Update || c.columns&u.columns != 0)
		}
		if u.index == index && slices.ContainsFunc(u.classList(), matters) {
			return true
		}
	}
	return false
}

type checker struct {
	stamps  *stamps
	values  footprint.Values
	version uint64
	hopeful bool
	// unlearnt leaves the learnt keys out.
	unlearnt bool
	// updated leaves out the writes whose rows are in the log.
	updated bool
}

func (c *checker) keys(u *use) []key {
	if c.unlearnt {
		return u.keys[:u.given]
	}
	return u.keys
}

func (c *checker) check(t *Tracker, reads *Reads) State {
	state := t.all.since(c.version)
	for i := range reads.uses {
		u := &reads.uses[i]
		if u.since(c.version) != Fresh {
			state = c.checkClasses(u, state)
		}
	}
	return state
}

func (c *checker) checkClasses(u *use, state State) State {
	// A write that is narrowed moves to another class, which may have been passed already.
	for {
		narrowings := u.narrowings.Load()
		for _, class := range u.classList() {
			by := c
			if c.isLogged(u, class) { // its writes count only while they are under way
				by = &checker{stamps: c.stamps, values: c.values, version: math.MaxUint64}
			}
			if worst := class.since(by.version); worst > state && class.event&u.events != 0 {
				state = max(state, min(worst, by.overlap(u, class)))
			}
		}
		if state != Fresh || u.narrowings.Load() == narrowings {
			return state
		}
	}
}

// overlap applies each test to the writes of a class. A test that passes gives Fresh, so min
// stands for "either passes" and max for "both do".
func (c *checker) overlap(u *use, class *class) State {
	if class.digest != 0 && class.digest != u.digest {
		return Stale
	}
	switch class.event {
	case schema.Insert:
		return c.entering(u, class)
	case schema.Delete:
		return c.leaving(u, class)
	case schema.Update:
		if class.columns&u.columns == 0 {
			return Fresh
		}
		state, deciding := Stale, u.deciding
		if c.hopeful || c.values.Uncut() {
			deciding = u.filtering
		}
		if class.columns&deciding == 0 {
			state = c.held(u, class)
		}
		if state != Fresh {
			state = min(state, max(c.leaving(u, class), c.entering(u, class)))
		}
		return state
	}
	return Stale
}

// covers reports whether the marked columns have all of a key, if there is one.
func covers(marked, key uint16) bool { return key != 0 && marked&key == key }

// entering asks whether the new rows can have entered the result.
func (c *checker) entering(u *use, class *class) State {
	// A write can take a unique value that the result holds, if an outside write has freed it.
	if u.pinned && !covers(class.after, u.unique) && (c.hopeful || c.values.Found(u.index)) {
		return Fresh
	}
	return c.apart(c.keys(u), class, class.after)
}

// leaving asks whether the result can have been made from the old rows.
func (c *checker) leaving(u *use, class *class) State {
	state := c.apart(c.keys(u), class, class.before)
	if state != Stale && covers(class.before, u.identity) {
		if named := c.apart(c.keys(u), class, u.identity); named != Fresh {
			state = max(state, min(named, c.held(u, class)))
		}
	}
	if state != Fresh && u.removable {
		state = min(state, c.held(u, class))
	}
	return state
}

func (c *checker) held(u *use, class *class) State {
	for _, key := range u.held {
		if c.hopeful && class.before>>key.column&1 != 0 {
			return Fresh
		}
	}
	return c.apart(u.held, class, class.before)
}

// apart looks for a column, among the marked ones, in which the writes have had none of the key's values.
func (c *checker) apart(keys []key, class *class, marked uint16) State {
	best := Stale
	for i := 0; i < len(keys) && best != Fresh && c.stamps != nil; i++ {
		values, known := c.values.Of(keys[i].index)
		if !known || marked>>keys[i].column&1 == 0 {
			continue
		}
		state := Fresh
		for j := 0; j < len(values) && state != Stale; j++ {
			mark := markOf(class.seed, keys[i].column, digestOf(keys[i].name, values[j]))
			if class.writing.Load() > 0 && c.stamps.writing(mark).Load() > 0 {
				state = HeldBack
			}
			if c.stamps.changedSince(mark, c.version) {
				state = Stale
			}
		}
		best = min(best, state)
	}
	return best
}

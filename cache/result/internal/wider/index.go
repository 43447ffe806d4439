package wider

import (
	"iter"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
)

// Source is a cached result that may answer other queries. It is immutable.
type Source struct {
	// Hash and ID find the result, which the index does not keep alive.
	Hash, ID uint64
	query    Query
	rows     int32
	useful   atomic.Bool
}

// complete reports whether the result has every row that meets its conditions.
func (s *Source) complete() bool { return s.rows < s.query.limit }

const (
	listLength    = 8
	memoryPerSlot = 64 << 10
	minSlots      = 16
	maxSlots      = 1 << 14
	firstSlots    = 1 << 11
	// A source replaces whichever is in its slot, so the index grows while most slots are free.
	slotsPerSource = 16
)

// Index finds the sources that may answer a query, in a fixed number of probes. It
// grows with use up to a limit, and is safe for concurrent use. Reading takes no lock.
//
// A result whose conditions are all equalities is filed under them, so that a
// flood of point reads pushes out no range. Any other goes on its table's short list.
type Index struct {
	files atomic.Pointer[files] // nil before the first source, and after Close

	mu    sync.Mutex // for changes
	limit int        // of slots; 0 after Close
	taken int        // slots with a source
}

// files holds the sources. A larger copy replaces it when the index grows.
type files struct {
	byFilter []slot
	byTable  []list
}

// slot has its source's filter beside it, so that a miss need not follow the pointer.
type slot struct {
	filter atomic.Uint64
	source atomic.Pointer[Source]
}

type list struct {
	sources [listLength]atomic.Pointer[Source]
	hand    uint32
}

// NewIndex returns an index that takes at most about a hundredth of the given memory.
func NewIndex(memory int64) *Index {
	return &Index{limit: int(min(max(memory/memoryPerSlot, minSlots), maxSlots))}
}

// Close drops every source, and has the index take no more.
func (x *Index) Close() {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.files.Store(nil)
	x.limit = 0
}

func spread(hash uint64, n int) uint64 { return (hash * 0x9e3779b97f4a7c15 >> 32) * uint64(n) >> 32 }

func (f *files) slot(q *Query, filter uint64) *slot {
	return &f.byFilter[spread(q.plan.tableHash+q.profile+filter, len(f.byFilter))]
}

// filed returns the source under a filter, or nil.
func (f *files) filed(q *Query, filter uint64) *Source {
	if slot := f.slot(q, filter); slot.filter.Load() == filter {
		return slot.source.Load()
	}
	return nil
}

func (f *files) list(q *Query) *list {
	return &f.byTable[spread(q.plan.tableHash+q.profile, len(f.byTable))]
}

// filter hashes the conditions in any order, and reports whether all are equalities.
func (q *Query) filter() (hash uint64, equalities bool) {
	equalities = q.conditions() > 0
	for i := range q.conditions() {
		c := q.condition(i)
		hash, equalities = hash+c.hash(), equalities && c.isEquality()
	}
	return hash, equalities
}

// NewSource returns the source that the query's result will be, or nil if it can be none.
func (q *Query) NewSource() *Source {
	if q.offset > 0 || len(q.context) > maxTextBytes {
		return nil
	}
	s := &Source{query: *q}
	s.query.values = slices.Clone(q.values) // it outlives the call and its text
	size := len(q.context)
	for i, v := range q.values {
		if size += len(v.s); size > maxTextBytes {
			return nil
		}
		s.query.values[i].s = strings.Clone(v.s)
	}
	return s
}

// Add files a new source, with its result's identity and number of rows.
func (x *Index) Add(s *Source, hash, id uint64, rows int) {
	s.Hash, s.ID, s.rows = hash, id, int32(rows)
	filter, equalities := s.query.filter()
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.limit == 0 {
		return
	}
	f := x.files.Load()
	if f == nil {
		f = x.resize(&files{}, firstSlots)
	} else if slots := len(f.byFilter); slots < x.limit && x.taken*slotsPerSource >= slots {
		f = x.resize(f, 2*slots)
	}
	x.file(f, s, filter)
	if !equalities {
		f.list(&s.query).add(s)
	}
}

// resize moves the sources to new files, of as many slots as the limit allows. It needs mu.
func (x *Index) resize(old *files, slots int) *files {
	slots = min(slots, x.limit)
	f := &files{make([]slot, slots), make([]list, slots/listLength)}
	x.taken = 0
	for i := range old.byFilter {
		if s := old.byFilter[i].source.Load(); s != nil {
			x.file(f, s, old.byFilter[i].filter.Load())
		}
	}
	for i := range old.byTable {
		for j := range listLength {
			if s := old.byTable[i].sources[j].Load(); s != nil {
				f.list(&s.query).add(s)
			}
		}
	}
	x.files.Store(f)
	return f
}

// file puts a source under its filter. It needs mu.
func (x *Index) file(f *files, s *Source, filter uint64) {
	slot := f.slot(&s.query, filter)
	slot.filter.Store(filter)
	if slot.source.Swap(s) == nil {
		x.taken++
	}
}

// add needs the index's lock.
func (l *list) add(s *Source) {
	for i := range l.sources {
		if old := l.sources[i].Load(); old == nil || old.Hash == s.Hash {
			l.sources[i].Store(s)
			return
		}
	}
	for range 2 * listLength {
		l.hand++
		slot := &l.sources[l.hand%listLength]
		if !slot.Load().useful.Swap(false) {
			slot.Store(s)
			return
		}
	}
}

// Candidates yields the sources that have every row of the query, unless a LIMIT
// has cut them short. Their results may be stale or gone.
func (x *Index) Candidates(q *Query) iter.Seq[*Source] {
	return func(yield func(*Source) bool) {
		f := x.files.Load()
		if f == nil {
			return
		}
		offer := func(s *Source) bool {
			return s == nil || s.query.profile != q.profile || s.query.context != q.context || !s.query.plan.table.Same(q.plan.table) ||
				!q.within(&s.query) || yield(s)
		}
		filter, _ := q.filter()
		same := f.filed(q, filter)
		if !offer(same) {
			return
		}
		for i := 0; i < q.conditions() && q.conditions() > 1; i++ {
			if c := q.condition(i); c.isEquality() && !offer(f.filed(q, c.hash())) {
				return
			}
		}
		l := f.list(q)
		for i := range l.sources {
			if s := l.sources[i].Load(); s != same && !offer(s) {
				return
			}
		}
	}
}

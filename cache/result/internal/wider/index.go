package wider

import (
	"iter"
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
)

// Index finds the sources that may answer a query, in a fixed number of probes. It
// has a fixed size, and is safe for concurrent use.
//
// A result whose conditions are all equalities is filed under them, so that a
// flood of point reads pushes out no range. Any other goes on its table's short list.
type Index struct {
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
	hand    atomic.Uint32
}

// NewIndex returns an index that takes about a hundredth of the given memory.
func NewIndex(memory int64) *Index {
	slots := min(max(memory/memoryPerSlot, minSlots), maxSlots)
	return &Index{make([]slot, slots), make([]list, slots/listLength)}
}

func spread(hash uint64, n int) uint64 { return (hash * 0x9e3779b97f4a7c15 >> 32) * uint64(n) >> 32 }

func (x *Index) slot(q *Query, filter uint64) *slot {
	return &x.byFilter[spread(q.plan.tableHash+q.viewer+filter, len(x.byFilter))]
}

// filed returns the source under a filter, or nil.
func (x *Index) filed(q *Query, filter uint64) *Source {
	if slot := x.slot(q, filter); slot.filter.Load() == filter {
		return slot.source.Load()
	}
	return nil
}

func (x *Index) list(q *Query) *list {
	return &x.byTable[spread(q.plan.tableHash+q.viewer, len(x.byTable))]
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
	if q.offset > 0 {
		return nil
	}
	s := &Source{query: *q}
	if !s.query.detach() {
		return nil
	}
	return s
}

// Add files a new source, with its result's identity and number of rows.
func (x *Index) Add(s *Source, hash, id uint64, rows int) {
	s.Hash, s.ID, s.rows = hash, id, int32(rows)
	filter, equalities := s.query.filter()
	filed := x.slot(&s.query, filter)
	filed.filter.Store(filter)
	filed.source.Store(s)
	if equalities {
		return
	}
	l := x.list(&s.query)
	for i := range l.sources {
		if old := l.sources[i].Load(); old == nil || old.Hash == hash {
			l.sources[i].Store(s)
			return
		}
	}
	for range 2 * listLength {
		slot := &l.sources[l.hand.Add(1)%listLength]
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
		offer := func(s *Source) bool {
			return s == nil || s.query.viewer != q.viewer || !s.query.plan.table.Same(q.plan.table) ||
				!q.within(&s.query) || yield(s)
		}
		filter, _ := q.filter()
		same := x.filed(q, filter)
		if !offer(same) {
			return
		}
		for i := 0; i < q.conditions() && q.conditions() > 1; i++ {
			if c := q.condition(i); c.isEquality() && !offer(x.filed(q, c.hash())) {
				return
			}
		}
		l := x.list(q)
		for i := range l.sources {
			if s := l.sources[i].Load(); s != same && !offer(s) {
				return
			}
		}
	}
}

package saving

import "sync/atomic"

// Cause is why a result has left.
type Cause uint8

// The causes.
const (
	Unknown Cause = iota
	Evicted
	Invalidated
	Expired
)

// departure is what is remembered of a result that has left. From the lowest bit it
// holds the wait, the cost, the cause and a part of the hash. Zero is none.
type departure uint64

const (
	costShift  = 32 + classBits
	causeShift = costShift + 8
	tagShift   = causeShift + 2

	departureSize = 8
	maxDepartures = 1 << 30
	setSize       = 4
	// firstDepartures is what a history starts with, if its limit allows.
	firstDepartures   = 1024
	departuresPerItem = 8
)

func (d departure) wait() wait   { return wait(d & (1<<costShift - 1)) }
func (d departure) took() cost   { return cost(d >> costShift) }
func (d departure) cause() Cause { return Cause(d >> causeShift & 3) }

func (d departure) isOf(hash uint64) bool { return d != 0 && uint64(d)>>tagShift == hash>>tagShift }

// history remembers the latest departures. It may take one result for another, which costs
// no more than a poor rank or a wrong reason for a miss.
type history struct {
	table atomic.Pointer[[]atomic.Uint64]
	limit int
}

func (h *history) set(hash uint64) []atomic.Uint64 {
	table := h.table.Load()
	if table == nil {
		return nil
	}
	first := uint64(uint32(hash)) * uint64(len(*table)/setSize) >> 32 * setSize
	return (*table)[first : first+setSize]
}

func (h *history) find(hash uint64) (*atomic.Uint64, departure) {
	set := h.set(hash)
	for i := range set {
		if d := departure(set[i].Load()); d.isOf(hash) {
			return &set[i], d
		}
	}
	return nil, 0
}

// Fate returns why the result with this hash left, if that is remembered.
func (p *Policy) Fate(hash uint64) Cause {
	_, d := p.history.find(hash)
	return d.cause()
}

// Missed estimates how many results have been evicted although they were asked for more than
// once. It looks at a sample of a large history, and is safe for concurrent use.
func (p *Policy) Missed() (count int) {
	const sample = 1 << 16
	table := p.history.table.Load()
	if table == nil {
		return 0
	}
	looked := min(len(*table), sample)
	for i := range looked {
		if d := departure((*table)[i].Load()); d.cause() == Evicted && !d.wait().isFirst() {
			count++
		}
	}
	return int(float64(count) * float64(len(*table)) / float64(looked))
}

// put takes a free slot, or else that of the longest wait.
func (h *history) put(it *Item, cause Cause, now uint32) {
	set := h.set(it.Hash)
	var slot *atomic.Uint64
	var longest uint32
	for i := range set {
		d := departure(set[i].Load())
		if d == 0 {
			slot = &set[i]
			break
		}
		if age := now - d.wait().since(); age >= longest {
			slot, longest = &set[i], age
		}
	}
	if slot != nil {
		slot.Store(it.wait.Load() | uint64(it.took)<<costShift | uint64(cause)<<causeShift | it.Hash>>tagShift<<tagShift)
	}
}

// fit doubles the table if it is small for so many items.
func (h *history) fit(items int) {
	old := h.table.Load()
	if old == nil {
		size := h.limit
		for size >= 2*firstDepartures {
			size /= 2
		}
		table := make([]atomic.Uint64, max(size/setSize, 1)*setSize)
		h.table.Store(&table)
		return
	}
	if len(*old) >= departuresPerItem*items || 2*len(*old) > h.limit {
		return
	}
	// A departure has too little of its hash to say which half of its set it belongs to.
	table := make([]atomic.Uint64, 2*len(*old))
	for i := range table {
		table[i].Store((*old)[i/(2*setSize)*setSize+i%setSize].Load())
	}
	h.table.Store(&table)
}

package pagecache

import (
	"math/bits"
	"slices"
	"sync/atomic"

	"github.com/cachingsql/cachingsql/internal/invariant"
)

// frameIndex names a page-sized place in memory, from 1 to the capacity.
type frameIndex uint32

const noFrame frameIndex = 0

// frameState is a set of flags. Two more states are kept elsewhere: a page is
// pinned while frame.pins counts any, and loading while its id is in shard.loading.
type frameState uint8

const (
	stateValid      frameState = 1 << iota // in its shard's table; a freed page that is still pinned is not
	stateDirty                             // newer than the file's copy
	stateWriting                           // being written by a flush: edits wait, pins do not
	stateEvicting                          // being written or compressed on its way out: pins wait
	statePrefetched                        // read ahead, and not yet pinned

	stateInFlight = stateWriting | stateEvicting
)

// frame describes the page in one place. Its fields are changed under the lock of its id's shard,
// apart from pins. It holds no pointers, so slabs of frames are not scanned.
type frame struct {
	id      atomic.Uint64 // 0 while vacant
	pins    pinWord
	key     uint64        // what the policy knows the page by
	next    atomic.Uint32 // the frameIndex that follows in the shard's hash chain
	editors uint32        // pins with an edit open
	state   frameState
}

func (f *frame) pageID() PageID { return PageID(f.id.Load()) }

func (f *frame) is(state frameState) bool { return f.state&state != 0 }

const slabBytes = 1 << 20

type slab struct {
	frames []frame
	pages  []byte
}

// arena hands out frames, taking memory a slab at a time. Slabs never move, so
// whoever has a frame's index may reach it without a lock.
type arena struct {
	pageSize, capacity int
	slabShift          uint // log2 of the frames in a slab
	// slabs is replaced by a longer list for each new slab. An older list still
	// serves for every frame that it has.
	slabs atomic.Pointer[[]slab]
	// pinnable is the same list until Close, for those who hold no frame.
	pinnable      atomic.Pointer[[]slab]
	reservedBytes atomic.Int64

	// Guarded by Cache.mu.
	used   int // frames handed out at least once
	vacant []frameIndex
	closed bool
	inUse  map[int]int // once closed, the frames of each slab that have yet to come back
}

func newArena(pageSize, capacity int) *arena {
	perSlab := max(slabBytes/pageSize, 1)
	a := &arena{pageSize: pageSize, capacity: capacity, slabShift: uint(bits.Len(uint(perSlab - 1)))}
	a.slabs.Store(new([]slab))
	a.pinnable.Store(a.slabs.Load())
	return a
}

func (a *arena) slabOf(i frameIndex) int { return int(i-1) >> a.slabShift }

func (a *arena) locate(i frameIndex) (*slab, int) {
	n, shift := int(i-1), a.slabShift&31
	return &(*a.slabs.Load())[n>>shift], n & (1<<shift - 1)
}

func (a *arena) frame(i frameIndex) *frame {
	s, n := a.locate(i)
	return &s.frames[n]
}

// frameIfAny is for an index that may be noFrame, or be from before Close.
func (a *arena) frameIfAny(i frameIndex) *frame {
	slabs, n, shift := *a.pinnable.Load(), uint(i-1), a.slabShift&31
	if i == noFrame || n>>shift >= uint(len(slabs)) {
		return nil
	}
	return &slabs[n>>shift].frames[n&(1<<shift-1)]
}

// page returns a frame's bytes, header included. It does without locate, so that [Guard.Bytes] is inlined.
func (a *arena) page(i frameIndex) []byte {
	n, shift := int(i-1), a.slabShift&31
	end := (n&(1<<shift-1) + 1) * a.pageSize
	return (*a.slabs.Load())[n>>shift].pages[end-a.pageSize : end : end]
}

// take returns a vacant frame, or noFrame if all are in use or the arena is closed.
func (a *arena) take() frameIndex {
	if n := len(a.vacant); n > 0 {
		i := a.vacant[n-1]
		a.vacant = a.vacant[:n-1]
		return i
	}
	if a.used == a.capacity || a.closed {
		return noFrame
	}
	i := frameIndex(a.used + 1)
	if slabs := *a.slabs.Load(); a.slabOf(i) == len(slabs) {
		count := min(1<<a.slabShift, a.capacity-a.used)
		s := slab{frames: make([]frame, count), pages: make([]byte, count*a.pageSize)}
		a.slabs.Store(new(append(slabs, s)))
		a.pinnable.Store(a.slabs.Load())
		a.reservedBytes.Add(int64(len(s.pages)))
	}
	a.used++
	return i
}

func (a *arena) put(i frameIndex) {
	if a.closed {
		a.retire(i)
		return
	}
	if invariant.Enabled { // so that a use after release shows
		page := a.page(i)
		for n := copy(page, "\xde\xad"); n < len(page); n *= 2 {
			copy(page[n:], page[:n])
		}
	}
	a.vacant = append(a.vacant, i)
}

// close ends the handing out of frames. Each slab goes once all its frames are back.
func (a *arena) close() {
	a.closed, a.inUse = true, map[int]int{}
	a.slabs.Store(new(slices.Clone(*a.slabs.Load()))) // to be emptied, while a Pin may still be reading the old list
	a.pinnable.Store(new([]slab))
	for n, s := range *a.slabs.Load() {
		a.inUse[n] = min(len(s.frames), a.used-n<<a.slabShift)
	}
	for _, i := range a.vacant {
		a.retire(i)
	}
	a.vacant = nil
}

func (a *arena) retire(i frameIndex) {
	n := a.slabOf(i)
	if a.inUse[n]--; a.inUse[n] > 0 {
		return
	}
	s, _ := a.locate(i)
	a.reservedBytes.Add(-int64(len(s.pages)))
	*s = slab{}
	if delete(a.inUse, n); len(a.inUse) == 0 {
		a.inUse = nil
		a.slabs.Store(new([]slab))
	}
}

package pagecache

import (
	"math/bits"
	"sync/atomic"
)

// frameIndex names a page-sized place in memory, from 1 to the capacity.
type frameIndex uint32

const noFrame frameIndex = 0

// frameState is a set of flags. Two more states are kept elsewhere: a page is
// pinned while frame.pins > 0, and loading while its id is in shard.loading.
type frameState uint8

const (
	stateValid      frameState = 1 << iota // in its shard's table; a freed page that is still pinned is not
	stateDirty                             // newer than the file's copy
	stateWriting                           // being written by a flush: edits wait, pins do not
	stateEvicting                          // being written on its way out: pins wait
	statePrefetched                        // read ahead, and not yet pinned

	stateInFlight = stateWriting | stateEvicting
)

// frame describes the page in one place. Its fields are guarded by the shard
// of its id. It holds no pointers, so slabs of frames are not scanned.
type frame struct {
	id      atomic.Uint64 // 0 while vacant; atomic, as it says which shard to lock
	key     uint64        // what the policy knows the page by
	next    frameIndex    // in the shard's hash chain
	pins    uint32
	editors uint32 // pins with an edit open; at most pins
	state   frameState
}

func (f *frame) pageID() PageID { return PageID(f.id.Load()) }

func (f *frame) is(state frameState) bool { return f.state&state != 0 }

const (
	slabBytes = 1 << 20
	maxSlabs  = 1 << 14 // beyond this, slabs get larger instead
)

type slab struct {
	frames []frame
	pages  []byte
}

// arena hands out frames, taking memory a slab at a time. Slabs never move, so
// whoever has a frame's index may reach it without a lock.
type arena struct {
	pageSize, capacity int
	slabShift          uint // log2 of the frames in a slab
	slabs              []slab
	reservedBytes      atomic.Int64

	// Guarded by Cache.mu.
	used   int // frames handed out at least once
	vacant []frameIndex
}

func newArena(pageSize, capacity int) *arena {
	perSlab := max(slabBytes/pageSize, capacity/maxSlabs, 1)
	shift := uint(bits.Len(uint(perSlab - 1)))
	return &arena{
		pageSize:  pageSize,
		capacity:  capacity,
		slabShift: shift,
		slabs:     make([]slab, (capacity-1)>>shift+1),
	}
}

func (a *arena) locate(i frameIndex) (*slab, int) {
	n, shift := int(i-1), a.slabShift&31
	return &a.slabs[n>>shift], n & (1<<shift - 1)
}

func (a *arena) frame(i frameIndex) *frame {
	s, n := a.locate(i)
	return &s.frames[n]
}

// page returns a frame's bytes, header included.
func (a *arena) page(i frameIndex) []byte {
	s, n := a.locate(i)
	end := (n + 1) * a.pageSize
	return s.pages[end-a.pageSize : end : end]
}

// take returns a vacant frame, or noFrame if all are in use.
func (a *arena) take() frameIndex {
	if n := len(a.vacant); n > 0 {
		i := a.vacant[n-1]
		a.vacant = a.vacant[:n-1]
		return i
	}
	if a.used == a.capacity {
		return noFrame
	}
	i := frameIndex(a.used + 1)
	if s, n := a.locate(i); n == 0 {
		count := min(1<<a.slabShift, a.capacity-a.used)
		*s = slab{frames: make([]frame, count), pages: make([]byte, count*a.pageSize)}
		a.reservedBytes.Add(int64(len(s.pages)))
	}
	a.used++
	return i
}

func (a *arena) put(i frameIndex) {
	if poisonVacantFrames {
		page := a.page(i)
		for n := copy(page, "\xde\xad"); n < len(page); n *= 2 {
			copy(page[n:], page[:n])
		}
	}
	a.vacant = append(a.vacant, i)
}

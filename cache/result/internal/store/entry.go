package store

import (
	"sync/atomic"
	"time"
	"unsafe"

	"github.com/cachingsql/cachingsql/cache/result/internal/codec"
	"github.com/cachingsql/cachingsql/internal/saving"
	"github.com/cachingsql/cachingsql/pagecache"
)

// Entry describes a stored result. Once it is in the index, readers see only its atomic
// fields change. To change its pages, the store replaces it with a copy.
type Entry struct {
	// Item has its hash, its kind, and its size in pages.
	saving.Item
	Description
	// Confirmed is a later version at which it has been found to be right still, or 0.
	Confirmed atomic.Uint64

	id uint64
	layout
	// rawSlot is its place in Store.packable, and needs Store.mu.
	rawSlot int32
	// heat counts the recent hits of a packed entry.
	heat atomic.Uint32
	// reprieved is set if a sweep has spared it, and it has not been used since.
	reprieved  atomic.Bool
	ownsHeader bool
}

// Description is what the store's user says of a result.
type Description struct {
	Header *codec.Header // nil for an entry that only holds a Note
	Basis  *Basis
	// Version and Asked are the logical and the real time at which the query was sent.
	Version uint64
	Asked   time.Duration
	// Filled is a time after the database had answered.
	Filled time.Duration
	// Stamp is the shared tier's version.
	Stamp string
	// Snapshot, Values, Window and Note are the user's own.
	Snapshot uint64
	Values   []uint32
	Window   *Window
	Rows     uint32
	Note     uint8
	// AnswersOthers is set if parts of it may be of use after a write has invalidated the whole.
	AnswersOthers bool
}

// layout says where and how a result's bytes are kept.
type layout struct {
	first pagecache.PageID
	rest  []pagecache.PageID
	// rawSize is that of the key and the body, and storedSize what the pages hold of it.
	rawSize, storedSize uint32
	checksum            uint32 // of packed pages
	form                form
}

// Window is a range of one argument's values. It always has From.
type Window struct {
	From, Until int64
	// IsTime is set if it is a range of the user's clock instead.
	IsTime bool
}

// Excludes is false for a nil window.
func (w *Window) Excludes(at int64) bool {
	return w != nil && at != w.From && (at < w.From || at >= w.Until)
}

// HasLapsed reports whether the entry, which may be nil, was right only until an earlier time.
func (e *Entry) HasLapsed(now time.Duration) bool {
	return e != nil && e.Window != nil && e.Window.IsTime && e.Window.Excludes(int64(now))
}

// Basis is shared by the results that the same writes would invalidate.
type Basis struct {
	// Judge says why a result is of no more use, or gives [saving.Unknown]. It must not block.
	Judge func(*Entry) saving.Cause
	// Size is the memory that Judge holds on to. It counts while any result refers to it.
	Size int64

	entries int // needs Store.mu
}

// RightAt returns the latest version at which the result is known to have been right.
func (e *Entry) RightAt() uint64 { return max(e.Version, e.Confirmed.Load()) }

// ID is greater for a result that was stored later, and stays the same when one is packed or unpacked.
func (e *Entry) ID() uint64 { return e.id }

// RawSize returns the bytes of the key and the body.
func (e *Entry) RawSize() int { return int(e.rawSize) }

func (e *Entry) judge() saving.Cause { return e.Basis.Judge(e) }

func (l *layout) pages() int64 {
	if l.first == 0 {
		return 0
	}
	return int64(1 + len(l.rest))
}

// entrySize includes the entry's places in the policy's list and in Store.packable.
const entrySize = int64(unsafe.Sizeof(Entry{}) + 2*unsafe.Sizeof(&Entry{}))

// cost returns the memory that an entry takes beside its pages.
func (s *Store) cost(e *Entry) int64 {
	cost := entrySize + int64(len(e.Stamp)) + int64(e.Size)*s.pageCost
	if cost += int64(cap(e.Values)) * int64(unsafe.Sizeof(e.Values[0])); e.Window != nil {
		cost += int64(unsafe.Sizeof(*e.Window))
	}
	if e.ownsHeader {
		cost += int64(e.Header.Size())
	}
	return cost
}

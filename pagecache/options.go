package pagecache

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"time"
)

// Sizes and limits.
const (
	// HeaderSize is the part of each page that the cache keeps for itself.
	HeaderSize = 16

	MinPageSize = 64
	MaxPageSize = 1 << 20
	MaxCapacity = 1 << 28

	DefaultPageSize = 8192
	DefaultCapacity = 10_000
)

const (
	defaultMaxFileSize   = 1 << 30
	defaultFlushInterval = time.Minute
	defaultMaxDirty      = 1000
	defaultReadAhead     = 8
)

// Options configures a [Cache]. The zero value gives a memory-only cache of
// 10,000 pages of 8,192 bytes.
type Options struct {
	// PageSize is the size of a page, header included: a power of two from
	// MinPageSize to MaxPageSize. A durable file keeps the size it was made with.
	PageSize int
	// Capacity is the most pages held in memory, compressed ones apart.
	Capacity int
	// Policy chooses which page to evict.
	Policy Policy
	// MaxCompressedBytes is the size of a tier that keeps evicted pages in memory,
	// compressed with LZ4, for Pin to bring back. It includes the tier's bookkeeping
	// and comes on top of Capacity. It is 0 for no tier, or at least PageSize + 128.
	// A page that does not shrink is not kept. A file receives pages as it would
	// without the tier.
	MaxCompressedBytes int64

	// Path names the backing file, whose directory must exist. If it is empty
	// the cache is memory-only: an evicted page is gone, unless it is kept compressed.
	Path string
	// Scratch makes the file an overflow area and not a durable store. It starts
	// empty, receives pages only on eviction, never syncs them, and is removed by
	// Close. A scratch file left by a crash is emptied by the next Open of its
	// path. If the file is full or the disk fails, pages are dropped.
	Scratch bool
	// MaxFileSize is the size in bytes past which the file does not grow. The default is 1 GiB.
	MaxFileSize int64
	// ReadAhead is how many pages are loaded in the background once pages are
	// read from the file in id order. The default is 8; negative turns it off.
	ReadAhead int

	// WriteThrough writes and syncs a page as each edit ends. It needs a durable file.
	WriteThrough bool
	// FlushInterval is the time between background flushes of a durable file.
	// The default is 60 s; negative turns them off.
	FlushInterval time.Duration
	// MaxDirty is the number of dirty pages past which a background flush of a
	// durable file starts. The default is 1,000; negative turns that off.
	MaxDirty int
}

func (o Options) withDefaults() Options {
	o.PageSize = cmp.Or(o.PageSize, DefaultPageSize)
	o.Capacity = cmp.Or(o.Capacity, DefaultCapacity)
	o.MaxFileSize = cmp.Or(o.MaxFileSize, defaultMaxFileSize)
	o.ReadAhead = cmp.Or(o.ReadAhead, defaultReadAhead)
	o.FlushInterval = cmp.Or(o.FlushInterval, defaultFlushInterval)
	o.MaxDirty = cmp.Or(o.MaxDirty, defaultMaxDirty)
	return o
}

func (o Options) durable() bool { return o.Path != "" && !o.Scratch }

func (o Options) validate() error {
	switch {
	case !validPageSize(o.PageSize):
		return fmt.Errorf("pagecache: PageSize is %d; want a power of two from %d to %d", o.PageSize, MinPageSize, MaxPageSize)
	case o.Capacity < 1 || o.Capacity > MaxCapacity:
		return fmt.Errorf("pagecache: Capacity is %d; want 1 to %d pages", o.Capacity, MaxCapacity)
	case o.Capacity > math.MaxInt/o.PageSize:
		return fmt.Errorf("pagecache: %d pages of %d bytes exceed the address space", o.Capacity, o.PageSize)
	case int(o.Policy) >= len(policyNames):
		return fmt.Errorf("pagecache: Policy is %v; want %s", o.Policy, allowedPolicies)
	case o.MaxCompressedBytes != 0 && o.MaxCompressedBytes < int64(o.PageSize+tierOverhead):
		return fmt.Errorf("pagecache: MaxCompressedBytes is %d; want 0 for no compressed tier, or at least %d bytes to hold one page",
			o.MaxCompressedBytes, o.PageSize+tierOverhead)
	case o.MaxFileSize < 0:
		return fmt.Errorf("pagecache: MaxFileSize is %d; want a positive number of bytes", o.MaxFileSize)
	case o.Scratch && o.Path == "":
		return errors.New("pagecache: Scratch needs a Path")
	case o.WriteThrough && !o.durable():
		return errors.New("pagecache: WriteThrough needs a Path, without Scratch")
	}
	return nil
}

func validPageSize(size int) bool {
	return size >= MinPageSize && size <= MaxPageSize && size&(size-1) == 0
}

package store

import (
	"math"
	"unsafe"

	"github.com/cachingsql/cachingsql/pagecache"
)

const (
	// Small pages suit results of one row. With a file, each page on disk still
	// costs memory, so they are larger.
	memoryPageSize = 512
	filePageSize   = 4096

	frameOverhead    = 128 // what the page cache keeps beside a page in memory
	filePageOverhead = 80  // and for a page in the file
	fileHeaderPages  = 2
	pageIDSize       = int64(unsafe.Sizeof(pagecache.PageID(0)))

	pagePercent    = 66
	indexPercent   = 26
	historyPercent = 4
	headerPercent  = 2 // the rest is for the index of wider results, and the keys and rows that writes have changed
	// Large results have few entries, so pages may borrow this much of the index's share. The page
	// cache keeps memory that it has once used, so this is also how far the whole may overshoot.
	// Under a page policy the index gets it instead, so that pages run out first and the policy decides.
	loanPercent = 12

	// One result may take this fraction of the memory, and so may those that are still arriving, on top of it.
	resultShare = 8
	// slackShare of the pages is left for readers that still hold a result that has gone,
	// or for the file's own tables.
	slackShare = 32
)

// shares is how a store's memory is divided.
type shares struct {
	limit      int // for one result
	maxPending int64

	ownPages, loanPages int64
	// allPages is how many the store may hold, if that is more than fit in memory.
	allPages int64

	firstBuckets, maxBuckets int
	budget                   int64 // for entries
	pageCost                 int64 // of that, for each page of an entry
	history                  int64
	headerBytes              int
}

func divide(opts Options) (shares, pagecache.Options) {
	percent := opts.Memory / 100
	s := shares{
		limit: int(min(opts.Memory/resultShare, math.MaxInt32)), maxPending: inBlocks(opts.Memory / resultShare), pageCost: pageIDSize,
		history: percent * historyPercent, headerBytes: int(min(percent*headerPercent, math.MaxInt)),
	}
	pages := pagecache.Options{PageSize: memoryPageSize, Policy: opts.Policy}
	indexBytes := percent * indexPercent
	switch {
	case opts.Dir != "":
		pages.PageSize, pages.Scratch, pages.MaxFileSize = filePageSize, true, opts.Disk
		s.pageCost += filePageOverhead
		// A page that is read back keeps its place in the file, so memory adds nothing to this.
		s.allPages = opts.Disk/filePageSize - opts.Disk/filePageSize/slackShare - fileHeaderPages
	case opts.BySaving:
		pages.Policy = pagecache.Clock // the cheapest, as it has little to decide
		s.loanPages = percent * loanPercent / (memoryPageSize + frameOverhead)
	default:
		s.allPages = math.MaxInt64 // the page policy says when there are too many
		indexBytes += percent * loanPercent
	}
	capacity := min(percent*pagePercent/int64(pages.PageSize+frameOverhead), pagecache.MaxCapacity)
	s.loanPages = min(s.loanPages, pagecache.MaxCapacity-capacity)
	pages.Capacity, s.ownPages = int(capacity+s.loanPages), capacity-capacity/slackShare

	// Buckets are half full when the entries reach their budget.
	s.firstBuckets, s.maxBuckets = indexSizes(indexBytes / (bucketSize + ways/2*(entrySize+s.pageCost)))
	s.budget = indexBytes - int64(s.maxBuckets)*bucketSize
	return s, pages
}

// memoryPages returns how many pages fit in memory beside the present entries.
func (s *Store) memoryPages() int64 {
	unspent := max(s.budget-s.bytes.Load(), 0)
	return s.ownPages + min(s.loanPages, unspent/(memoryPageSize+frameOverhead))
}

func (s *Store) maxPages() int64 { return max(s.memoryPages(), s.allPages) }

package result

import (
	"sync/atomic"

	"github.com/cachingsql/cachingsql/pagecache"
)

// Stats is a snapshot of a [Cache]. Counters run from New.
type Stats struct {
	Hits        uint64 // reads served without a query, the next three included
	WiderHits   uint64 // worked out from a wider result
	SharedFills uint64 // answered by another connection's query
	RemoteHits  uint64 // fetched from the Shared tier
	Misses      uint64 // cacheable reads that went to the database
	Bypasses    uint64 // queries that could not be cached

	Stores        uint64 // results stored
	Evictions     uint64 // results given up for room
	Invalidations uint64 // writes and calls that invalidated tables, or everything

	// Entries and Bytes include results that a write or their age has made
	// useless, until they are next asked for or their room is needed.
	Entries int
	Bytes   int64 // pages in memory, and the index

	Pages pagecache.Stats
}

type counters struct {
	byStatus [len(statusNames)]atomic.Uint64
	stores   atomic.Uint64
}

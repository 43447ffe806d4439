package result

import (
	"sync/atomic"
	"time"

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

	Verified   uint64 // hits that were compared with the database's answer, and the next two
	Mismatches uint64 // differed from it
	Undecided  uint64 // differed, but a write or the database's own freedom may explain that

	KeyLookups uint64 // queries of the cache's own, for keys that a read's text does not give
	LearntHits uint64 // times that such keys have kept a result through writes
	Updates    uint64 // results that were updated in place

	// TrialHits counts, in shadow mode, the bypasses that [Options.Transactions] would make hits. TrialSaved is their time.
	TrialHits  uint64
	TrialSaved time.Duration

	// Spent is the time of the cache's own work, apart from what is done within a call of a [Session].
	Spent time.Duration

	// The sizes include results that a write or their age has made useless, for a moment.
	Entries    int
	Compressed int   // of the entries
	Bytes      int64 // pages in memory, and the index
	// RawBytes is the size of the results, and StoredBytes what they take after compression.
	RawBytes, StoredBytes int64

	Pages pagecache.Stats
}

type counters struct {
	byStatus  [len(statusNames)]atomic.Uint64
	stores    atomic.Uint64
	recording atomic.Int64 // the time spent on rows as their callers read them

	verified, mismatches, undecided atomic.Uint64

	keyLookups, learntHits, updates atomic.Uint64

	trialHits  atomic.Uint64
	trialSaved atomic.Int64
}

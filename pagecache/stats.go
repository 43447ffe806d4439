package pagecache

// Stats is a snapshot of a [Cache]. Counters run from Open.
type Stats struct {
	Accesses uint64 // calls of Pin: Hits + Misses
	Hits     uint64 // pins that found the page in memory, CompressedHits included
	Misses   uint64 // pins that waited for the file, or found nothing

	Evictions   uint64 // pages put out of their frames to make room
	Drops       uint64 // pages that a memory-only or scratch cache gave up for good
	Loads       uint64 // pages read from the file, ReadAheads included
	ReadAheads  uint64 // pages read before they were asked for
	Flushes     uint64 // pages written to the file
	WriteErrors uint64 // writes and syncs that failed
	Corruptions uint64 // loads and compressed pages that failed verification

	Capacity    int // most pages in memory, compressed ones apart
	Pages       int // pages in memory, compressed ones apart
	DirtyPages  int // pages in memory that the file has yet to receive
	PinnedPages int // pages with at least one pin
	FilePages   int // pages that have a place in the file

	Bytes         int64 // size of the Pages
	ReservedBytes int64 // size of the slabs that are held
	FileBytes     int64 // size of the file

	CompressedHits     uint64 // pins that found the page in the compressed tier
	CompressedPages    int    // pages in the compressed tier
	CompressedRawBytes int64  // size of those pages before compression
	CompressedBytes    int64  // memory that they take, bookkeeping included; at most MaxCompressedBytes
}

// HitRate returns Hits / Accesses, from 0 to 1. It is 0 before the first access.
func (s Stats) HitRate() float64 {
	if s.Accesses == 0 {
		return 0
	}
	return float64(s.Hits) / float64(s.Accesses)
}

// Stats returns a snapshot of the counters. Under concurrent use its fields
// come from slightly different moments.
func (c *Cache) Stats() Stats {
	stats := Stats{Capacity: c.opts.Capacity, DirtyPages: int(c.dirtyPages.Load())}
	for i := range c.shards {
		s := &c.shards[i]
		s.mu.Lock()
		stats.Hits += s.slowHits
		stats.CompressedHits += s.compressedHits
		stats.Misses += s.misses
		stats.Evictions += s.evictions
		stats.Drops += s.drops
		stats.Pages += s.pages
		s.mu.Unlock()
	}
	for i := range c.stripes {
		s := &c.stripes[i]
		s.mu.Lock()
		stats.Hits += s.hits
		s.mu.Unlock()
	}
	stats.PinnedPages = c.pinnedPages()
	stats.Accesses = stats.Hits + stats.Misses
	stats.Bytes = int64(stats.Pages) * int64(c.opts.PageSize)
	stats.ReservedBytes = c.arena.reservedBytes.Load()
	stats.ReadAheads = c.readAhead.loaded.Load()
	if c.file != nil {
		c.file.addStats(&stats)
	}
	if c.tier != nil {
		c.tier.addStats(&stats, c.opts.PageSize)
	}
	return stats
}

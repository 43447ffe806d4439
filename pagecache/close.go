package pagecache

import (
	"errors"
	"fmt"
)

// Close flushes a durable file or removes a scratch one, ends the cache, and
// gives back its memory. Guards still held stay valid, and each keeps its page's
// slab until it is released. Their edits are not written: a durable cache
// reports those with [ErrEditOpen]. The cache is closed even if Close fails, and
// later calls return nil.
func (c *Cache) Close() error {
	var err error
	c.closeOnce.Do(func() {
		// In this order, a Flush or Commit that finds its page gone also finds the file closed.
		err = c.shutDown()
		c.releaseMemory()
	})
	return err
}

func (c *Cache) shutDown() error {
	c.closed.Store(true)
	for i := range c.shards {
		s := &c.shards[i]
		s.mu.Lock()
		s.closed = true
		// A Free that is under way must reach the file before the last flush.
		for len(s.loading) > 0 {
			s.changed.Wait()
		}
		s.mu.Unlock()
	}
	close(c.stop)
	c.workers.Wait()
	if c.file == nil {
		return nil
	}
	var err error
	if c.opts.durable() {
		var editing int
		if editing, err = c.flush(); editing > 0 {
			err = errors.Join(err, fmt.Errorf("%w: %d pages were not written", ErrEditOpen, editing))
		}
	}
	return errors.Join(err, c.file.close())
}

// releaseMemory frees every page. A frame that a guard or an unfinished call
// holds comes back by the usual way, later.
func (c *Cache) releaseMemory() {
	c.mu.Lock()
	c.policy = noPolicy{}
	c.arena.close()
	c.mu.Unlock()
	for n := range c.shards {
		for _, i := range c.empty(&c.shards[n]) {
			c.returnFrame(i)
		}
	}
	if c.tier != nil {
		c.tier.release() // after the shards, which waited for their evictions
	}
	if c.file != nil {
		c.file.releaseTable()
	}
}

// empty takes every page out of a closed shard, and returns the frames that had no pins.
func (c *Cache) empty(s *shard) (vacated []frameIndex) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, id := range s.appendIDs(nil, stateValid) {
		i, f := s.findSettled(id)
		if f == nil {
			continue // an eviction was under way
		}
		c.markClean(f)
		if s.remove(i, f) {
			vacated = append(vacated, i)
		}
	}
	s.rehash(minBucketBits)
	s.loading = nil
	return vacated
}

// noPolicy is the policy of a closed cache. It remembers nothing.
type noPolicy struct{}

func (noPolicy) add(frameIndex, uint64, bool)           {}
func (noPolicy) touch(frameIndex)                       {}
func (noPolicy) missed(uint64)                          {}
func (noPolicy) remove(frameIndex)                      {}
func (noPolicy) evict(func(frameIndex) bool) frameIndex { return noFrame }

// closedTable is what [Cache.Stats] and [Cache.StoredIDs] still tell of a closed file.
type closedTable struct {
	pages  int
	bytes  int64
	stored []idRun
}

// idRun is a row of consecutive ids.
type idRun struct{ first, last PageID }

func runsOf(sorted []PageID) (runs []idRun) {
	for i, id := range sorted {
		if i == 0 || id != sorted[i-1]+1 {
			runs = append(runs, idRun{first: id})
		}
		runs[len(runs)-1].last = id
	}
	return runs
}

func (t *closedTable) storedIDs() []PageID {
	ids := make([]PageID, 0, t.pages)
	for _, run := range t.stored {
		for id := run.first; id <= run.last; id++ {
			ids = append(ids, id)
		}
	}
	return ids
}

// releaseTable drops the directory of a closed file. No page may be on its way there.
func (p *pageFile) releaseTable() {
	left := new(closedTable)
	if !p.scratch {
		left.stored = runsOf(p.storedIDs())
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.scratch {
		left.pages, left.bytes = len(p.table.byID), p.layout.fileSize(len(p.table.slots))
	}
	p.table, p.staleGroups, p.closedTable = slotTable{}, nil, left
}

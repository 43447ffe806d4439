package pagecache

import (
	"cmp"
	"errors"
	"maps"
	"slices"
)

// idBatch is how many ids one synced write of the header sets aside. A crash
// skips the rest of a batch, so that no id is given out twice.
const idBatch = 1 << 24

// reserve returns a new id with a slot of its own, so that eviction never finds the file full.
func (p *pageFile) reserve() (PageID, error) {
	for {
		p.mu.Lock()
		id := p.lastID + 1
		prepare := p.extendIDs
		if id <= p.idLimit {
			if _, ok := p.table.assign(id); ok {
				p.lastID = id
				p.mu.Unlock()
				return id, nil
			}
			prepare = p.grow
		}
		p.mu.Unlock()
		if err := prepare(); err != nil {
			return 0, err
		}
	}
}

func (p *pageFile) extendIDs() error {
	p.syncMu.Lock()
	defer p.syncMu.Unlock()
	p.mapMu.RLock()
	defer p.mapMu.RUnlock()
	p.mu.Lock()
	lastID, exhausted := p.lastID, p.lastID == p.idLimit
	p.mu.Unlock()
	if !exhausted {
		return nil
	}
	if err := cmp.Or(p.syncErr, p.checkUsable()); err != nil {
		return err
	}
	header := p.header
	header.idLimit = lastID + idBatch
	err := p.writeHeader(header)
	if err == nil {
		err = p.syncDisk()
	}
	if err != nil {
		p.countWriteError()
		return err
	}
	p.mu.Lock()
	p.idLimit = header.idLimit
	p.mu.Unlock()
	return nil
}

// write puts a page in the slot that reserve gave it.
func (p *pageFile) write(id PageID, key uint64, page []byte) error {
	p.mu.Lock()
	n := p.table.byID[id]
	p.mu.Unlock()

	err := p.writeSlot(n, id, page)

	p.mu.Lock()
	defer p.mu.Unlock()
	if err != nil {
		p.stats.WriteErrors++
		return err
	}
	if !p.table.slots[n].written {
		p.markStale(n)
	}
	p.table.slots[n] = writtenSlot(page, key)
	p.unsynced = true
	p.stats.Flushes++
	return nil
}

// markStale notes that a slot's directory entry has changed. It needs mu.
func (p *pageFile) markStale(n int) {
	p.staleGroups[n/p.layout.slotsPerGroup()] = struct{}{}
	p.unsynced = true
}

// sync makes every write and free that has returned durable.
func (p *pageFile) sync() error {
	p.syncMu.Lock()
	defer p.syncMu.Unlock()
	p.mapMu.RLock()
	defer p.mapMu.RUnlock()
	if err := cmp.Or(p.syncErr, p.checkUsable()); err != nil {
		return err
	}
	p.mu.Lock()
	groups, slots, needed := slices.Sorted(maps.Keys(p.staleGroups)), len(p.table.slots), p.unsynced
	clear(p.staleGroups)
	p.unsynced = false
	p.mu.Unlock()
	if !needed {
		return nil
	}

	err := errors.Join(p.writeDirectories(groups), p.syncDisk())
	if err == nil && slots > p.header.slots {
		// Only now is the new size durable. Claiming it earlier could make a
		// power cut look like truncation.
		header := p.header
		header.slots = slots
		err = p.writeHeader(header)
	}
	if err != nil {
		p.mu.Lock()
		p.unsynced = true
		p.stats.WriteErrors++
		p.mu.Unlock()
	}
	return err
}

// writeDirectories returns the first failure, and leaves the groups that failed marked as stale.
func (p *pageFile) writeDirectories(groups []int) (err error) {
	if len(groups) == 0 {
		return nil
	}
	block, perGroup := make([]byte, p.layout), p.layout.slotsPerGroup()
	for _, group := range groups {
		first := group * perGroup
		p.mu.Lock()
		for n := first; n < first+perGroup; n++ {
			var id PageID
			if n < len(p.table.slots) && p.table.slots[n].written {
				id = p.table.slots[n].id
			}
			encodeEntry(block[(n-first)*entrySize:], n, id)
		}
		p.mu.Unlock()
		if _, writeErr := p.disk.WriteAt(block, p.layout.directoryOffset(group)); writeErr != nil {
			err = cmp.Or(err, p.errorf("write the directory of", writeErr))
			p.mu.Lock()
			p.markStale(first)
			p.mu.Unlock()
		}
	}
	return err
}

// writeHeader and syncDisk need syncMu and mapMu.
func (p *pageFile) writeHeader(header fileHeader) error {
	if _, err := p.disk.WriteAt(header.encode(), 0); err != nil {
		return p.errorf("write the header of", err)
	}
	p.header = header
	return nil
}

func (p *pageFile) syncDisk() error {
	if err := p.disk.Sync(); err != nil {
		p.syncErr = p.errorf("sync", err)
	}
	return p.syncErr
}

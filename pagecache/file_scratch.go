package pagecache

import "time"

// growRetryPause keeps a disk that refuses a larger file from being asked on every eviction.
const growRetryPause = time.Second

// spill moves an evicted page to a scratch file. It cannot fail: with no room
// it overwrites another page, and if the disk fails it drops this one. If the
// page is still resident, the caller follows with leftMemory once it is not.
func (p *pageFile) spill(id PageID, key uint64, page []byte, dirty, resident bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	n, ok := p.table.byID[id]
	if ok && !dirty {
		p.table.slots[n].resident = resident
		return
	}
	if !ok {
		if n, ok = p.makeRoom(id); !ok {
			p.countLoss(resident)
			return
		}
	}
	p.table.slots[n].writing = true

	p.mu.Unlock()
	err := p.writeSlot(n, id, page)
	p.mu.Lock()

	if err != nil {
		p.table.vacate(n) // an older copy must not be served
		p.stats.WriteErrors++
		p.countLoss(resident)
		return
	}
	p.table.slots[n] = writtenSlot(page, key)
	p.table.slots[n].resident = resident
	p.stats.Flushes++
}

// countLoss notes that the file could not take a page. It needs mu.
func (p *pageFile) countLoss(resident bool) {
	if !resident {
		p.stats.Drops++
	}
}

// leftMemory notes that the file's copy of a page, if it has one, is now the only one.
func (p *pageFile) leftMemory(id PageID) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if n, ok := p.table.locate(id); ok {
		p.table.slots[n].resident = false
	} else {
		p.stats.Drops++
	}
}

// makeRoom finds a page a slot. It needs mu, and lets go of it to grow the file.
func (p *pageFile) makeRoom(id PageID) (n int, ok bool) {
	t := &p.table
	for len(t.vacant) == 0 && len(t.slots) < p.slotLimit && !time.Now().Before(p.growAfter) {
		p.mu.Unlock()
		err := p.grow()
		p.mu.Lock()
		if err != nil {
			p.growAfter = time.Now().Add(growRetryPause)
			break
		}
	}
	if len(t.vacant) == 0 && t.displace() {
		p.stats.Drops++
	}
	return t.assign(id)
}

package pagecache

// slot describes one page-sized place in the file.
type slot struct {
	id      PageID // 0 if vacant
	key     uint64 // the policy's key, kept for the page's return
	written bool   // the file holds a copy of the page

	// For scratch files alone.
	writing  bool // must not be given to another page
	resident bool // the page is also in memory, so losing this copy loses nothing

	incompressible bool // the copy did not shrink; the next write forgets that
	// checksum is that of the last write since Open, or 0. It exposes a write that the disk lost.
	checksum uint32
}

// writtenSlot describes a slot that has just received a sealed page.
func writtenSlot(page []byte, key uint64) slot {
	return slot{id: storedID(page), key: key, written: true, checksum: storedChecksum(page)}
}

// slotTable is the file's directory, as kept in memory.
type slotTable struct {
	slots  []slot
	byID   map[PageID]int
	vacant []int // taken from the end
	hand   int   // the next slot that a full scratch file overwrites
}

// extend adds vacant slots, to be used in file order.
func (t *slotTable) extend(total int) {
	for n := total - 1; n >= len(t.slots); n-- {
		t.vacant = append(t.vacant, n)
	}
	t.slots = append(t.slots, make([]slot, total-len(t.slots))...)
}

// assign gives a page a vacant slot.
func (t *slotTable) assign(id PageID) (n int, ok bool) {
	if len(t.vacant) == 0 {
		return 0, false
	}
	n, t.vacant = t.vacant[len(t.vacant)-1], t.vacant[:len(t.vacant)-1]
	t.slots[n], t.byID[id] = slot{id: id}, n
	return n, true
}

func (t *slotTable) vacate(n int) {
	delete(t.byID, t.slots[n].id)
	t.slots[n] = slot{}
	t.vacant = append(t.vacant, n)
}

// locate returns the slot that holds a copy of a page.
func (t *slotTable) locate(id PageID) (n int, ok bool) {
	n, ok = t.byID[id]
	return n, ok && t.slots[n].written
}

// displace vacates the next slot of a full table, in a circle. It reports
// whether that was a page's only copy.
func (t *slotTable) displace() (dropped bool) {
	for range t.slots {
		n := t.hand
		t.hand = (n + 1) % len(t.slots)
		if s := t.slots[n]; !s.writing {
			t.vacate(n)
			return !s.resident
		}
	}
	return false
}

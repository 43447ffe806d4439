package pagecache

import "sync"

// tier keeps evicted pages compressed, and lets the oldest go for room.
//
// A page is never in a frame and in the tier at once, so no edit can leave a
// stale copy here. It enters while marked as evicting, and is taken out under
// its shard's lock. It is written to the file first, so the tier holds nothing
// that a flush needs.
type tier struct {
	budget      int64     // enough for any one page
	file        *pageFile // nil if memory-only
	compressors compressors
	compress    func(body []byte) []byte // a field, so that tests can count and stall it

	// mu comes after a shard's lock and before the file's. It is not held to compress or expand.
	mu                 sync.Mutex
	table              tierTable
	drops, corruptions uint64
}

func newTier(budget int64, file *pageFile) *tier {
	idle := newCompressors()
	return &tier{budget: budget, file: file, compressors: idle, compress: idle.compress}
}

// droppedKeys collects the pages that one call on a memory-only cache gave up.
type droppedKeys []uint64

// admit takes in an evicted page, or lets it go if it does not shrink.
func (t *tier) admit(id PageID, key uint64, body []byte, dropped *droppedKeys) {
	if t.file == nil || !t.file.isIncompressible(id) {
		if block := t.compress(body); block != nil {
			t.put(newCompressedPage(id, key, block), dropped)
			return
		}
		if t.file != nil {
			t.file.markIncompressible(id)
		}
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.letGo(id, key, dropped)
}

func (t *tier) put(p *compressedPage, dropped *droppedKeys) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for t.table.bytes+p.cost() > t.budget {
		oldest := t.table.oldest
		t.table.remove(oldest)
		t.letGo(oldest.id, oldest.key, dropped)
	}
	t.table.add(p)
}

// letGo accounts for a page that has left memory. It needs mu, so that a scratch
// file hears of it before any Pin or Free that finds the page gone from the tier.
func (t *tier) letGo(id PageID, key uint64, dropped *droppedKeys) {
	switch {
	case t.file == nil:
		t.drops++
		*dropped = append(*dropped, key)
	case t.file.scratch:
		t.file.leftMemory(id)
	}
}

// take removes a page and returns it, or nil.
func (t *tier) take(id PageID) *compressedPage {
	t.mu.Lock()
	defer t.mu.Unlock()
	p := t.table.find(id)
	if p != nil {
		t.table.remove(p)
	}
	return p
}

func (t *tier) holds(id PageID) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.table.find(id) != nil
}

// discardDamaged accounts for a page that was taken and failed verification.
func (t *tier) discardDamaged(p *compressedPage, dropped *droppedKeys) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.corruptions++
	t.letGo(p.id, p.key, dropped)
}

// release frees every page. No page may be on its way in.
func (t *tier) release() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.table = tierTable{}
	t.compressors.release()
}

func (t *tier) addStats(s *Stats, pageSize int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	s.Drops += t.drops
	s.Corruptions += t.corruptions
	s.CompressedPages, s.CompressedBytes = t.table.pages, t.table.bytes
	s.CompressedRawBytes = int64(t.table.pages) * int64(pageSize)
}

package pagecache

const (
	// tierOverhead is charged for each compressed page beside its block. It covers
	// the page's record, of 80 bytes, and its share of the buckets.
	tierOverhead = 128
	// maxBucketsPerPage is the point at which the buckets are halved.
	maxBucketsPerPage = 4
)

// cost counts the block's capacity, which is what the allocator set aside for it.
func (p *compressedPage) cost() int64 { return int64(cap(p.block)) + tierOverhead }

// tierTable holds compressed pages by id and in order of arrival. Unlike a map,
// it shrinks as pages leave, so its memory stays within what they are charged.
type tierTable struct {
	buckets        []*compressedPage // none, or a power of two
	oldest, newest *compressedPage
	pages          int
	bytes          int64 // the pages' total cost
}

func (t *tierTable) bucket(id PageID) **compressedPage {
	return &t.buckets[scramble(uint64(id))&uint64(len(t.buckets)-1)]
}

// find returns nil for a page that is not in the table.
func (t *tierTable) find(id PageID) *compressedPage {
	if t.pages == 0 {
		return nil
	}
	p := *t.bucket(id)
	for p != nil && p.id != id {
		p = p.next
	}
	return p
}

// add makes a page the newest. Its id must not be in the table.
func (t *tierTable) add(p *compressedPage) {
	if t.pages++; t.pages > len(t.buckets) {
		t.rehash(max(2*len(t.buckets), 1))
	}
	t.bytes += p.cost()
	t.link(p)
	if p.older = t.newest; p.older == nil {
		t.oldest = p
	} else {
		p.older.newer = p
	}
	t.newest = p
}

func (t *tierTable) remove(p *compressedPage) {
	link := t.bucket(p.id)
	for *link != p {
		link = &(*link).next
	}
	*link = p.next
	if p.older == nil {
		t.oldest = p.newer
	} else {
		p.older.newer = p.newer
	}
	if p.newer == nil {
		t.newest = p.older
	} else {
		p.newer.older = p.older
	}
	p.older, p.newer, p.next = nil, nil, nil
	t.bytes -= p.cost()
	if t.pages--; len(t.buckets) > maxBucketsPerPage*max(t.pages, 1) {
		t.rehash(len(t.buckets) / 2)
	}
}

func (t *tierTable) link(p *compressedPage) {
	head := t.bucket(p.id)
	p.next, *head = *head, p
}

func (t *tierTable) rehash(buckets int) {
	t.buckets = make([]*compressedPage, buckets)
	for p := t.oldest; p != nil; p = p.newer {
		t.link(p)
	}
}

package store

import (
	"sync"

	"github.com/zeebo/xxh3"

	"github.com/cachingsql/cachingsql/cache/result/internal/codec"
)

// Header is column metadata, and whether the store already accounts for it.
type Header struct {
	*codec.Header
	common bool
}

// headers keeps one copy of each header, until its budget is spent. Later ones
// are charged to each entry that has them.
type headers struct {
	mu     sync.Mutex
	byHash map[uint64]*codec.Header
	budget int
}

// Intern returns the store's copy of a header, which must not change any more.
func (s *Store) Intern(h *codec.Header) Header {
	var hash uint64
	for i, name := range h.Names {
		hash = xxh3.HashStringSeed(h.Columns[i].DatabaseType, xxh3.HashStringSeed(name, hash))
	}
	t := &s.headers
	t.mu.Lock()
	defer t.mu.Unlock()
	for ; t.byHash[hash] != nil; hash++ {
		if known := t.byHash[hash]; known.Equal(h) {
			return Header{known, true}
		}
	}
	const mapSlot = 40
	size := h.Size() + mapSlot
	if size > t.budget {
		return Header{h, false}
	}
	if t.byHash == nil {
		t.byHash = map[uint64]*codec.Header{}
	}
	t.byHash[hash], t.budget = h, t.budget-size
	return Header{h, true}
}

// close drops the headers, and leaves no budget for others.
func (t *headers) close() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.byHash, t.budget = nil, 0
}

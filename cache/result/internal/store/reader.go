package store

import (
	"bytes"
	"encoding/binary"

	"github.com/cachingsql/cachingsql/cache/result/internal/codec"
	"github.com/cachingsql/cachingsql/pagecache"
)

// Reader reads records, page by page. It pins all pages at the start, so that it
// cannot fail later, and lets go of each as it moves on.
type Reader struct {
	window  []byte // what is unread of the current page
	unread  int    // bytes in later pages
	current pagecache.Guard
	later   []pagecache.Guard
	joined  []byte // for a record that spans pages
}

// ReadBytes returns a reader of a body that is not in pages.
func ReadBytes(body []byte) Reader { return Reader{window: body} }

// Read points r at an entry's body. It reports false if the entry has another key,
// or has lost a page; in that case the entry is removed. A nil key is not compared.
func (s *Store) Read(r *Reader, e *Entry, key []byte) bool {
	if !s.pin(r, e) {
		r.Close()
		s.evict(e)
		return false
	}
	if stored, _ := r.Next(); key != nil && !bytes.Equal(stored, key) {
		r.Close()
		return false
	}
	if !e.used.Load() {
		e.used.Store(true)
	}
	return true
}

func (s *Store) pin(r *Reader, e *Entry) bool {
	var err error
	if r.current, err = s.pages.Pin(e.first); err != nil {
		return false
	}
	if len(e.rest) > 0 {
		r.later = make([]pagecache.Guard, len(e.rest))
	}
	for i, id := range e.rest {
		if r.later[i], err = s.pages.Pin(id); err != nil {
			return false
		}
	}
	r.unread = int(e.size)
	r.enter()
	return true
}

func (r *Reader) enter() {
	body := r.current.Bytes()
	r.window = body[:min(len(body), r.unread)]
	r.unread -= len(r.window)
}

func (r *Reader) turn() {
	r.current.Release()
	r.current, r.later = r.later[0], r.later[1:]
	r.enter()
}

// Next returns the next record, valid until the next call, or false at the end.
func (r *Reader) Next() ([]byte, bool) {
	if record, rest, ok := codec.CutRecord(r.window); ok {
		r.window = rest
		return record, true
	}
	if r.unread == 0 {
		return nil, false
	}
	r.joined = r.joined[:0]
	size, width := uint64(0), 0
	for width == 0 {
		r.take(1)
		size, width = binary.Uvarint(r.joined)
	}
	r.take(int(size))
	return r.joined[width:], true
}

// take moves n bytes to joined.
func (r *Reader) take(n int) {
	for n > 0 {
		if len(r.window) == 0 {
			r.turn()
		}
		part := min(n, len(r.window))
		r.joined, r.window, n = append(r.joined, r.window[:part]...), r.window[part:], n-part
	}
}

// Rest returns all that is unread, in memory of its own.
func (r *Reader) Rest() []byte {
	size := len(r.window) + r.unread
	r.joined = make([]byte, 0, size)
	r.take(size)
	return r.joined
}

// Close drops the remaining pins. It is safe to repeat.
func (r *Reader) Close() {
	r.current.Release()
	for i := range r.later {
		r.later[i].Release()
	}
	*r = Reader{}
}

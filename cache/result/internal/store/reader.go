package store

import (
	"bytes"
	"encoding/binary"
	"errors"

	"github.com/zeebo/xxh3"

	"github.com/cachingsql/cachingsql/cache/result/internal/codec"
	"github.com/cachingsql/cachingsql/pagecache"
)

// Reader reads records, page by page or block by block. It pins and checks all pages at the
// start, so that it cannot fail later, and lets go of each as it moves on.
type Reader struct {
	window  []byte // what is unread of the current page or block
	unread  int    // bytes in later ones
	current pagecache.Guard
	later   []pagecache.Guard
	joined  []byte // for a record that spans pages
	// blocks is set, and holds the pages, if the result is packed.
	blocks *unpacker
	err    error
}

var errUnpack = errors.New("result cache: a cached result could not be decompressed")

// ReadBytes returns a reader of a body that is not in pages.
func ReadBytes(body []byte) Reader { return Reader{window: body} }

// Read points r at an entry's body. It reports false if the entry has another key, or if
// a page is lost or damaged; in that case the entry is removed. A nil key is not compared.
func (s *Store) Read(r *Reader, e *Entry, key []byte) bool {
	for !s.open(r, e) {
		if e = s.afterLoss(e); e == nil {
			return false
		}
	}
	if stored, ok := r.Next(); !ok || (key != nil && !bytes.Equal(stored, key)) {
		r.Close()
		return false
	}
	return true
}

// afterLoss returns the entry that has taken over from one that could not be opened, if any has.
func (s *Store) afterLoss(e *Entry) *Entry {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.evict(e)
	return s.successor(e)
}

// open points r at an entry's key, or reports false and leaves it closed.
func (s *Store) open(r *Reader, e *Entry) (ok bool) {
	if e.form != packed {
		ok = s.pin(r, e)
	} else {
		r.blocks, r.unread = newUnpacker(), e.RawSize()
		if ok = s.pin(&r.blocks.records, e) && r.blocks.records.checksum() == e.checksum; ok {
			r.turn()
		}
	}
	if ok = ok && r.err == nil; !ok {
		r.Close()
	}
	return ok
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
	r.unread = int(e.storedSize)
	r.enter(r.current.Bytes())
	return true
}

// checksum sums the pages of a reader that has read nothing.
func (r *Reader) checksum() uint32 {
	sum, left := xxh3.HashSeed(r.window, 0), r.unread
	for i := range r.later {
		body := r.later[i].Bytes()
		sum, left = xxh3.HashSeed(body[:min(len(body), left)], sum), left-len(body)
	}
	return uint32(sum)
}

func (r *Reader) enter(part []byte) {
	r.window = part[:min(len(part), r.unread)]
	r.unread -= len(r.window)
}

func (r *Reader) turn() {
	if r.blocks == nil {
		r.current.Release()
		r.current, r.later = r.later[0], r.later[1:]
		r.enter(r.current.Bytes())
	} else if r.enter(r.blocks.next(min(r.unread, blockSize))); r.window == nil {
		r.unread, r.err = 0, errUnpack
	}
}

// Err returns why Next ended early. As the checksum has passed, that takes a fault in the compressor.
func (r *Reader) Err() error { return r.err }

// copyOut appends an entry's key and body to c, and reports whether all of it could be read.
func (s *Store) copyOut(e *Entry, c *content) bool {
	var r Reader
	if !s.open(&r, e) {
		return false
	}
	defer r.Close()
	for c.append(r.window); r.unread > 0; c.append(r.window) {
		r.turn()
	}
	return r.err == nil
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
	for width == 0 && r.err == nil {
		r.take(1)
		size, width = binary.Uvarint(r.joined)
	}
	r.take(int(size))
	return r.joined[width:], r.err == nil
}

// take moves n bytes to joined.
func (r *Reader) take(n int) {
	for n > 0 && r.err == nil {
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
	if r.blocks != nil {
		r.blocks.release()
	}
	*r = Reader{}
}

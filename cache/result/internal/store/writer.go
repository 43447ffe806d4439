package store

import (
	"github.com/cachingsql/cachingsql/cache/result/internal/codec"
)

// Writer puts one result into pages as it arrives: first its key, as a record, and
// then its body. It holds no pin between calls.
type Writer struct {
	// Buffer takes what is to be written. [Writer.Flush] empties it in whole pages.
	Buffer []byte
	// Entry is the entry being built. Its exported fields are the caller's to set.
	Entry *Entry
	store *Store
}

// NewWriter starts a result, in the memory of buffer.
func (s *Store) NewWriter(buffer []byte, hash uint64, key []byte) Writer {
	return Writer{codec.AppendRecord(buffer[:0], key), &Entry{Hash: hash}, s}
}

// Fits reports whether the result would stay within the limit with more bytes.
func (w *Writer) Fits(more int) bool { return int(w.Entry.size)+len(w.Buffer)+more <= w.store.limit }

// Flush moves whole pages out of the buffer. It reports false if there is no room.
func (w *Writer) Flush() bool {
	size := w.store.pages.BodySize()
	if len(w.Buffer) < size {
		return true
	}
	rest := w.Buffer
	for ; len(rest) >= size; rest = rest[size:] {
		if !w.page(rest[:size]) {
			return false
		}
	}
	w.Buffer = w.Buffer[:copy(w.Buffer, rest)]
	return true
}

func (w *Writer) page(content []byte) bool {
	e := w.Entry
	// With a key, a result that is filled again keeps its standing with the policy.
	guard, err := w.store.pages.AllocateKeyed(e.Hash + uint64(e.size))
	if err != nil {
		return false
	}
	copy(guard.Edit(), content)
	guard.Release()
	if e.size == 0 {
		e.first = guard.ID()
	} else {
		e.rest = append(e.rest, guard.ID())
	}
	e.size += uint32(len(content))
	return true
}

// Finish writes what is left. The entry is then ready for [Store.Put].
func (w *Writer) Finish(h Header) bool {
	w.Entry.Header, w.Entry.ownsHeader = h.Header, !h.common
	return w.Flush() && (len(w.Buffer) == 0 || w.page(w.Buffer))
}

// Abandon frees the pages written so far.
func (w *Writer) Abandon() { w.store.free(w.Entry) }

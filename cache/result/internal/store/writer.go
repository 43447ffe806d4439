package store

import (
	"time"

	"github.com/cachingsql/cachingsql/cache/result/internal/codec"
	"github.com/cachingsql/cachingsql/internal/saving"
)

// ownBytes is what a writer may keep in its buffer. The store bounds the blocks of all writers together.
const ownBytes = 4 << 10

// Writer gathers one result as it arrives: first its key, as a record, and then its
// body. Nothing is evicted for it until it is whole.
type Writer struct {
	// Buffer takes what is to be written. [Writer.Flush] keeps it small.
	Buffer []byte
	// Entry is the entry being built. Its Description is the caller's to set.
	Entry *Entry

	store    *Store
	content  content
	reserved int64 // of Store.pending
}

// Start begins a result in w, which keeps its buffers.
func (s *Store) Start(w *Writer, hash uint64, key []byte, kind *saving.Kind) {
	w.store, w.Entry = s, &Entry{Item: saving.Item{Hash: hash, Kind: kind}}
	w.Buffer = codec.AppendRecord(w.Buffer[:0], key)
}

// Fits reports whether the result would stay within the limit with more bytes.
func (w *Writer) Fits(more int) bool { return w.content.size+len(w.Buffer)+more <= w.store.limit }

// Flush empties the buffer, unless it holds little. It reports false if unfinished results hold too much memory.
func (w *Writer) Flush() bool {
	if len(w.Buffer) < ownBytes {
		return true
	}
	if more := inBlocks(int64(w.content.size+len(w.Buffer))) - w.reserved; more > 0 {
		if w.store.pending.Add(more) > w.store.maxPending {
			w.store.pending.Add(-more) // at once, so that two writers do not both give up
			return false
		}
		w.reserved += more
	}
	w.content.append(w.Buffer)
	w.Buffer = w.Buffer[:0]
	return true
}

// Offer is what [Writer.Finish] needs to know of a result.
type Offer struct {
	Header Header
	// Took is the database's time for it, or 0 if it came from elsewhere.
	Took time.Duration
	// Needed is set if it must be stored even at the expense of results that are worth more.
	Needed bool
}

// Finish offers the result to the store, and reports whether it was stored. It is not if it is
// worth less than what would have to go, or if the store has one that was asked for later.
func (w *Writer) Finish(offer Offer) bool {
	defer w.Abandon()
	s, e := w.store, w.Entry
	w.content.append(w.Buffer)
	e.Header, e.ownsHeader = offer.Header.Header, !offer.Header.common
	e.rawSize, e.form = uint32(w.content.size), s.firstForm(w.content.size)
	if e.form == packable && s.isCrowded(s.pagesFor(w.content.size)) {
		e.form = s.pack(&w.content)
	}
	return s.put(e, &w.content, offer)
}

// Note stores the entry without its result, so that the next attempt need not be made.
func (w *Writer) Note(note uint8) {
	w.Abandon()
	w.Entry.Note = note
	w.store.put(w.Entry, &w.content, Offer{Needed: true})
}

// Abandon drops what has been written. It is safe to repeat.
func (w *Writer) Abandon() {
	w.content.release()
	if w.reserved > 0 {
		w.store.pending.Add(-w.reserved)
	}
	w.Buffer, w.reserved = w.Buffer[:0], 0
}

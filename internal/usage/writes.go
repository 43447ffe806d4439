package usage

import (
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/zeebo/xxh3"
)

// Author stands for the shape of a write.
type Author uint64

// The authors that are no shape.
const (
	// Reset is the cache itself, when it is no longer sure of what it holds.
	Reset Author = iota
	// ByHand is a call of Invalidate, Sibling another pool of the process, and Replica another process, through Redis.
	ByHand
	Sibling
	Replica
	// Stream is an outside write that a stream has reported. StreamOfKeys is one of whose old rows it had only the keys.
	Stream
	StreamOfKeys
	// Watcher is one that a watcher has reported by its table alone. It may have been the pool's own.
	Watcher
	// Unexplained stands for a result that was dropped since it differed, and counts as Forgotten.
	Unexplained
	Forgotten
)

const authorBits = 47

// AuthorOf returns the author for a shape's hash.
func AuthorOf(hash uint64) Author { return max(Author(hash>>(64-authorBits)), Forgotten+1) }

// Culprit is the write that has invalidated a result.
type Culprit struct {
	Author Author
	// Everything is set if it did so along with the results of all tables.
	Everything bool
	// Table is the one through which it did, if it is no shape and not Everything.
	Table string
}

// Label names a statement without its values.
type Label struct {
	// Hash is that of its shape's key, or 0 if it has none.
	Hash                     uint64
	Text, Summary, Operation string
}

const maxTextBytes = 1 << 10

// shorten also keeps a text from holding on to a longer one.
func shorten(text string) string {
	if len(text) > maxTextBytes {
		return strings.ToValidUTF8(text[:maxTextBytes], "") + "…"
	}
	return strings.Clone(text)
}

func (l Label) shortened() Label {
	return Label{l.Hash, shorten(l.Text), shorten(l.Summary), shorten(l.Operation)}
}

// Write describes the writes of one shape or source, and what they have cost.
type Write struct {
	Label
	// Source and Table say whose they are, if the Label is empty; see [Culprit].
	Source    Author
	Table     string
	Footprint []string
	// Columns names what it updates, each as table.column, if it does nothing else.
	Columns []string
	// Declarable is set if the caller's word would narrow it.
	Declarable bool

	LostHits   uint64
	LostTime   time.Duration
	Everything bool
}

const (
	maxWrites         = 256
	maxFootprintLines = 16
	maxColumns        = 64
	maxNotes          = 1 << 16
)

// Writes remembers the writes that have been described or blamed last.
type Writes struct {
	noteCount int
	// notes holds the culprits of results that were freed before they were asked for again: a part
	// of the result's hash, a bit for Everything, and the author.
	notes atomic.Pointer[[]atomic.Uint64]

	mu sync.Mutex
	// Those that have cost hits are apart, so that a flood of harmless ones does not push them out.
	harmless, costly *simplelru.LRU[Author, *Write]
}

// NewWrites returns an empty list, which may take the given bytes for its notes.
func NewWrites(noteBytes int64) *Writes {
	// They fail only for a size that is not positive.
	harmless, _ := simplelru.NewLRU[Author, *Write](maxWrites, nil)
	costly, _ := simplelru.NewLRU[Author, *Write](maxWrites, nil)
	return &Writes{noteCount: int(min(max(noteBytes/8, 1), maxNotes)), harmless: harmless, costly: costly}
}

// Knows reports whether an author has been described.
func (ws *Writes) Knows(author Author) bool {
	ws.mu.Lock()
	defer ws.mu.Unlock()
	return ws.costly.Contains(author) || ws.harmless.Contains(author)
}

// Describe says what an author's writes are now, and keeps what they have cost.
func (ws *Writes) Describe(author Author, label Label, footprint []string, declarable bool, columns ...string) {
	w := &Write{Label: label.shortened(), Declarable: declarable, Columns: columns[:min(len(columns), maxColumns)]}
	for _, line := range footprint[:min(len(footprint), maxFootprintLines)] {
		w.Footprint = append(w.Footprint, shorten(line))
	}
	ws.mu.Lock()
	defer ws.mu.Unlock()
	if old, found := ws.costly.Peek(author); found {
		old.Label, old.Footprint, old.Declarable, old.Columns = w.Label, w.Footprint, w.Declarable, w.Columns
	} else {
		ws.harmless.Add(author, w)
	}
}

// named gives the writes of one source to one table an author of their own.
func (ws *Writes) named(c Culprit) Culprit {
	if c.Author > Watcher || c.Table == "" {
		return c
	}
	author := AuthorOf(xxh3.HashStringSeed(c.Table, uint64(c.Author)))
	ws.mu.Lock()
	defer ws.mu.Unlock()
	if !ws.costly.Contains(author) && !ws.harmless.Contains(author) {
		ws.harmless.Add(author, &Write{Source: c.Author, Table: shorten(c.Table)})
	}
	return Culprit{Author: author}
}

// Blame counts a lost hit, and returns the author under which it has done so.
func (ws *Writes) Blame(c Culprit, took time.Duration) Author {
	c = ws.named(c)
	ws.mu.Lock()
	defer ws.mu.Unlock()
	if c.Author == Unexplained || (c.Author > Forgotten && !ws.costly.Contains(c.Author) && !ws.harmless.Contains(c.Author)) {
		c.Author = Forgotten
	}
	w, found := ws.costly.Get(c.Author)
	if !found {
		if w, found = ws.harmless.Peek(c.Author); !found {
			w = &Write{Source: c.Author}
		}
		ws.harmless.Remove(c.Author)
		ws.costly.Add(c.Author, w)
	}
	w.LostHits, w.LostTime, w.Everything = w.LostHits+1, w.LostTime+took, w.Everything || c.Everything
	return c.Author
}

// Costly returns the writes that have cost hits.
func (ws *Writes) Costly() map[Author]Write {
	ws.mu.Lock()
	defer ws.mu.Unlock()
	all := map[Author]Write{}
	for _, author := range ws.costly.Keys() {
		w, _ := ws.costly.Peek(author)
		all[author] = *w
	}
	return all
}

const (
	everythingBit = 1 << authorBits
	tagShift      = authorBits + 1
)

func slotOf(notes *[]atomic.Uint64, hash uint64) *atomic.Uint64 {
	return &(*notes)[uint64(uint32(hash))*uint64(len(*notes))>>32]
}

// Note remembers the culprit of the result with this hash, in place of some other.
func (ws *Writes) Note(hash uint64, c Culprit) {
	c = ws.named(c)
	notes := ws.notes.Load()
	if notes == nil {
		notes = new(make([]atomic.Uint64, ws.noteCount))
		ws.notes.Store(notes)
	}
	note := hash>>tagShift<<tagShift | uint64(c.Author)
	if c.Everything {
		note |= everythingBit
	}
	slotOf(notes, hash).Store(note)
}

// Recall returns what Note was told, if that is still there.
func (ws *Writes) Recall(hash uint64) Culprit {
	if notes := ws.notes.Load(); notes != nil {
		if note := slotOf(notes, hash).Load(); note>>tagShift == hash>>tagShift {
			return Culprit{Author: Author(note % everythingBit), Everything: note&everythingBit != 0}
		}
	}
	return Culprit{Author: Forgotten}
}

// Close gives back the memory.
func (ws *Writes) Close() {
	ws.notes.Store(nil)
	ws.mu.Lock()
	defer ws.mu.Unlock()
	ws.harmless.Purge()
	ws.costly.Purge()
}

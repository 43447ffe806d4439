package cache

import (
	"io"
	"math"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/cachingsql/cachingsql/interner"
)

// StatementOptions configures Statements.
type StatementOptions struct {
	Capacity int
	// MaxBytes bounds the sum of the texts' lengths. An estimate of the engine's
	// memory for them is bounded too, in proportion to Capacity.
	MaxBytes int64
	// EvictNewest evicts the most recently used statement, not the least. A loop
	// longer than the cache then still hits on most of the cache.
	EvictNewest bool
}

// Statements is one connection's prepared statements, by text. It is not safe
// for concurrent use. A statement is busy from Acquire or Add until Release; a
// busy one is never handed out again, evicted or closed.
//
// Errors from closing are dropped: they mean a broken connection, which the next
// call reports.
type Statements[S io.Closer] struct {
	opts      StatementOptions
	order     *simplelru.LRU[string, *Entry[S]]
	newest    *Entry[S]
	bytes     int64
	weight    int64 // see weightOf
	evictions uint64
}

// Entry is a cached statement.
type Entry[S io.Closer] struct {
	Statement S
	text      *interner.Text
	weight    int64
	busy      bool
	cached    bool // otherwise Release closes it
}

// NewStatements returns an empty cache.
func NewStatements[S io.Closer](opts StatementOptions) *Statements[S] {
	// The list never evicts by itself, as it does not know what is busy.
	order, _ := simplelru.NewLRU[string, *Entry[S]](math.MaxInt, nil) // fails only for a size below 1
	return &Statements[S]{opts: opts, order: order}
}

// Acquire returns the text's entry, or nil if it has none or that one is busy.
func (c *Statements[S]) Acquire(text string) (entry *Entry[S], busy bool) {
	entry, found := c.order.Get(text)
	if !found || entry.busy {
		return nil, found
	}
	entry.busy, c.newest = true, entry
	return entry, false
}

// HasRoom reports whether the text could be added without an eviction.
func (c *Statements[S]) HasRoom(text string) bool { return c.hasRoom(text, weightOf(text)) }

func (c *Statements[S]) hasRoom(text string, weight int64) bool {
	return c.order.Len() < c.opts.Capacity && c.bytes+int64(len(text)) <= c.opts.MaxBytes &&
		c.weight+weight <= maxWeight(c.opts.Capacity)
}

// MakeRoom evicts until the text can be added, and reports whether it now can.
func (c *Statements[S]) MakeRoom(text string) bool {
	weight := weightOf(text)
	if int64(len(text)) > c.opts.MaxBytes || weight > maxWeight(c.opts.Capacity)/2 {
		return false
	}
	for !c.hasRoom(text, weight) {
		victim := c.victim()
		if victim == nil {
			return false
		}
		c.Drop(victim)
		c.evictions++
	}
	return true
}

func (c *Statements[S]) victim() *Entry[S] {
	_, likely, _ := c.order.GetOldest()
	if c.opts.EvictNewest {
		likely = c.newest
	}
	if likely != nil && !likely.busy {
		return likely
	}
	entries := c.order.Values()
	for i := range entries {
		if c.opts.EvictNewest {
			i = len(entries) - 1 - i
		}
		if !entries[i].busy {
			return entries[i]
		}
	}
	return nil
}

// Add takes over a statement and returns its entry, busy. If the text is there
// already or no room can be made, Release will close the statement.
func (c *Statements[S]) Add(text *interner.Text, statement S) *Entry[S] {
	entry := &Entry[S]{Statement: statement, text: text, busy: true}
	if entry.cached = !c.order.Contains(text.String()) && c.MakeRoom(text.String()); entry.cached {
		c.order.Add(text.String(), entry)
		c.bytes += int64(len(text.String()))
		entry.weight = weightOf(text.String())
		c.weight += entry.weight
		c.newest = entry
	}
	return entry
}

// Release ends the use of an entry.
func (c *Statements[S]) Release(entry *Entry[S]) {
	if entry.busy = false; !entry.cached {
		_ = entry.Statement.Close()
	}
}

// Peek returns the text's entry if it has one that is not busy. It changes nothing.
func (c *Statements[S]) Peek(text string) *Entry[S] {
	if entry, found := c.order.Peek(text); found && !entry.busy {
		return entry
	}
	return nil
}

// Take removes an entry that Peek returned, and makes its statement the caller's.
func (c *Statements[S]) Take(entry *Entry[S]) (S, *interner.Text) {
	entry.busy = true
	c.Drop(entry)
	return entry.Statement, entry.text
}

// Drop removes an entry. Its statement is closed now or, if it is busy, on Release.
func (c *Statements[S]) Drop(entry *Entry[S]) {
	if !entry.cached {
		return
	}
	entry.cached = false
	c.order.Remove(entry.text.String())
	c.bytes -= int64(len(entry.text.String()))
	c.weight -= entry.weight
	if c.newest == entry {
		c.newest = nil
	}
	if !entry.busy {
		_ = entry.Statement.Close()
	}
}

// Clear drops every entry.
func (c *Statements[S]) Clear() {
	for _, entry := range c.order.Values() {
		c.Drop(entry)
	}
}

// Size returns the number of statements, the bytes of their texts, and the evictions so far.
func (c *Statements[S]) Size() (entries int, bytes int64, evictions uint64) {
	return c.order.Len(), c.bytes, c.evictions
}

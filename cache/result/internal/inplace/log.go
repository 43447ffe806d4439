// Package inplace keeps the rows that updates and inserts have returned, and puts them into
// results. Whether a result can take them is for package freshness to say.
package inplace

import (
	"math"
	"sync"
	"time"
	"unsafe"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/cachingsql/cachingsql/cache/result/internal/codec"
	"github.com/cachingsql/cachingsql/internal/footprint"
)

// Form is what the rows of one statement have in common.
type Form struct {
	Layout *footprint.Layout
	Header *codec.Header
	// Streamed is set if they come from a stream of commits, in their order. Each cell then has the server's text as
	// bytes, or is NULL, or is not known. Of each column, the header has the name and the ID of the wire type.
	Streamed bool
	// Used is called for each query that one of them has saved.
	Used func()

	rows int // in the log; needs its lock
}

func (f *Form) size() int64 {
	return int64(f.Header.Size()) + int64(len(f.Layout.Cells))*int64(unsafe.Sizeof(footprint.Cell{}))
}

// Row is a table's row, as a write has left it.
type Row struct {
	*Form
	// Key is its [footprint.Layout.RowKey].
	Key uint64
	// Profile stands for the session, whose settings decide how values are written out.
	Profile uint64
	// Record has its type codes and cells, as in a result's body.
	Record []byte
	// Began is a time before the write committed.
	Began time.Duration
}

// entry is the last write to the rows with one key. Its Form is nil if it is not known which write was the last.
type entry struct {
	Row
	tick uint64
	// ended is a time after the commit of every write so far, and unstreamed the same for those that came another way.
	ended, unstreamed time.Duration
}

func (e *entry) size() int64 {
	const listAndMap = 100
	return int64(unsafe.Sizeof(*e)) + listAndMap + int64(cap(e.Record))
}

// Log holds the latest rows, within a bound on their bytes. It is safe for concurrent use.
type Log struct {
	mu           sync.RWMutex
	entries      *simplelru.LRU[uint64, *entry]
	bytes, limit int64
	// forgotten stands for the entries that have had to leave.
	forgotten entry

	// inserted is in the order of the ticks, and has all that are later than lastDropped.
	inserted    []*entry
	lastDropped uint64
}

// maxInserted bounds the rows that one result looks through.
const maxInserted = 512

// NewLog returns an empty log.
func NewLog(memory int64) *Log {
	l := &Log{limit: memory}
	l.entries, _ = simplelru.NewLRU(math.MaxInt32, func(_ uint64, e *entry) { l.count(e, -1) }) // fails only for a size below 1
	return l
}

// count needs the lock.
func (l *Log) count(e *entry, sign int) {
	if l.bytes += int64(sign) * e.size(); e.Form == nil {
		return
	}
	if e.rows += sign; e.rows == max(sign, 0) { // the form's first row, or its last
		l.bytes += int64(sign) * e.Form.size()
	}
}

// Add takes in a write that has ended by now, at a tick.
func (l *Log) Add(row Row, tick uint64, now time.Duration) {
	l.mu.Lock()
	defer l.mu.Unlock()
	old, found := l.entries.Peek(row.Key)
	if l.entries.Remove(row.Key); !found {
		old = &l.forgotten
	}
	e := &entry{Row: row, tick: tick, ended: now, unstreamed: now}
	// Two writes may return in another order than they committed. Within one transaction, they do not.
	isLast := old.ended < row.Began || (old.tick == tick && old.Form != nil)
	if row.Streamed {
		e.unstreamed, isLast = old.unstreamed, old.unstreamed < row.Began
	}
	if !isLast {
		e.Row = Row{Key: row.Key}
	}
	l.entries.Add(row.Key, e)
	l.count(e, 1)
	l.makeRoom()
}

// AddInserted takes in a new row, whose insert has ended by now.
func (l *Log) AddInserted(row Row, tick uint64, now time.Duration) {
	l.mu.Lock()
	defer l.mu.Unlock()
	e := &entry{Row: row, tick: tick, ended: now}
	l.inserted = append(l.inserted, e)
	l.count(e, 1)
	l.makeRoom()
}

// makeRoom needs the lock.
func (l *Log) makeRoom() {
	for l.bytes > l.limit || len(l.inserted) > maxInserted {
		_, oldest, found := l.entries.GetOldest()
		if len(l.inserted) > maxInserted || !found || (len(l.inserted) > 0 && l.inserted[0].tick < oldest.tick) {
			l.count(l.inserted[0], -1)
			l.lastDropped, l.inserted[0], l.inserted = l.inserted[0].tick, nil, l.inserted[1:]
			continue
		}
		l.entries.RemoveOldest()
		l.forgotten = entry{tick: oldest.tick, ended: oldest.ended, unstreamed: max(oldest.unstreamed, l.forgotten.unstreamed)}
	}
}

// insertedSince returns a table's new rows after a version, or false if they are not known.
func (l *Log) insertedSince(table, version uint64) (rows []*entry, known bool) {
	l.mu.RLock()
	defer l.mu.RUnlock()
	for i := len(l.inserted) - 1; i >= 0 && l.inserted[i].tick > version; i-- {
		if e := l.inserted[i]; e.Layout.Table == table {
			rows = append(rows, e)
		}
	}
	return rows, l.lastDropped <= version
}

// since returns nil if no write to the key has ended after a version. It reports false if that is not known.
func (l *Log) since(key, version uint64) (_ *entry, known bool) {
	l.mu.RLock()
	defer l.mu.RUnlock()
	e, found := l.entries.Peek(key)
	if found && e.tick > version {
		return e, true
	}
	return nil, found || l.forgotten.tick <= version
}

// Close gives back the memory. The log stays usable, and keeps nothing.
func (l *Log) Close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.limit = 0
	l.makeRoom()
	l.entries.Purge() // a map that is emptied keeps its size
}

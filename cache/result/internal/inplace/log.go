// Package inplace keeps the rows that updates have returned, and puts them in the place of the old ones in a
// result. Whether a result can take them is for package freshness to say.
package inplace

import (
	"math"
	"sync"
	"unsafe"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/cachingsql/cachingsql/cache/result/internal/codec"
	"github.com/cachingsql/cachingsql/internal/footprint"
)

// Form is what the rows of one statement have in common.
type Form struct {
	Layout *footprint.Layout
	Header *codec.Header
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
}

// entry is the last write to the rows with one key. Its Form is nil if it is not known which write was the last.
type entry struct {
	Row
	began, tick uint64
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
	// forgotten is the latest tick of an entry that has had to leave.
	forgotten uint64
}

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

// Add takes in a write that has ended at a tick. It is known to come after those that had ended at the version began.
func (l *Log) Add(row Row, began, tick uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	isLast := l.forgotten <= began
	if old, found := l.entries.Peek(row.Key); found {
		// Within one transaction, the order is that of the statements.
		isLast = old.tick <= began || (old.tick == tick && old.Form != nil)
		l.entries.Remove(row.Key)
	}
	if !isLast {
		row = Row{Key: row.Key}
	}
	e := &entry{row, began, tick}
	l.entries.Add(row.Key, e)
	for l.count(e, 1); l.bytes > l.limit; {
		_, oldest, _ := l.entries.RemoveOldest()
		l.forgotten = oldest.tick
	}
}

// since returns nil if no write to the key has ended after a version. It reports false if that is not known.
func (l *Log) since(key, version uint64) (_ *entry, known bool) {
	l.mu.RLock()
	defer l.mu.RUnlock()
	e, found := l.entries.Peek(key)
	if found && e.tick > version {
		return e, true
	}
	return nil, found || l.forgotten <= version
}

// Close gives back the memory. The log stays usable, and keeps nothing.
func (l *Log) Close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.entries.Purge()
	l.limit, l.forgotten = 0, math.MaxUint64
}

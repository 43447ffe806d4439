package freshness

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/usage"
)

// A record is a write's footprint in the form that other processes read. It holds only hashes.
// Package rediscache documents its layout. That is frozen, and so is the way in which package footprint
// hashes a value: a change to either takes a new version of the log.

// MaxRecord bounds a record's bytes.
const MaxRecord = 4 << 10

// everyColumn stands in place of a record's count of columns.
const everyColumn = math.MaxUint8

// recordEvents gives the events their numbers. 0 is a change of the whole table.
var recordEvents = []schema.Events{schema.AnyEvent, schema.Insert, schema.Update, schema.Delete}

// digest stands for a value of one column. An integer's own hash would show the integer.
type digest uint32

func digestOf(column uint64, value uint32) digest {
	var bytes [4]byte
	binary.LittleEndian.PutUint32(bytes[:], value)
	return digest(xxh3.HashSeed(bytes[:], column))
}

// recordOf leaves out the longest keys until the parts fit. It returns nil if they never do.
func recordOf(parts []part) (record []byte) {
	for _, mostValues := range [...]int{512, 32, 1, 0} {
		record = record[:0]
		for i := 0; i < len(parts) && len(record) <= MaxRecord; i++ {
			record = parts[i].appendTo(record, mostValues)
		}
		if len(record) <= MaxRecord {
			return record
		}
	}
	return nil
}

func (p part) appendTo(record []byte, mostValues int) []byte {
	record = binary.LittleEndian.AppendUint64(record, idOf(p.Table))
	if !p.isNarrow() {
		return append(record, 0)
	}
	record = append(record, byte(slices.Index(recordEvents, p.Event)))
	record = binary.LittleEndian.AppendUint32(record, p.Digest)
	if p.Columns.All || len(p.Columns.Names) >= everyColumn {
		record = append(record, everyColumn)
	} else {
		record = append(record, byte(len(p.Columns.Names)))
		for _, column := range p.Columns.Names {
			record = binary.LittleEndian.AppendUint64(record, nameOf(column))
		}
	}
	return appendKeys(appendKeys(record, p.before, p.values, mostValues), p.after, p.values, mostValues)
}

func appendKeys(record []byte, keys []namedKey, all footprint.Values, mostValues int) []byte {
	countAt := len(record)
	record = append(record, 0)
	for _, key := range keys {
		values, known := all.Of(key.key)
		if !known || mostValues == 0 || len(values) > mostValues || record[countAt] == math.MaxUint8 {
			continue
		}
		record[countAt]++
		record = binary.LittleEndian.AppendUint64(record, key.name)
		record = binary.LittleEndian.AppendUint16(record, uint16(len(values)))
		for _, value := range values {
			record = binary.LittleEndian.AppendUint32(record, uint32(digestOf(key.name, value)))
		}
	}
	return record
}

// recordReader reads numbers until one is cut short, and zeros from then on.
type recordReader struct {
	rest    []byte
	damaged bool
}

func (r *recordReader) number(size int) uint64 {
	var bytes [8]byte
	if r.damaged = r.damaged || len(r.rest) < size; !r.damaged {
		r.rest = r.rest[copy(bytes[:size], r.rest):]
	}
	return binary.LittleEndian.Uint64(bytes[:])
}

func (r *recordReader) keys(c *change) (keys []namedKey) {
	for n := r.number(1); n > 0 && !r.damaged; n-- {
		keys = append(keys, namedKey{r.number(8), len(c.digests)})
		var digests []digest
		for n := r.number(2); n > 0 && !r.damaged; n-- {
			digests = append(digests, digest(r.number(4)))
		}
		c.digests = append(c.digests, digests)
	}
	return keys
}

// trackRecord ties a record to the counters, or reports false if it is damaged. It needs the lock.
func (t *Tracker) trackRecord(record []byte) (s Set, ok bool) {
	for r := (recordReader{rest: record}); len(r.rest) > 0; {
		id, event := r.number(8), r.number(1)
		if r.damaged || event >= uint64(len(recordEvents)) {
			return Set{}, false
		}
		c := &change{Change: footprint.Change{Event: recordEvents[event]}, counter: t.counterByID(id), author: usage.Replica}
		if c.isNarrow() {
			c.foreignDigest = uint32(r.number(4))
			n := r.number(1)
			if n == everyColumn {
				c.columns, n = ^uint64(0), 0
			}
			for ; n > 0 && !r.damaged; n-- {
				c.columns |= c.counter.columnBit(r.number(8))
			}
			c.before = r.keys(c)
			c.after = r.keys(c)
		}
		if r.damaged {
			return Set{}, false
		}
		s.parts = append(s.parts, part{change: c})
		s.addTable(tracked{counter: c.counter})
	}
	return s, len(s.parts) > 0
}

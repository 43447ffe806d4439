package store

import (
	"encoding/binary"
	"sync"

	"github.com/pierrec/lz4/v4"
)

// form is how a result's pages hold it.
type form uint8

const (
	// plain is raw for good: it is small, or did not shrink, or compression is off.
	plain form = iota
	// packable is raw until its room is needed.
	packable
	// packed is a record for each block. A record of the block's own length holds it raw.
	packed
)

// smallSize is the most that is never packed: it would save a page at best.
const smallSize = 1 << 10

func (s *Store) firstForm(size int) form {
	if s.compresses && size > max(smallSize, s.pages.BodySize()) {
		return packable
	}
	return plain
}

// pack compresses c, unless that would save under an eighth of its pages. It returns c's form.
func (s *Store) pack(c *content) form {
	var out content
	scratch := newBlock()
	defer freeBlocks.Put(scratch)
	for i, b := range c.blocks {
		part := b[:min(blockSize, c.size-i*blockSize)]
		// It reports an error or 0 for what does not fit.
		if n, err := lz4.CompressBlock(part, scratch[:len(part)-1], nil); err == nil && n > 0 {
			part = scratch[:n]
		}
		var length [binary.MaxVarintLen32]byte
		out.append(binary.AppendUvarint(length[:0], uint64(len(part))))
		out.append(part)
	}
	defer out.release()
	if 8*s.pagesFor(out.size) > 7*s.pagesFor(c.size) {
		return plain
	}
	*c, out = out, *c
	return packed
}

// unpacker turns a packed result's records into blocks.
type unpacker struct {
	records Reader
	block   block
}

var freeUnpackers = sync.Pool{New: func() any { return new(unpacker) }}

func newUnpacker() *unpacker { return freeUnpackers.Get().(*unpacker) } //nolint:forcetypeassert // the pool has no others

// next returns a block of the given size, valid until the next call, or nil if the record holds anything else.
func (u *unpacker) next(size int) []byte {
	record, _ := u.records.Next()
	if len(record) == size {
		return record
	}
	if n, err := lz4.UncompressBlock(record, u.block[:size]); err != nil || n != size {
		return nil
	}
	return u.block[:size]
}

func (u *unpacker) release() {
	joined := u.records.joined
	u.records.Close()
	u.records.joined = joined
	freeUnpackers.Put(u)
}

package pagecache

import (
	"bytes"
	"sync"

	"github.com/pierrec/lz4/v4"
	"github.com/zeebo/xxh3"
)

// compressedPage is a page's body as one LZ4 block.
type compressedPage struct {
	id       PageID
	key      uint64 // the policy's key, kept for the page's return
	checksum uint64
	block    []byte

	older, newer *compressedPage // in the tier's queue
	next         *compressedPage // in the tier's hash chain
}

func newCompressedPage(id PageID, key uint64, block []byte) *compressedPage {
	return &compressedPage{id: id, key: key, checksum: xxh3.HashSeed(block, uint64(id)), block: block}
}

func (p *compressedPage) intact() bool { return p.checksum == xxh3.HashSeed(p.block, uint64(p.id)) }

// expand reports whether the block fills body exactly. It never writes past body.
func (p *compressedPage) expand(body []byte) bool {
	n, err := lz4.UncompressBlock(p.block, body)
	return err == nil && n == len(body)
}

// compressor is pooled, as its tables take about 140 KiB.
type compressor struct {
	lz4 lz4.Compressor
	out []byte
}

var compressors = sync.Pool{New: func() any { return new(compressor) }}

// compressBody returns an LZ4 block, or nil if that would be no shorter than body.
func compressBody(body []byte) []byte {
	c := compressors.Get().(*compressor)
	defer compressors.Put(c)
	if bound := lz4.CompressBlockBound(len(body)); len(c.out) < bound {
		c.out = make([]byte, bound)
	}
	n, err := c.lz4.CompressBlock(body, c.out)
	if err != nil || n == 0 || n >= len(body) {
		return nil
	}
	return bytes.Clone(c.out[:n])
}

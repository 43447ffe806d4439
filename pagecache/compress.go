package pagecache

import (
	"bytes"
	"runtime"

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

// compressor has tables of about 140 KiB, so it is reused.
type compressor struct {
	lz4 lz4.Compressor
	out []byte
}

// compressors holds idle ones, for pages of one size. Unlike a [sync.Pool], it can be emptied by Close.
type compressors chan *compressor

func newCompressors() compressors { return make(compressors, runtime.GOMAXPROCS(0)) }

// compress returns an LZ4 block, or nil if that would be no shorter than body.
func (idle compressors) compress(body []byte) (block []byte) {
	var c *compressor
	select {
	case c = <-idle:
	default:
		c = &compressor{out: make([]byte, lz4.CompressBlockBound(len(body)))}
	}
	if n, err := c.lz4.CompressBlock(body, c.out); err == nil && n > 0 && n < len(body) {
		block = bytes.Clone(c.out[:n])
	}
	select {
	case idle <- c:
	default:
	}
	return block
}

// release needs every call of compress to have ended.
func (idle compressors) release() {
	for len(idle) > 0 {
		<-idle
	}
}

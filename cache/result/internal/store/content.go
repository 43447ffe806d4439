package store

import "sync"

// blockSize is how much is compressed at a time, and so what a reader of a packed result holds.
const blockSize = 32 << 10

type block [blockSize]byte

var freeBlocks = sync.Pool{New: func() any { return new(block) }}

func newBlock() *block { return freeBlocks.Get().(*block) } //nolint:forcetypeassert // the pool has no others

// inBlocks rounds bytes up to whole blocks.
func inBlocks(bytes int64) int64 { return (bytes + blockSize - 1) / blockSize * blockSize }

// content is a result's bytes while they are not in pages.
type content struct {
	blocks []*block
	size   int
}

func (c *content) append(data []byte) {
	for len(data) > 0 {
		if c.size == len(c.blocks)*blockSize {
			c.blocks = append(c.blocks, newBlock())
		}
		n := copy(c.blocks[len(c.blocks)-1][c.size%blockSize:], data)
		c.size, data = c.size+n, data[n:]
	}
}

// copyTo fills dest, as far as the content goes, from an offset.
func (c *content) copyTo(dest []byte, offset int) []byte {
	dest = dest[:min(len(dest), c.size-offset)]
	for done := 0; done < len(dest); {
		at := offset + done
		done += copy(dest[done:], c.blocks[at/blockSize][at%blockSize:])
	}
	return dest
}

func (c *content) release() {
	for _, b := range c.blocks {
		freeBlocks.Put(b)
	}
	clear(c.blocks)
	c.blocks, c.size = c.blocks[:0], 0
}

package pagecache

import "slices"

const (
	maxFrequency = 15
	// Four pages to a block give each page 8 counters in each of the 4 rows.
	pagesPerBlock = 4
	// The counters are halved after this many increments for each page of capacity.
	agePeriodPerPage = 20
)

// sketchBlock is one cache line: 4 rows of 32 four-bit counters, two words a row.
type sketchBlock [8]uint64

// sketch is a count-min sketch that estimates how often each key was used of late.
type sketch struct {
	blocks     []sketchBlock // the length is a power of two
	increments int64
	agePeriod  int64
}

func newSketch(capacity int) sketch {
	return sketch{blocks: make([]sketchBlock, 1), agePeriod: agePeriodPerPage * int64(capacity)}
}

// fit makes room for a number of pages. Doubling adds a bit to the block
// index, so repeating the table keeps every estimate.
func (s *sketch) fit(pages int) {
	for len(s.blocks)*pagesPerBlock < pages {
		s.blocks = slices.Repeat(s.blocks, 2)
	}
}

func (s *sketch) block(hash uint64) *sketchBlock {
	return &s.blocks[hash>>32&uint64(len(s.blocks)-1)]
}

// counterAt locates a key's counter in one row of its block.
func counterAt(hash, row uint64) (word, shift uint64) {
	choice := hash >> (8 * row)
	return (2*row + choice&1) & 7, (choice >> 1 & 15) * 4
}

func (b *sketchBlock) counter(hash, row uint64) uint64 {
	word, shift := counterAt(hash, row)
	return b[word] >> shift & maxFrequency
}

// raise adds one to a counter if it equals lowest. A branch here would be unpredictable.
func (b *sketchBlock) raise(hash, row, lowest uint64) {
	word, shift := counterAt(hash, row)
	excess := b[word]>>shift&maxFrequency - lowest
	b[word] += (excess - 1) >> 63 << shift
}

func (s *sketch) estimate(hash uint64) uint64 {
	b := s.block(hash)
	return min(b.counter(hash, 0), b.counter(hash, 1), b.counter(hash, 2), b.counter(hash, 3))
}

// increment counts one use, and reports false if the key is at the maximum.
// Only the lowest counters rise: the others already overstate the key.
func (s *sketch) increment(hash uint64) bool {
	lowest := s.estimate(hash)
	if lowest == maxFrequency {
		return false
	}
	b := s.block(hash)
	b.raise(hash, 0, lowest)
	b.raise(hash, 1, lowest)
	b.raise(hash, 2, lowest)
	b.raise(hash, 3, lowest)
	s.age()
	return true
}

// age moves one step toward the next halving of every counter.
func (s *sketch) age() {
	if s.increments++; s.increments < s.agePeriod {
		return
	}
	s.increments /= 2
	for i := range s.blocks {
		for w, word := range &s.blocks[i] {
			s.blocks[i][w] = word >> 1 & 0x7777777777777777
		}
	}
}

package cache

import (
	"math/bits"
	"math/rand/v2"
	"sync/atomic"
)

// doorkeeper counts sightings of hashes in fixed memory, so that a text which
// never comes back costs no allocation and evicts nothing. It may forget a
// count, and racing sightings may count as one. Either only delays caching.
type doorkeeper struct {
	slots []atomic.Uint64 // a hash's high bits, then countBits of count
}

const (
	countBits = 16
	maxCount  = 1<<countBits - 1
	// With one slot for each hash, two busy texts could displace each other for ever.
	ways = 4
	// At most this many low bits of a hash choose its slots.
	bucketBits = 18
)

func newDoorkeeper(hashes int) doorkeeper {
	return doorkeeper{slots: make([]atomic.Uint64, 1<<bits.Len(uint(min(max(hashes, 4096), ways<<bucketBits)-1)))}
}

// count records a sighting, and returns how many there have been.
func (d doorkeeper) count(hash uint64) int {
	first := int(hash*ways) & (len(d.slots) - 1)
	bucket := d.slots[first : first+ways]
	victim := -1
	for i := range bucket {
		switch slot := bucket[i].Load(); {
		case slot == 0:
			victim = i
		case slot>>countBits == hash>>countBits:
			if slot&maxCount < maxCount {
				slot++
				bucket[i].Store(slot)
			}
			return int(slot & maxCount)
		}
	}
	if victim < 0 {
		victim = rand.IntN(ways)
	}
	bucket[victim].Store(hash&^maxCount | 1)
	return 1
}

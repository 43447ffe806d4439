package cache

import (
	"math/bits"
	"math/rand/v2"
	"sync"
	"sync/atomic"
)

// doorkeeper counts sightings of hashes in bounded memory, so that a text which
// never comes back costs no allocation of its own and evicts nothing. It may forget
// a count, and racing sightings may count as one. Either only delays caching.
type doorkeeper struct {
	table atomic.Pointer[sightings] // nil once closed
	limit int                       // of slots
	marks atomic.Int64              // made while the table could grow
	mu    sync.Mutex                // for replacing the table
}

// sightings has slots, each with a hash's high bits and then countBits of count.
// Its length is a power of two.
type sightings []atomic.Uint64

const (
	countBits = 16
	maxCount  = 1<<countBits - 1
	// With one slot for each hash, two busy texts could displace each other for ever.
	ways = 4
	// At most these bits of a hash choose its bucket. A slot keeps them, so it can move to a larger table.
	bucketBits = 18
	bucketMask = (1<<bucketBits - 1) << countBits

	firstSlots = 512
	minSlots   = 4096 // the lowest limit
	// A table with more slots than this for each mark is too empty to grow, even if a bucket overflows.
	maxSlotsPerMark = 16
)

func newDoorkeeper(hashes int) *doorkeeper {
	d := &doorkeeper{limit: 1 << bits.Len(uint(min(max(hashes, minSlots), ways<<bucketBits)-1))}
	d.table.Store(new(make(sightings, firstSlots)))
	return d
}

// beside returns a hash that stands for other, and has its slots in the same line of memory as hash.
func beside(hash, other uint64) uint64 { return hash&bucketMask | other&^bucketMask }

func (t sightings) bucket(hash uint64) sightings {
	first := int(hash>>countBits*ways) & (len(t) - 1)
	return t[first : first+ways]
}

// count records a sighting, and returns how many there have been. Once closed, it returns 0.
func (d *doorkeeper) count(hash uint64) int {
	table := d.table.Load()
	if table == nil {
		return 0
	}
	bucket := table.bucket(hash)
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
	if slots := len(*table); slots < d.limit {
		if marks := d.marks.Add(1); victim < 0 && marks*maxSlotsPerMark >= int64(slots) {
			d.grow(table)
			return d.count(hash)
		}
	}
	if victim < 0 {
		victim = int(rand.Uint32() % ways)
	}
	bucket[victim].Store(hash&^maxCount | 1)
	return 1
}

// grow doubles the table, unless it has been replaced. Each bucket splits in two, so every count keeps its way.
func (d *doorkeeper) grow(old *sightings) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.table.Load() != old {
		return
	}
	grown := make(sightings, 2*len(*old))
	for i := range *old {
		if slot := (*old)[i].Load(); slot != 0 {
			grown.bucket(slot)[i%ways].Store(slot)
		}
	}
	d.table.Store(&grown)
}

func (d *doorkeeper) close() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.table.Store(nil)
}

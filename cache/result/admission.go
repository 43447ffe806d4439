package result

import "sync/atomic"

const (
	// maxUnrewarded is how many results of a shape are stored in a row, with no hit
	// on any, before only those are stored that are asked for twice.
	maxUnrewarded = 4096

	memoryPerSighting = 1024
)

// sightings remembers, in part, the hashes of recent misses that were not stored.
type sightings []atomic.Uint32

// again notes a hash, and reports whether it had been noted before.
func (s sightings) again(hash uint64) bool {
	slot, tag := &s[uint64(uint32(hash))*uint64(len(s))>>32], uint32(hash>>32)
	if slot.Load() == tag {
		return true
	}
	slot.Store(tag)
	return false
}

// worthStoring spares a workload that never repeats the cost of storing its
// results, and spares other results the eviction.
func (r *read) worthStoring() bool {
	if r.shape.unrewarded.Load() < maxUnrewarded {
		r.shape.unrewarded.Add(1)
		return true
	}
	return r.hint.optsIn() || r.cache.sightings.again(r.hash)
}

func (sh *shape) reward() {
	if sh.unrewarded.Load() != 0 {
		sh.unrewarded.Store(0)
	}
}

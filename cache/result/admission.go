package result

// maxUnrewarded is how many results of a shape are stored in a row, with no hit on
// any, before only those are stored that are asked for twice.
const maxUnrewarded = 4096

// worthStoring spares a workload that never repeats the cost of storing its
// results, and spares other results the eviction.
func (r *read) worthStoring() bool {
	if r.shape.unrewarded.Load() < maxUnrewarded {
		r.shape.unrewarded.Add(1)
		return true
	}
	return r.hint.optsIn() || r.cache.store.Seen(r.hash)
}

func (sh *shape) reward() {
	if sh.unrewarded.Load() != 0 {
		sh.unrewarded.Store(0)
	}
}

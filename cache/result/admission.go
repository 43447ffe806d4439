package result

import (
	"sync/atomic"
	"time"

	"github.com/cachingsql/cachingsql/internal/freshness"
)

// This file keeps the cache from working for a shape whose results it does not get to serve.

const (
	// maxStoredWithoutHit is how many results of a shape are stored in a row, with no hit on
	// any, before only those are stored that are asked for twice.
	maxStoredWithoutHit = 4096

	// Waste is counted in results that had to be stored again after a write. A hit makes up for
	// wastePerHit of them: even the quickest query takes about that many times as long as storing does.
	wastePerHit = 8
	// A shape rests when its waste reaches maxWaste, and is then on trial for trialWaste more. Its hits
	// can build up a credit, for a burst of writes.
	maxWaste   = 128
	trialWaste = 8
	maxCredit  = 4096

	// A rest lasts for so much of the database's time, which makes the trials cost about 0.2%. A slow
	// query therefore hardly rests, as it has much to gain and nothing to lose.
	restTime     = 50 * time.Millisecond
	maxRestCalls = 1024
)

// admission is a shape's record. Concurrent calls may lose a count, which does no harm.
type admission struct {
	storedSinceHit atomic.Uint32
	waste          atomic.Int32
	// Only writes after the version since count. That moves on with each trialWaste results, so that one
	// write which has invalidated thousands is not taken for a habit.
	since atomic.Uint64
	// rest is how many more calls pass the cache by.
	rest      atomic.Int32
	hasRested atomic.Bool
}

func (a *admission) isResting() bool { return a.rest.Load() > 0 }

// isLosing is true during a trial too.
func (a *admission) isLosing() bool {
	return a.hasRested.Load() && a.waste.Load() >= maxWaste-trialWaste
}

// noteHit writes nothing for a shape that mostly hits.
func (a *admission) noteHit(status Status) {
	if status == Hit && a.storedSinceHit.Load() != 0 {
		a.storedSinceHit.Store(0)
	}
	if a.waste.Load() > -maxCredit {
		a.waste.Add(-wastePerHit)
	}
}

// noteWaste is for a result that is stored again after a write.
func (r *read) noteWaste() {
	a := &r.shape.admission
	if r.hint.OptsIn() || r.cache.changes.Check(&r.plan.Reads, r.conn.proof.call, a.since.Load()) == freshness.Fresh {
		return
	}
	waste := a.waste.Add(1)
	if waste%trialWaste == 0 {
		a.since.Store(r.version)
	}
	if waste >= maxWaste {
		rest := int32(min(maxRestCalls, restTime/max(1, r.shape.kind.Typical())))
		a.waste.Store(maxWaste - trialWaste)
		a.hasRested.Store(rest > 0)
		a.rest.Store(rest)
	}
}

// countRest is for a call that passes the cache by.
func (r *request) countRest() {
	if a := &r.shape.admission; a.rest.Add(-1) == 0 {
		a.since.Store(r.cache.changes.Version())
	}
}

// worthStoring spares a workload that never repeats the cost of storing its
// results, and spares other results the eviction.
func (r *read) worthStoring() bool {
	if stored := &r.shape.admission.storedSinceHit; stored.Load() < maxStoredWithoutHit {
		stored.Add(1)
		return true
	}
	return r.hint.OptsIn() || r.cache.store.Seen(r.hash)
}

package result

import (
	"database/sql/driver"
	"errors"
	"io"
	"slices"
	"sync/atomic"

	"github.com/cachingsql/cachingsql/cache/result/internal/store"
	"github.com/cachingsql/cachingsql/internal/footprint"
)

// This file looks up the keys that a read's text does not give; see [footprint.Lookup]. That happens anew just before
// each fill, since keys from an earlier moment might lack what an outside write has added since.

// freeLookups are made for a shape before any write has shown a need for them.
const freeLookups = 16

// learning is a shape's record.
type learning struct {
	payoff
	lookups atomic.Uint64
}

func (r *read) learnKeys() {
	keys, l := &r.plan.Keys, &r.shape.learning
	for key := range keys.List {
		lookup := keys.List[key].Lookup
		if lookup == nil || !r.mayQueryAhead() {
			continue
		}
		isNeeded := l.lookups.Load() < freeLookups || r.plan.Reads.IsWritten(lookup.Use)
		if isNeeded && l.allows() {
			r.learn(key)
		}
	}
}

func (r *read) learn(key int) {
	keys, proof, l := &r.plan.Keys, &r.conn.proof, &r.shape.learning
	text, args, ok := keys.Query(key, proof.call, r.call.Scanned, r.call.Args)
	if !ok {
		return
	}
	isFree := l.lookups.Add(1) <= freeLookups
	r.cache.counters.keyLookups.Add(1)
	start := r.cache.clock.Now()
	rows, err := r.conn.host.Query(r.ctx, text, args)
	if err != nil {
		l.spend(maxDebt)
		return
	}
	row := make([]driver.Value, 1)
	learnt := keys.Learn(key, proof.call, func(yield func(driver.Value) bool) {
		for err = rows.Next(row); err == nil && yield(row[0]); {
			err = rows.Next(row)
		}
	})
	if closeErr := rows.Close(); errors.Is(err, io.EOF) && closeErr == nil {
		proof.call, proof.hasQueriedAhead = learnt, true
	}
	if !isFree {
		l.spend(partsOf(r.cache.clock.Now()-start, r.shape.kind.Typical()))
	}
}

// noteLearntHit is for the first hit on a result since a write.
func (r *read) noteLearntHit(e *store.Entry, rightAt uint64) {
	learns := slices.ContainsFunc(r.plan.Keys.List, func(key footprint.Key) bool { return key.Lookup != nil })
	if learns && r.cache.changes.NeedsLearnt(&r.plan.Reads, r.plan.Keys.Own(e.Values), rightAt) {
		r.shape.learning.earn()
		r.cache.counters.learntHits.Add(1)
	}
}

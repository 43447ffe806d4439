package main

import (
	"database/sql"
	"fmt"
	"math/rand/v2"
)

// heapUnderWrites samples the heap while a full cache goes on taking new results.
func (s *suite) heapUnderWrites(e *engine) string {
	const target, samples, callsPerMegabyte = 1.25, 8, 500
	t := newTable("`cache_memory`", "largest live heap", fmt.Sprintf("of `cache_memory` (at most %gx)", target))
	for _, megabytes := range []int{4, 16, 80} {
		if !s.wants(sqlite, fmt.Sprintf("heap %dMB", megabytes)) {
			continue
		}
		base, random := liveHeap(), rand.New(rand.NewPCG(1, uint64(megabytes)))
		db := e.openCached(fmt.Sprintf("&cache_results=all&cache_memory=%dMB", megabytes))
		var heap float64
		for step, sampled := 0, 0; sampled < samples; step++ {
			for range callsPerMegabyte * megabytes {
				mixedCall(db, random)
			}
			if statsOf(db).ResultEvictions > 0 {
				heap, sampled = max(heap, liveHeap()-base), sampled+1
			} else if step == 2*samples {
				check(fmt.Errorf("a cache of %d MB never filled", megabytes))
			}
		}
		closeAll(db)
		cell := times(heap / float64(megabytes))
		if heap > target*float64(megabytes) {
			cell = "**" + cell + "**"
		}
		t.row(fmt.Sprint(megabytes, " MB"), fmt.Sprintf("%.1f MB", heap), cell)
	}
	return t.String()
}

// mixedCall draws its keys evenly, which gives the cache the most to keep track of.
func mixedCall(db *sql.DB, random *rand.Rand) {
	id := random.IntN(accountRows)
	switch kind := random.IntN(100); {
	case kind < 50:
		drain(must(db.Query(readAccount, id)))
	case kind < 65:
		drain(must(db.Query("/* cache:on */ SELECT id, name, balance FROM accounts WHERE tenant_id = ? ORDER BY id", id/accountsPerTenant)))
	case kind < 80:
		drain(must(db.Query("/* cache:on */ SELECT id, name FROM accounts WHERE id IN (?, ?, ?) ORDER BY id", id, id+100, id+200)))
	case kind < 95:
		must(db.Exec(updateAccount, newValue(), id))
	default:
		must(db.Exec(deleteAccount, id))
		must(db.Exec(insertAccount, id, id/accountsPerTenant))
	}
}

package main

import (
	"database/sql"
	"fmt"
	"math/rand/v2"
)

// heapWhenFull samples the heap while a full cache goes on taking new results.
func (s *suite) heapWhenFull(pg *engine) string {
	const target, samples = 1.25, 8
	accounts := s.accounts()
	readRows := func(rows int) func(*sql.DB, *rand.Rand) {
		return func(db *sql.DB, random *rand.Rand) {
			first := random.IntN(accountRows - rows)
			drain(must(db.Query("/* cache:on */ SELECT id, name, balance FROM accounts WHERE id BETWEEN ? AND ?", first, first+rows-1)))
		}
	}
	anyPage := func(db *sql.DB, random *rand.Rand) {
		drain(must(db.Query("/* cache:on */ "+cheapPage, 1+random.IntN(tableRows-64))))
	}
	t := newTable("calls", "`cache_memory`", withGoal("largest heap against that", target))
	for _, c := range []struct {
		name             string
		engine           *engine
		call             func(*sql.DB, *rand.Rand)
		megabytes, calls int // calls between samples
	}{
		{"12 KB results", pg, anyPage, 8, 2000},
		{"one-row results", accounts, readRows(1), 16, 20_000},
		{"100-row results", accounts, readRows(100), 16, 4000},
		{"reads and writes", accounts, mixedCall, 4, 4000},
		{"reads and writes", accounts, mixedCall, 80, 40_000},
	} {
		if !s.wants(c.engine.name, "heap "+c.name) || s.trial && c.megabytes > 16 {
			continue
		}
		base, random := liveHeap(), rand.New(rand.NewPCG(1, uint64(c.megabytes)))
		db := c.engine.openCached(fmt.Sprintf("&cache_results=all&cache_memory=%dMB", c.megabytes))
		var heap float64
		for step, sampled := 0, 0; sampled < s.count(samples); step++ {
			for range c.calls {
				c.call(db, random)
			}
			if statsOf(db).ResultEvictions > 0 {
				heap, sampled = max(heap, liveHeap()-base), sampled+1
			} else if step == 4*samples {
				check(fmt.Errorf("%s never filled %d MB", c.name, c.megabytes))
			}
		}
		closeAll(db)
		t.row(c.name, fmt.Sprint(c.megabytes, " MB"), atMost(heap/float64(c.megabytes), target))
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

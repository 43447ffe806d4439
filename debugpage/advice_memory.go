package debugpage

import "fmt"

var manyEvicted = threshold{count: 100, share: 0.02}

func adviseOnMemory(m *measurements) []advice {
	evicted, limit, shortfall := m.stats.ResultMissReasons["evicted"], m.results.Memory, m.results.Shortfall
	if shortfall < limit/20 || !manyEvicted.metBy(evicted, m.cacheableReads()) {
		return nil
	}
	return []advice{{
		Kind: shortMemory, Title: "Memory is short by about " + spellUp(shortfall, " "),
		Evidence: fmt.Sprintf("%s reads, %s of those that can be cached, asked for a result that had been evicted to stay within %s.",
			number(evicted), percent(evicted, m.cacheableReads()), size(limit)),
		SavesSeconds: m.lossTo("evicted").seconds,
		Fixes: []fix{{
			"Raise the limit in the DSN. The cache remembers only its latest evictions, so look again afterwards.",
			"cache_memory=" + spellUp(limit+shortfall, ""),
		}},
	}}
}

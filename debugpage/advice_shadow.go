package debugpage

import "fmt"

var provenInShadow = threshold{count: 1000, share: 0.1}

// adviseOnShadow goes by the totals, since proof adds up and no mismatch is too old to count.
func adviseOnShadow(recent *measurements) []advice {
	m := recent.total
	agreed := m.stats.ResultVerified - min(m.stats.ResultVerified, m.stats.ResultUndecided)
	isProven := m.stats.ResultMismatches == 0 && provenInShadow.metBy(agreed, m.queries())
	if !m.isShadow() || !isProven {
		return nil
	}
	a := advice{
		Kind: leaveShadow, Title: "No mismatch so far, so consider serving results",
		Evidence: fmt.Sprintf("%s cached results agreed with the database. That says nothing of writers that have not run yet, "+
			"such as a nightly job or a migration.", number(agreed)),
		SavesSeconds: max(0, recent.stats.ResultTimeSaved.Seconds()),
		Fixes:        []fix{{"Once those have run too, serve results and keep comparing one hit in a hundred.", "cache_results=all&cache_verify=0.01"}},
	}
	if m.stats.ResultTimeSaved < 0 {
		a.Title = "No mismatch so far, but wait for a gain before you serve results"
		a.Evidence += " The cache would have lost time so far, as it does at first while it reads the schema."
	}
	return []advice{a}
}

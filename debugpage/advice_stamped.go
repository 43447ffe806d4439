package debugpage

import (
	"fmt"

	"github.com/cachingsql/cachingsql/driver"
)

var oftenStamped = threshold{count: 20, share: 0.01}

func adviseOnStamps(m *measurements) (all []advice) {
	totals := make(map[string]*driver.ReadReport, len(m.total.results.Reads))
	for i, r := range m.total.results.Reads {
		totals[r.ShapeID] = &m.total.results.Reads[i]
	}
	for i := range m.results.Reads {
		r := &m.results.Reads[i]
		total := totals[r.ShapeID]
		for _, columns := range first(ranked(total.Stamped), 1) {
			// Once the cache stands aside it counts few misses, so the bypasses are shared out as those have been.
			aside := float64(r.Bypasses[reasonWasted]) * share(columns.Value, total.Misses[reasonInvalidated])
			calls := r.Stamped[columns.Name] + uint64(aside)
			if !oftenStamped.metBy(calls, m.queries()) {
				continue
			}
			all = append(all, advice{
				Kind: stampedColumn, Title: "This read selects " + columns.Name + ", which writes keep changing", ShapeID: r.ShapeID, Text: r.Text,
				Evidence:     fmt.Sprintf("%s of its calls went to the database after updates that changed nothing else that it uses.", number(calls)),
				SavesSeconds: m.costs.of(r, calls),
				Fixes: []fix{
					{Text: "If the caller does not need that, as with a time of last use, leave it out of the select list. Name the columns in place of a star."},
					{Text: "Write it less often, such as only when the stored time is over a minute old."},
				},
			})
		}
	}
	return dearest(all)
}

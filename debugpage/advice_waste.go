package debugpage

import (
	"fmt"
	"slices"
)

const (
	reasonInvalidated = "invalidated"
	reasonWasted      = "invalidated_before_use"
)

var oftenWasted = threshold{count: 20, share: 0.01}

// adviseOnWaste leaves out the reads that have advice on a stamped column, which says more.
func adviseOnWaste(m *measurements, stamps []advice) (all []advice) {
	for _, r := range m.results.Reads {
		isStamped := slices.ContainsFunc(stamps, func(a advice) bool { return a.ShapeID == r.ShapeID })
		if isStamped || !oftenWasted.metBy(r.Bypasses[reasonWasted], m.queries()) {
			continue
		}
		all = append(all, advice{
			Kind: wastedResults, Title: "The cache stands aside for this read", ShapeID: r.ShapeID, Text: r.Text,
			Evidence: fmt.Sprintf("Writes invalidate its results before they are used, so %s calls went straight to the database. "+
				"The cache tries it again now and then.", number(r.Bypasses[reasonWasted])),
			SavesSeconds: m.costs.of(&r, r.Bypasses[reasonWasted]),
			Fixes: []fix{
				{Text: "If those writes change a column that the caller does not need, such as a time of last use, leave it out of the select list."},
				{Text: "Leave it as it is. The cache now adds next to nothing to its time."},
			},
		})
	}
	return dearest(all)
}

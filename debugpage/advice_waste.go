package debugpage

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/cachingsql/cachingsql/driver"
)

const (
	reasonWasted   = "invalidated_before_use"
	maxWasteAdvice = 3
)

var oftenWasted = threshold{count: 20, share: 0.01}

func adviseOnWaste(m *measurements) (all []advice) {
	mostFirst := func(a, b driver.ReadReport) int {
		return cmp.Compare(b.Bypasses[reasonWasted], a.Bypasses[reasonWasted])
	}
	for _, r := range first(slices.SortedStableFunc(slices.Values(m.results.Reads), mostFirst), maxWasteAdvice) {
		if !oftenWasted.metBy(r.Bypasses[reasonWasted], m.queries()) {
			break
		}
		all = append(all, advice{
			Kind: wastedResults, Title: "The cache stands aside for this read", ShapeID: r.ShapeID, Text: r.Text,
			Evidence: fmt.Sprintf("Writes invalidate its results before they are used, so %s calls went straight to the database. "+
				"The cache tries it again now and then.", number(r.Bypasses[reasonWasted])),
			Fixes: []fix{
				{Text: "If those writes change a column that the caller does not need, such as a time of last use, leave it out of the select list."},
				{Text: "Leave it as it is. It now costs next to nothing."},
			},
		})
	}
	return all
}

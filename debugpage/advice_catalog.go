package debugpage

import "fmt"

var oftenWithoutCatalog = threshold{count: 100, share: 0.1}

func adviseOnCatalog(m *measurements) []advice {
	bypassed := m.stats.ResultReasons["catalog_unavailable"]
	// A write that is to be declared is the likely cause, and has advice of its own.
	if !oftenWithoutCatalog.metBy(bypassed, m.queries()) || len(adviseOnWrites(m)) > 0 {
		return nil
	}
	return []advice{{
		Kind: unreadCatalog, Title: "The cache often cannot read the schema",
		Evidence: fmt.Sprintf("%s of %s queries went to the database for that reason. Either calls leave no time to read it, "+
			"or it changes so often that the cache has stopped trying for a while.", number(bypassed), number(m.queries())),
		SavesSeconds: m.lossTo("catalog_unavailable").seconds,
		Fixes: []fix{
			{"Give some calls a longer deadline. A few on each connection are enough.", "context.WithTimeout(ctx, time.Second)"},
			{Text: "Keep DDL out of the requests. The schema is read again after each such statement."},
		},
	}}
}

package debugpage

import (
	"fmt"

	"github.com/cachingsql/cachingsql/parameterize"
)

var costlyWrite = threshold{count: 20, share: 0.01}

func adviseOnWrites(m *measurements) (all []advice) {
	for _, w := range m.results.Writes {
		if !w.Declarable || !costlyWrite.metBy(w.LostHits, m.cacheableReads()) {
			continue
		}
		a := advice{
			Kind: undeclaredWrite, Title: "This write invalidates everything, so declare its writes", ShapeID: w.ShapeID, Text: w.Text,
			Evidence:     fmt.Sprintf("Its calls run code that the cache cannot follow, and %s cost %s hits.", m.have(), number(w.LostHits)),
			SavesSeconds: w.LostTime.Seconds(),
			Fixes: []fix{
				{"If the code changes no schema, name each table that it writes, or none, in a comment in the statement. " +
					"One that you leave out stays stale until cache_ttl ends.", "/* cache:writes=table1,table2 */"},
				{"If you cannot change the text, pass this context.", `driver.Writes(ctx, "table1", "table2")`},
			},
		}
		if len(w.Footprint) > 0 {
			a.Evidence += " It " + w.Footprint[len(w.Footprint)-1] + "."
		}
		if m.dialect == parameterize.MySQL {
			a.Fixes = append(a.Fixes, fix{"If the user may not see triggers, every write counts as such. Let it.", "GRANT TRIGGER ON db.* TO user"})
		}
		all = append(all, a)
	}
	return dearest(all)
}

func adviseOnReplicaIdentity(m *measurements) (all []advice) {
	for _, w := range m.results.Writes {
		if w.Origin.Table == "" || !costlyWrite.metBy(w.LostToOldKeys, m.cacheableReads()) {
			continue
		}
		all = append(all, advice{
			Kind: replicaIdentity, Title: "The stream gives only the keys of old rows of " + w.Origin.Table,
			Evidence: fmt.Sprintf("Without the old values, the cache cannot tell which results an update or a delete leaves alone. Such writes %s cost %s hits.",
				m.have(), number(w.LostToOldKeys)),
			SavesSeconds: w.LostTime.Seconds() * share(w.LostToOldKeys, w.LostHits),
			Fixes: []fix{{
				"Have the server log whole old rows, which takes more WAL. On PostgreSQL 18, do not if the table has a virtual generated column.",
				"ALTER TABLE " + quoteAll([]string{w.Origin.Table})[0] + " REPLICA IDENTITY FULL",
			}},
		})
	}
	return dearest(all)
}

// have allows for shadow mode, where no hit is really lost.
func (m *measurements) have() string {
	if m.isShadow() {
		return "would have"
	}
	return "have"
}

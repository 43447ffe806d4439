package debugpage

import (
	"fmt"

	"github.com/cachingsql/cachingsql/parameterize"
)

var oftenInTransactions = threshold{count: 100, share: 0.05}

func adviseOnTransactions(m *measurements) []advice {
	inside := m.lossTo("in_transaction")
	if !oftenInTransactions.metBy(inside.calls, m.queries()) {
		return nil
	}
	a := advice{
		Kind: inTransactions, Title: "Reads run in transactions that are not served",
		Evidence: fmt.Sprintf("%s of %s queries did.", number(inside.calls), number(m.queries())), SavesSeconds: inside.seconds,
	}
	if m.results.Transactions {
		a.Fixes = append(a.Fixes, fix{Text: "Read before the transaction's first write or lock, and on a server, use READ COMMITTED."})
	} else {
		a.Fixes = append(a.Fixes, fix{"Serve a transaction's reads until it writes or locks something.", "cache_transactions=on"})
	}
	if hits := m.stats.ShadowTransactionHits; hits > 0 {
		a.Evidence += fmt.Sprintf(" With cache_transactions=on, %s of them would have been hits.", number(hits))
		a.SavesSeconds = m.stats.ShadowTransactionTimeSaved.Seconds()
	}
	if m.dialect == parameterize.MySQL {
		a.Fixes = append(a.Fixes, fix{
			"Only READ COMMITTED is served, which is not MySQL's default. Ask for it where your code allows that.",
			"db.BeginTx(ctx, &sql.TxOptions{Isolation: sql.LevelReadCommitted})",
		})
	}
	a.Fixes = append(a.Fixes, fix{
		"Send a read through the pool if it needs neither the transaction's snapshot nor its writes.",
		"db.QueryContext(ctx, ...) // not tx.QueryContext",
	})
	return []advice{a}
}

package debugpage

import (
	"fmt"
	"slices"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/parameterize"
)

// advice is one thing to change, and the measurements that call for it.
type advice struct {
	Kind  adviceKind `json:"kind"`
	Title string     `json:"title"`
	// ShapeID and Text name the statement, if it is about one.
	ShapeID  string `json:"shape_id,omitempty"`
	Text     string `json:"text,omitempty"`
	Evidence string `json:"evidence"`
	// Fixes are alternatives, the best first.
	Fixes []fix `json:"fixes"`
}

// adviceKind is the part of an advice that a program may rely on. The words may change.
type adviceKind string

const (
	staleResults    adviceKind = "stale_results"
	unmatchedNames  adviceKind = "unmatched_names"
	unwatchedTables adviceKind = "unwatched_tables"
	undeclaredWrite adviceKind = "undeclared_write"
	unreadCatalog   adviceKind = "catalog_unavailable"
	shortMemory     adviceKind = "short_memory"
	connectionChurn adviceKind = "connection_churn"
	inTransactions  adviceKind = "reads_in_transactions"
	wastedResults   adviceKind = "invalidated_before_use"
	leaveShadow     adviceKind = "leave_shadow"
)

type fix struct {
	Text string `json:"text"`
	Code string `json:"code,omitempty"`
}

// threshold is the evidence that an advice needs. Counts run from the pool's opening, so
// the share lets advice about a burst fade, and the count keeps a young pool from giving any.
type threshold struct {
	count uint64
	share float64
}

func (t threshold) metBy(part, whole uint64) bool {
	return part >= t.count && share(part, whole) >= t.share
}

// advise puts wrong answers first, then lost time.
func advise(m *measurements) []advice {
	all := []advice{}
	for _, rule := range []func(*measurements) []advice{
		adviseOnMismatches, adviseOnNames, adviseOnUnwatchedTables, adviseOnWrites, adviseOnCatalog, adviseOnMemory, adviseOnChurn, adviseOnTransactions,
		adviseOnWaste,
	} {
		all = append(all, rule(m)...)
	}
	// Shadow mode is the safe place to try the other fixes. An unmatched name may need none, and nor does a read that the cache has given up.
	if !slices.ContainsFunc(all, func(a advice) bool { return a.Kind != unmatchedNames && a.Kind != wastedResults }) {
		all = append(all, adviseOnShadow(m)...)
	}
	return all
}

// cacheableReads is the most hits that there could have been.
func (m *measurements) cacheableReads() uint64 { return m.stats.ResultHits + m.stats.ResultMisses }

func (m *measurements) queries() uint64 { return m.cacheableReads() + m.stats.ResultBypasses }

var costlyWrite = threshold{count: 20, share: 0.01}

const maxWriteAdvice = 3

func adviseOnWrites(m *measurements) (all []advice) {
	has := "has"
	if m.results.Results == driver.ResultsShadow {
		has = "would have"
	}
	for _, w := range m.results.Writes {
		if !w.Declarable || !costlyWrite.metBy(w.LostHits, m.cacheableReads()) {
			continue
		}
		a := advice{
			Kind: undeclaredWrite, Title: "This write invalidates everything, so declare its writes", ShapeID: w.ShapeID, Text: w.Text,
			Evidence: fmt.Sprintf("It runs code that the cache cannot follow, which %s cost %s hits and %s.",
				has, number(w.LostHits), duration(w.LostTime.Seconds())),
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
	return first(all, maxWriteAdvice)
}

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
		Fixes: []fix{{
			"Raise the limit in the DSN. The cache remembers only its latest evictions, so look again afterwards.",
			"cache_memory=" + spellUp(limit+shortfall, ""),
		}},
	}}
}

var (
	// Connecting takes as long as some hundred short queries.
	idleChurn = threshold{count: 20, share: 0.005}
	// A quiet pool loses connections to its timers by design, so these need more.
	timerChurn = threshold{count: 100, share: 0.05}
)

func adviseOnChurn(m *measurements) (all []advice) {
	c, s := m.connections, m.stats
	calls := max(s.ShapeHits+s.ShapeMisses, s.StatementHits+s.StatementMisses+s.StatementBypasses)
	idleFix := fix{"Keep as many idle as may be open.", fmt.Sprintf("db.SetMaxIdleConns(%d)", c.MaxOpenConnections)}
	if c.MaxOpenConnections == 0 {
		idleFix = fix{
			"Keep as many idle as you use at once. The pool has no limit to go by, so start with this.",
			fmt.Sprintf("db.SetMaxIdleConns(%d)", max(20, 2*c.OpenConnections)),
		}
	}
	for _, cause := range []struct {
		closed       int64
		needs        threshold
		setting, why string
		fix          fix
	}{
		{c.MaxIdleClosed, idleChurn, "SetMaxIdleConns", "as too many were idle", idleFix},
		{c.MaxIdleTimeClosed, timerChurn, "SetConnMaxIdleTime", "for being idle too long",
			fix{"Let them rest for longer, if the server allows it.", "db.SetConnMaxIdleTime(30 * time.Minute)"}},
		{c.MaxLifetimeClosed, timerChurn, "SetConnMaxLifetime", "for their age",
			fix{"Let them live for longer, if the server allows it.", "db.SetConnMaxLifetime(time.Hour)"}},
	} {
		if closed := uint64(cause.closed); cause.needs.metBy(closed, calls) {
			all = append(all, advice{
				Kind: connectionChurn, Title: "Connections churn, so raise " + cause.setting,
				Evidence: fmt.Sprintf("In %s calls, %s connections were closed %s. Each new one must connect and prepare its statements again.",
					number(calls), number(closed), cause.why),
				Fixes: []fix{cause.fix},
			})
		}
	}
	return all
}

var mostlyInTransactions = threshold{count: 100, share: 0.5}

func adviseOnTransactions(m *measurements) []advice {
	// The pool's own count includes writes that return rows, which belong in their transactions.
	var inside uint64
	for _, r := range m.results.Reads {
		if r.Operation == "SELECT" {
			inside += r.Bypasses["in_transaction"]
		}
	}
	if !mostlyInTransactions.metBy(inside, m.queries()) {
		return nil
	}
	a := advice{
		Kind: inTransactions, Title: "Most reads run in transactions that are not served",
		Evidence: fmt.Sprintf("%s of %s queries did.", number(inside), number(m.queries())),
	}
	if !m.results.Transactions {
		a.Fixes = append(a.Fixes, fix{"Serve a transaction's reads until it writes or locks something.", "cache_transactions=on"})
	}
	if hits := m.stats.ShadowTransactionHits; hits > 0 {
		a.Evidence += fmt.Sprintf(" With cache_transactions=on, %s of them would have been hits, and saved %s.",
			number(hits), duration(m.stats.ShadowTransactionTimeSaved.Seconds()))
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

var provenInShadow = threshold{count: 1000, share: 0.1}

func adviseOnShadow(m *measurements) []advice {
	agreed := m.stats.ResultVerified - min(m.stats.ResultVerified, m.stats.ResultUndecided)
	isProven := m.stats.ResultMismatches == 0 && provenInShadow.metBy(agreed, m.queries())
	if m.results.Results != driver.ResultsShadow || !isProven {
		return nil
	}
	a := advice{
		Kind: leaveShadow, Title: "No mismatch so far, so consider serving results",
		Evidence: fmt.Sprintf("%s cached results agreed with the database. That says nothing of writers that have not run yet, "+
			"such as a nightly job or a migration.", number(agreed)),
		Fixes: []fix{{"Once those have run too, serve results and keep comparing one hit in a hundred.", "cache_results=all&cache_verify=0.01"}},
	}
	if m.stats.ResultTimeSaved < 0 {
		a.Title = "No mismatch so far, but wait for a gain before you serve results"
		a.Evidence += " The cache would have lost time so far, as it does at first while it reads the schema."
	}
	return []advice{a}
}

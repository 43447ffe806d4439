package debugpage

import (
	"cmp"
	"slices"
)

// advice is one thing to change, and the measurements that call for it.
type advice struct {
	Kind  adviceKind `json:"kind"`
	Title string     `json:"title"`
	// ShapeID and Text name the statement, if it is about one.
	ShapeID  string `json:"shape_id,omitempty"`
	Text     string `json:"text,omitempty"`
	Evidence string `json:"evidence"`
	// SavesSeconds estimates the most that a fix would have saved in the recent span. It is 0 if that is not known.
	SavesSeconds float64 `json:"saves_seconds"`
	// Fixes are alternatives, the best first.
	Fixes []fix `json:"fixes"`
}

// adviceKind is the part of an advice that a program may rely on. The words may change.
type adviceKind string

const (
	staleResults    adviceKind = "stale_results"
	partDown        adviceKind = "part_down"
	unmatchedNames  adviceKind = "unmatched_names"
	unwatchedTables adviceKind = "unwatched_tables"
	undeclaredWrite adviceKind = "undeclared_write"
	replicaIdentity adviceKind = "replica_identity"
	stampedColumn   adviceKind = "stamped_column"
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

// threshold is the evidence that an advice needs. The share keeps a busy pool from
// giving advice on trifles, and the count keeps a quiet one from giving it on chance.
type threshold struct {
	count uint64
	share float64
}

func (t threshold) metBy(part, whole uint64) bool {
	return part >= t.count && share(part, whole) >= t.share
}

// advise takes the recent figures. It puts wrong answers and parts that are down first, and the rest by the time to be saved.
func advise(m *measurements) []advice {
	urgent, gains := slices.Concat(adviseOnMismatches(m), adviseOnHealth(m)), adviseOnChurn(m)
	if !m.isOff() {
		urgent = append(urgent, adviseOnNames(m)...)
		stamps := adviseOnStamps(m)
		gains = slices.Concat(gains, stamps, adviseOnWaste(m, stamps), adviseOnUnwatchedTables(m), adviseOnWrites(m),
			adviseOnReplicaIdentity(m), adviseOnCatalog(m), adviseOnMemory(m), adviseOnTransactions(m))
	}
	all := append(append([]advice{}, urgent...), byGain(gains)...)
	// Shadow mode is the safe place to try the other fixes.
	if !slices.ContainsFunc(all, func(a advice) bool { return !slices.Contains(mayNeedNoFix, a.Kind) }) {
		all = append(all, adviseOnShadow(m)...)
	}
	return all
}

var mayNeedNoFix = []adviceKind{unmatchedNames, wastedResults, stampedColumn, replicaIdentity}

func byGain(all []advice) []advice {
	slices.SortStableFunc(all, func(a, b advice) int { return cmp.Compare(b.SavesSeconds, a.SavesSeconds) })
	return all
}

// dearest keeps one kind of advice from filling the page.
func dearest(all []advice) []advice {
	const maxOfAKind = 3
	return first(byGain(all), maxOfAKind)
}

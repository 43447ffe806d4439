package result

import "sync/atomic"

// payoff keeps the account of some extra work for a shape, such as a look-up of keys, against the queries that it
// saves. The work stops while it is too far in debt, and is tried again now and then. Concurrent calls may lose a
// count, which does no harm.
type payoff struct{ balance atomic.Int32 }

// The account is kept in parts of one query.
const (
	oneQuery  = 128
	maxDebt   = 8 * oneQuery
	maxSaving = 256 * oneQuery
)

func (p *payoff) isSolvent() bool { return p.balance.Load() > -maxDebt }

// allows counts a refusal as one part paid back, so that the trials cost under 1%.
func (p *payoff) allows() bool {
	if p.isSolvent() {
		return true
	}
	p.balance.Add(1)
	return false
}

func (p *payoff) spend(parts int32) { p.balance.Add(-parts) }

// earn is for a query that has been saved.
func (p *payoff) earn() {
	if p.balance.Load() < maxSaving {
		p.balance.Add(oneQuery)
	}
}

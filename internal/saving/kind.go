package saving

import (
	"sync/atomic"
	"time"
)

// Kind is what has been learned of the results of one shape. The zero value knows nothing.
type Kind struct {
	costs samples
	// hits and losses count the waits that ended in a hit, and in an invalidation or expiry.
	hits, losses atomic.Uint32
	// firsts counts the results that were new, and seconds those of them that were asked for again.
	firsts, seconds atomic.Uint32
}

const (
	hitWeight = 4
	// A result that is asked for after its eviction might have been a hit. Without some credit for
	// that, a kind that is always turned away could never show that its writes have stopped.
	returnWeight = 1
	// Counts are halved at these sums, so that they follow a change.
	maxOutcomes = 256 * hitWeight
	maxFirsts   = 4096
)

func (k *Kind) noteHit(ended wait, weight uint32) {
	if ended.isFirst() {
		k.seconds.Add(1)
	}
	if k.hits.Add(weight) > maxOutcomes {
		halve(&k.hits, &k.losses)
	}
}

func (k *Kind) noteLoss() {
	if k.losses.Add(hitWeight) > maxOutcomes {
		halve(&k.hits, &k.losses)
	}
}

// halve may lose a concurrent count, which does no harm.
func halve(a, b *atomic.Uint32) {
	a.Store(a.Load() / 2)
	b.Store(b.Load() / 2)
}

// survival returns the chance that a result is hit again before it is invalidated.
func (k *Kind) survival() float32 {
	hits := float32(k.hits.Load() + hitWeight)
	return hits / (hits + float32(k.losses.Load()))
}

// noteFirst counts a new result, and returns its class: 0 if over half of such results
// are asked for again, and one more for each quartering of that share.
func (k *Kind) noteFirst() (class int) {
	firsts := k.firsts.Add(1)
	if firsts > maxFirsts {
		halve(&k.firsts, &k.seconds)
	}
	for share := 2 * (k.seconds.Load() + 1); share < firsts && class < firstClasses-1; share *= 4 {
		class++
	}
	return class
}

// Typical returns the median time of the kind's last queries, or 0 if there has been none.
func (k *Kind) Typical() time.Duration { return k.costs.median().duration() }

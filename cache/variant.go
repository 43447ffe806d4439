package cache

import (
	"sync/atomic"
	"time"

	"github.com/cachingsql/cachingsql/interner"
	"github.com/cachingsql/cachingsql/parameterize"
)

// Variant is one statement that connections may prepare. It is safe for concurrent use.
type Variant struct {
	// Text is the one copy of Rewrite.Text.
	Text    *interner.Text
	Rewrite *parameterize.Rewrite
	Plan    PlanWatch
	// Padded, if set, is the same statement with its lists of placeholders padded.
	Padded *Variant

	lastUse  atomic.Uint64 // in its shape's calls
	verdict  atomic.Pointer[verdict]
	accepted atomic.Uint64 // one more than the epoch in which it was last prepared
}

// verdict is the finding that a variant must not be prepared.
type verdict struct {
	reason  string
	epoch   uint64
	expires time.Time
}

// verdictLife is short because DDL from outside the pool can end a verdict unseen.
const verdictLife = time.Minute

func newVariant(facts *parameterize.Facts, s *parameterize.Scanned, lifted []bool, uncached time.Duration) *Variant {
	v := variantOf(facts.Rewrite(s, lifted), facts, lifted, uncached)
	if padded := facts.PaddedRewrite(s, lifted); padded != nil {
		v.Padded = variantOf(padded, facts, lifted, uncached)
	}
	return v
}

func variantOf(rewrite *parameterize.Rewrite, facts *parameterize.Facts, lifted []bool, uncached time.Duration) *Variant {
	v := &Variant{Rewrite: rewrite}
	v.Plan.contest.baseline = uncached
	v.Text = interner.Intern(v.Rewrite.Text)
	v.Rewrite.Text = v.Text.String()
	for i, slot := range facts.Slots {
		swaysPlan := slot.Position == parameterize.Predicate || slot.Position == parameterize.RowCount
		if lifted[i] && swaysPlan && len(v.Plan.literals) < watchedLiterals {
			v.Plan.literals = append(v.Plan.literals, i)
		}
	}
	return v
}

func (v *Variant) size() int {
	const overhead = 256
	size := overhead + len(v.Rewrite.Text) + v.Rewrite.Size()
	if v.Padded != nil {
		size += v.Padded.size()
	}
	return size
}

// Reject remembers, for a while and for this schema epoch, that the variant must not be prepared.
func (v *Variant) Reject(reason string, epoch uint64) {
	v.verdict.Store(&verdict{reason: reason, epoch: epoch, expires: time.Now().Add(verdictLife)})
}

// Accept remembers that the variant was prepared in this schema epoch.
func (v *Variant) Accept(epoch uint64) { v.accepted.Store(epoch + 1) }

// Accepted reports whether Accept was called for this epoch.
func (v *Variant) Accepted(epoch uint64) bool { return v.accepted.Load() == epoch+1 }

// Rejected returns the reason given to Reject if that still holds, or else "".
func (v *Variant) Rejected(epoch uint64) string {
	found := v.verdict.Load()
	if found == nil {
		return ""
	}
	if found.epoch == epoch && time.Now().Before(found.expires) {
		return found.reason
	}
	v.verdict.CompareAndSwap(found, nil)
	return ""
}

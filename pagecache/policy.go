package pagecache

import (
	"fmt"
	"strings"
)

// Policy names an eviction policy. The zero value is the default.
type Policy uint8

const (
	// TinyLFU is W-TinyLFU with a window that adapts to the workload.
	TinyLFU Policy = iota
	// Clock gives each page that was used since the last sweep a second chance.
	Clock
	// TwoQ keeps pages used once apart from pages used again.
	TwoQ
)

var policyNames = [...]string{TinyLFU: "tinylfu", Clock: "clock", TwoQ: "2q"}

const allowedPolicies = "clock, 2q or tinylfu"

// ParsePolicy returns the policy named "clock", "2q" or "tinylfu", in any case.
func ParsePolicy(name string) (Policy, error) {
	for p, known := range policyNames {
		if strings.EqualFold(name, known) {
			return Policy(p), nil
		}
	}
	return 0, fmt.Errorf("pagecache: unknown policy %q; want %s", name, allowedPolicies)
}

// String returns the name that [ParsePolicy] takes.
func (p Policy) String() string {
	if int(p) < len(policyNames) {
		return policyNames[p]
	}
	return fmt.Sprintf("Policy(%d)", uint8(p))
}

// evictor is an eviction policy. It sees the whole cache, not one shard, and
// is called under Cache.mu.
type evictor interface {
	// add starts tracking a frame. recurs says whether the same key can be added
	// again after an eviction.
	add(i frameIndex, key uint64, recurs bool)
	// touch records a hit. Hits arrive late, so it ignores an untracked frame.
	touch(i frameIndex)
	// missed records a request for a key that is gone and will not be added again.
	missed(key uint64)
	// remove stops tracking a frame whose page was freed.
	remove(i frameIndex)
	// evict offers frames to claim, worst first, and stops tracking the one that
	// it accepts. It returns noFrame only after offering every frame.
	evict(claim func(frameIndex) bool) frameIndex
}

// newEvictor returns a policy that leaves at least newcomers pages room to be
// used once before it judges them.
func newEvictor(p Policy, capacity, newcomers int) evictor {
	switch p {
	case Clock:
		return &clock{queues{capacity: capacity}}
	case TwoQ:
		return newTwoQ(capacity)
	default:
		return newTinyLFU(capacity, newcomers)
	}
}

// scramble spreads keys that differ in few bits. It is a bijection, so equal
// results mean equal keys.
func scramble(key uint64) uint64 {
	key *= goldenRatio
	key ^= key >> 32
	key *= 0xd6e8feb86659fd93
	return key ^ key>>32
}

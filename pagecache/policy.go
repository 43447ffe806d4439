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
	// TwoQ keeps new pages apart from those that came back after an eviction.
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

// Package invariant checks, in builds with the race detector or the invariants tag, what the code relies on.
package invariant

// Check panics unless a condition holds. In other builds it does nothing.
func Check(holds bool, otherwise string) {
	if Enabled && !holds {
		panic("cachingsql: broken invariant: " + otherwise)
	}
}

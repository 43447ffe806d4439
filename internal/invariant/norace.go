//go:build !race

package invariant

// Enabled reports whether invariants are checked.
const Enabled = false

//go:build !go1.27

package resulttest

const scansColumns = false

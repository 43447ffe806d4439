// Package resulttest tests the result cache from end to end, through sql.Open on
// real engines, with the bare driver as the oracle. It has only tests.
package resulttest

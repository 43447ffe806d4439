// Package dialect is the seam to a database. All that is specific to an engine stands
// in one of its subpackages, which fills in a [Dialect]. The caches are handed one, and
// never ask which it is. Neither this package nor those import a driver.
//
// docs/architecture.md says how to add an engine, or a pure function.
package dialect

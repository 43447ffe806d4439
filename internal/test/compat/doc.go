// Package compat tests the wrapper with other drivers, ORMs and migration
// tools. It is a module of its own, to keep them out of the library's go.mod.
package compat

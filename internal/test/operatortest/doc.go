// Package operatortest breaks what a pool relies on, and switches pools while they run, as an operator would see it.
package operatortest

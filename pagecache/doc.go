// Package pagecache keeps fixed-size pages in a bounded amount of memory, alone
// or in front of a memory-mapped file.
//
// [Cache.Allocate] makes a page and [Cache.Pin] finds it again. Both return a
// [Guard], which holds the page in memory until it is released. What happens
// to a page that is evicted depends on [Options]:
//
//   - Memory only: it is gone, and Pin returns [ErrNotFound].
//   - A scratch file: it moves to the file while there is room, until Close.
//   - A durable file: it moves to the file, which outlives the process.
//
// In each case, [Options.MaxCompressedBytes] keeps the pages most lately evicted
// in memory, compressed, where Pin finds them first.
//
// A page read from a file is verified first. The cache does not order access to
// a page's bytes: goroutines that edit a page which others are reading need a
// lock of their own.
//
// The file format and what is durable are set out in docs/page-file.md.
package pagecache

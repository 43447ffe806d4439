// Package pagecache keeps fixed-size pages in a bounded amount of memory, alone
// or in front of a memory-mapped file.
//
// [Cache.Allocate] makes a page and [Cache.Pin] finds it again. Both return a
// [Guard], which holds the page in memory until it is released. The cache does
// not order access to a page's bytes: goroutines that edit a page which others
// are reading need a lock of their own.
//
// # Backings
//
// [Options] choose the backing. Only a durable file outlives the process. Pin verifies
// a page that it reads from a file, and gives [ErrNotFound] for one that was dropped.
//
//	backing  options        an evicted page    file at its limit              disk fails
//	memory   none           is dropped
//	scratch  Path, Scratch  moves to the file  pages are overwritten in turn  the page is dropped
//	durable  Path           moves to the file  Allocate gives ErrFileFull     the page stays dirty in memory
//
// After a crash, a scratch file stays on disk, with its contents, until the next
// Open of its path empties it. Processes that share a directory can try numbered
// names until one does not give [ErrLocked].
//
// A file grows by doubling, in steps of 1 to 256 MiB. Reading ahead starts after two
// consecutive ids are read from the file, and loads at most Capacity/8 pages. Writers
// do not wait for a background flush.
//
// # The compressed tier
//
// With [Options.MaxCompressedBytes], the pages most lately evicted stay in memory, compressed,
// under every backing and every policy. When the tier is full, the page that entered it first leaves.
//
//   - Each page is charged for its compressed bytes, as the allocator rounds them, and
//     for 128 bytes of bookkeeping, so very small pages gain nothing.
//   - The budget does not cover garbage that Go has yet to collect, or the compressors.
//     Each takes about 140 KiB and one page, and at most one for each processor is kept
//     between calls. Close gives all the tier's memory back.
//   - It saves reads and not writes. The same file can be opened with the tier on or off.
//   - A page that does not shrink is not tried again until it is edited, unless the file
//     is reopened or a scratch file loses its copy.
//   - Each compressed page has a checksum. A damaged one counts in [Stats.Corruptions] and
//     is read from the file instead. If no file has it, Pin gives [ErrNotFound].
//
// A hit in the tier expands one page and usually compresses the one that it evicts. With
// 8 KiB pages of row-like text, which shrink 2.6 times, that takes about 23 µs on a shared
// two-core AMD EPYC, against about 45 ns for an ordinary hit. Reading a file that the system
// already has in memory takes about 2 µs. The tier therefore pays when a miss means rebuilding
// the page or waiting for a disk. To measure it, run this in internal/test/bench:
//
//	go test -run '^$' -bench 'CompressedHit|Load$' ./pagecache
//
// # What is durable
//
// An edit starts with Allocate or Edit, and ends with Commit or Release. A flush is Flush,
// Close, a background flush, or Commit under write-through. It counts once it has succeeded.
//
//	a page at kill -9 or a power cut        after the next Open
//	flushed, and not edited or freed since  present, with those bytes
//	flushed, then edited                    the flushed bytes, those of a later finished edit, or a CorruptError
//	never flushed                           absent, the bytes of a finished edit, or a CorruptError
//	freed, then flushed                     absent
//	freed, and not flushed since            absent, present with bytes it once had, or a CorruptError
//
// Pages are overwritten in place, with no journal. A torn write is detected but not repaired,
// and edits of several pages are not atomic.
//
// Ids jump ahead after each Open, so that a crash never has one given out twice.
//
// Surviving a power cut assumes that the disk honors fsync, and that an interrupted write leaves
// the bytes around it alone. The tests cover kill -9, and not power loss.
//
// # Faults
//
//   - For a damaged, torn, zeroed or misplaced page, Pin gives a [*CorruptError].
//   - It does the same for a write that the disk lost, until Close. After the next Open, an
//     older intact copy passes for current.
//   - Open rebuilds a damaged directory from the page headers. A freed page may reappear.
//   - For a damaged file header, Open gives [ErrCorrupt].
//   - Flush and Close return the error of a full disk or a failed write, and a later flush tries
//     again. Eviction takes clean pages meanwhile. With none left, Pin and Allocate return the
//     error too. Failed background flushes show in [Stats.WriteErrors].
//   - After a failed fsync, every later flush fails, as the system may have discarded the data.
//   - If the file is truncated while open, lost pages give a CorruptError that matches
//     [ErrTruncated], and nothing more is written. If it was truncated while closed, Open gives
//     ErrTruncated. A file cut to nothing is taken for a new one.
//   - Open gives [ErrForeignFile] for something that is no page file, for another page size, and
//     for a scratch file in place of a durable one or the reverse.
//
// # The file format
//
// This is version 1. The file is a row of blocks of the page size, P. Block 0 holds the file
// header. Groups follow, each of one directory block and P/16 slots; the last group may have
// fewer. Integers are little-endian, and xxh3 is the 64-bit variant.
//
//	| header | directory 0 | slot 0 | ... | slot P/16-1 | directory 1 | slot P/16 | ...
//
// A file that has never held a page is the 40 bytes of the file header alone:
//
//	offset  bytes  field
//	0       8      magic, CSQLPAGE
//	8       4      format version, 1
//	12      4      flags: bit 0 marks a scratch file
//	16      4      page size
//	20      4      slots at the last flush; a file with fewer was truncated
//	24      8      id limit: no higher id was ever given out
//	32      8      xxh3 of bytes 0 to 31
//
// The directory has one entry for each slot. A scratch file keeps its directory in memory only.
//
//	offset  bytes  field
//	0       8      page id, or 0 if the slot is vacant
//	8       8      xxh3 of bytes 0 to 7, seeded with the slot's number
//
// Every field of a page's header is verified on each load.
//
//	offset  bytes  field
//	0       8      page id
//	8       4      low 32 bits of the body's xxh3
//	12      2      flags: bit 0, valid, is set
//	14      2      reserved, 0
//	16      P-16   body
//
// # Limits
//
//   - The file has mode 0600 (on Windows, its directory's permissions). It is not encrypted, and
//     Free does not erase a page's bytes. The checksum detects accidents, not tampering: random
//     damage passes with odds of 1 in 2^32.
//   - The file never shrinks, and holds at most 2^31 - 1 pages. It grows sparsely, so disk space
//     is not reserved.
//   - One Cache has a file open at a time, through flock or LockFileEx. Use a local file system.
//   - Bookkeeping has a fixed size for each page, so it weighs more with small pages. Each slot of
//     the file also has a record in memory.
//   - Memory is taken as pages arrive, in slabs of 1 MiB, and the bookkeeping grows with them. A
//     large Capacity costs nothing until it is used.
//   - Only [Cache.Close] gives memory back. Stats then keeps its counters, and StoredIDs still
//     lists a durable file's pages.
//   - The package builds for Linux, macOS and Windows. The tests run on Linux.
//
// # Policies
//
// [TinyLFU] suits most workloads: skewed popularity, scans, and loops larger than the cache. New
// pages enter an LRU window, and displace a page of the main area (probation, and 80% protected)
// only if a count-min sketch finds them more popular. The sketch halves as it ages. The window
// ranges from 1% to 99% of the cache. A miss on a page that the window lately turned away grows
// it, and a miss on a page that the main area lately evicted shrinks it. It also shrinks while it
// gets no hits.
//
// [TwoQ] beats it where popularity fades quickly, as when the newest pages are the hottest. New
// pages enter a queue that is due 25% of the cache, and move to the hot 75% on a second use.
// Ghosts remember evicted keys for 50% of the capacity.
//
// [Clock] evicts the first page not used since the hand last passed. It does the least work for
// each access, but a scan empties it.
//
// A hit takes no lock that another core is likely to want. A policy sees the whole cache, and hits reach it in batches. A batch is skipped if
// the policy is busy, and after a long run with no miss only one in eight is applied.
//
// To try a policy on a trace of big-endian 32-bit keys, raw or .xz, run this in examples/replay.
// Its last line is the hit ratio in percent.
//
//	go run . -policy tinylfu -pages 2500 FILE
package pagecache

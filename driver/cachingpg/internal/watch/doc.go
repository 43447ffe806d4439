// Package watch tells a pool of other processes' writes to PostgreSQL. A [Watcher] follows either
// a listener, which hears the notifications of triggers, or a logical replication stream, which
// the pools of a process share. docs/freshness.md has the set-up, the limits and the payload's format.
//
// # The lease
//
// Reports make invalidation quick, and a lease makes it certain. Results are served only within
// [Timing.Lease] of sending a heartbeat that proves that every earlier commit has been reported.
// So a backlog, a dead connection, a silent network and a frozen process all stop the serving.
//
//   - The listener's heartbeat is answered behind the notifications of all earlier commits.
//   - The stream's heartbeat notes the end of the WAL, and counts once the stream has passed that.
//
// Each heartbeat also takes a fingerprint of the catalog. When that changes, every result goes.
//
// # The process's own writes
//
// A transaction of this process has already invalidated by its own footprint, so the stream passes
// over what it did to those tables. For that, a write asks for its transaction's number in the same
// request. The stream does not pass over a write that was declared with cache:writes.
package watch

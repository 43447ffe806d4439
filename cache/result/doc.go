// Package result caches the results of reads, and invalidates them on writes.
//
// It serves package driver, through which applications turn it on and reach its statistics and
// hints. docs/results.md says what is cached and how fresh it is, docs/memory.md what is kept, and
// docs/architecture.md follows a read, a write and a look-up through the packages.
//
// # Where to start
//
// A Cache is a pool's, and a connection is one session's part of it. Each call is a request, which
// finds its shape and its plan in request.go and lookup.go. It then goes one of two ways:
//
//   - read.go serves it, or has fill.go store its rows. flight.go lets identical misses share a
//     query, derive.go answers from a wider result, and verify.go compares a hit with the database.
//   - intent.go says what it may change, and write.go tells the tracker. uncommitted.go holds that
//     until a transaction commits, and unplanned.go until a plan has come.
//
// A connection keeps no state of its transaction or settings. It asks package connstate, and view.go
// works out from that what names mean and whose results it may share. transaction.go says which
// transactions are served, snapshot.go adds SQLite's proof, and tenant.go what row-level security needs.
//
// # Rules that the code keeps
//
// A write is under way until its call returns, or its RETURNING rows are closed.
//
// A procedure, dynamic SQL or the bare connection can open a transaction that no keyword shows. pgx
// reports those. With any other driver, the cache asks the server after each statement that it does
// not understand, and assumes a transaction until it has an answer.
//
// A hit pins and checks all its pages first, so a missing or damaged one is a miss. No value that
// the caller gets, sql.RawBytes included, points into a page.
//
// A verified hit goes to the database, and its caller gets that answer. Both results are summed up
// as digests, so comparing takes constant memory. With Redis, a mismatch invalidates all results of
// its tables, since the copy in Redis would be fetched again.
package result

// Package debugpage serves a page that says whether a pool's caches work and help, and what
// to change: the health of the watcher, Redis and the loader, the database time saved, why each
// read missed, the writes that cost the most hits, the results that differed from the
// database's, and advice drawn from these.
//
// The page is read-only, runs no script and loads nothing else. It shows no
// values, but does show the names of tables and columns, and it checks no
// credentials: mount it where pprof would go.
//
// # Advice
//
// Each advice has a kind in the JSON. The first three kinds come first, and the rest are ranked by
// the time that they would save. Each is given only on this much evidence in about the last five minutes:
//
//   - stale_results: one mismatch.
//   - part_down: the watcher, Redis or the loader is down now.
//   - unmatched_names: a name in cache_include, cache_exclude or cache_exact_columns matches no table used so far.
//   - unwatched_tables: PostgreSQL's watcher does not cover the tables of 20 queries, and 1% of all.
//   - undeclared_write: a write whose code cannot be followed has cost 20 hits, and 1% of cacheable reads.
//   - replica_identity: writes of whose old rows the stream had only the keys have cost as much, for one table.
//   - stamped_column: updates of columns that a read only returns have cost it 20 hits, and 1% of all queries.
//   - catalog_unavailable: 100 queries, and a tenth of all, found the schema unread, and no write is to be declared.
//   - short_memory: 100 reads, and 2% of cacheable ones, found their result evicted.
//   - connection_churn: SetMaxIdleConns has closed 20 connections, and one for each 200 calls;
//     or a limit on their age or idle time has closed 100, and one for each 20 calls; or the limit
//     on their age has closed 100, after less than a minute each.
//   - reads_in_transactions: 100 queries, and 5% of all, were reads in a transaction.
//   - invalidated_before_use: the cache has stood aside for 20 calls of one read, and 1% of all queries.
//   - leave_shadow: since the pool's opening, 1,000 queries, and a tenth of all, agreed with the cache and
//     none differed; and no other advice is given, but of kinds that may need no fix.
package debugpage

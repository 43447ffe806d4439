// Package cachingsqlite registers the driver "cachingsqlite": modernc.org/sqlite
// behind the cache. It takes the same DSNs, and the cache_ keys in their query.
// Functions and collations registered with that package work here too.
//
// # Watching the file
//
// Under cache_watch=on, with this or any wrapped SQLite driver, a connection asks PRAGMA
// data_version before it serves or stores a result. The number does not say what was written, so a
// change invalidates every result.
//
// It does not say who wrote, either. A commit by one of the pool's own connections is an outside
// write to each of the others, and each invalidates every result at its next read: with N
// connections, up to N - 1 times for one write. With one connection, the pool's own writes
// invalidate only what they may change. A new connection invalidates every result too, so keep
// SetMaxIdleConns as high as SetMaxOpenConns.
//
// The PRAGMA takes a read lock, and costs most of what a point read does. Outside WAL mode it waits
// for a writer as the query would; if busy_timeout runs out, the query then waits again.
//
// Tables of attached databases are not cached, with the reason unwatched_table.
package cachingsqlite

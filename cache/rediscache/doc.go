// Package rediscache lets processes share cached results, and each other's
// invalidations, through Redis 7 or Valkey. Importing it enables the cache_redis
// option:
//
//	import _ "github.com/cachingsql/cachingsql/cache/rediscache"
//
// A failure of Redis never fails a query. docs/freshness.md has the guarantees, and
// docs/configuration.md the URL, TLS and ACLs. This comment has the design and the formats.
//
// # How writes are shared
//
// Each table has a version in Redis, and a result is good only with the versions that were read
// before its query was sent. So no message has to arrive for it to go stale, and none can be missed.
// A write marks its tables before it can commit, and raises their versions before it returns. The
// mark is a lease of 5 s, which its process renews. Both steps also put the write's footprint in a
// log. So a write costs two trips to Redis, and a transaction pays them once, at its commit.
//
// Every hit, local ones included, first makes one trip, which reads its tables' versions and
// marks, and the entries of the log that its pool has not seen. Those writes then hold back and
// invalidate results by columns, keys and rows, as the pool's own do. Whatever the log does not
// account for counts for the whole table: such a rise invalidates all its results, and under such
// a mark they are neither served nor stored, with the reason shared_tier_unavailable.
//
// A write counts for the whole table in these cases. Each can cost a hit, and none can cause a
// stale one.
//
//   - The writer is of a release that keeps no log, or another version of it. Such processes and
//     this one never miss each other's writes, so a deploy can roll either way.
//   - The writer and the reader have different definitions of the table, as for up to a minute
//     after outside DDL.
//   - A write has been under way for over 5 s, or its mark has run out, or 256 later ones are
//     under way too.
//   - The log holds 2,048 entries, two for each write, and a read takes in at most 1 MiB of them.
//     A pool that has made no cacheable read for longer than that keeps a result only if its
//     tables have not been written since its query. Only one read of a pool at a time takes in
//     more than 64 entries, and the others go by whole tables meanwhile.
//   - A footprint has at most 4 KiB. A larger one leaves out its keys of over 512 values, then
//     those of over 32, then those of several values, and then all. If it still does not fit, it
//     is not logged.
//   - A process takes another's result from Redis only if its tables have not been written since
//     its query. From then on it keeps it as its own.
//
// # Failures
//
// Writes go ahead in every failure. The times here are by Redis's clock.
//
// A state that is missing, or is another server's, is replaced, and that voids every result. Each new
// connection checks for that, and so does a heartbeat every 200 ms. A new state invalidates everything
// once more at the age of 5 s, for the sake of a dead writer whose mark was lost with the old one.
//
// A call that finds Redis silent waits for one timeout, and a read for at most half of the time that
// its context has left. Reads then stay away until it answers a
// heartbeat, and so do writes once a heartbeat has timed out too. Each process that saw the outage
// then marks everything for four timeouts, and invalidates it. So one replica with a bad link to
// Redis empties everyone's cache each time it comes back.
//
// If a writer dies, its mark runs out, which raises the versions. Its statement may still commit,
// so for five minutes its tables' versions rise each second. A writer that loses its database
// connection in mid-statement holds the mark until the server has ended the statement, or has not
// been seen at it for 30 s.
//
// The processes' clocks decide the age of another process's result, and whether it was read after
// an outside write that the watcher reported. They may differ by 250 ms, so results read within 250
// ms of a notification for their table are not taken from Redis.
//
// # Keys
//
// This is version 1. Processes with different key versions would not see each other's writes.
//
//	key                                   type    expires                                 holds
//	cachingsql:1:NAMESPACE:state          hash    one to two days after the last process  versions, marks and the log
//	cachingsql:1:NAMESPACE:result:HASH:N  string  with the result's TTL                   chunk N of an entry, from 0
//
// HASH is a SHA-256, in hexadecimal, of the database server and the database, the user and role,
// the session's settings, the driver with the DSN options that can change Go values, the local time
// zone, the statement and its arguments. On SQLite the host's name stands for the server. No key
// holds SQL text or a value. Sessions with temporary tables or a database in memory share no
// results.
//
// A release may hash more settings than the one before. During such a deploy, old and new processes
// still see each other's writes, but each kind stores its own results.
//
// The state is one hash, so that Redis can lose it only whole. TARGET is "schema", "all", or 20
// bits of the XXH3 of a table's name, in hexadecimal.
//
//	field        value
//	epoch        a random text, new with each state
//	run          the run_id of the server that made it
//	TARGET       "version tick last", then "id:deadline" for each mark. Until last, the
//	             version next rises at tick. Times are Unix milliseconds.
//	log1         how many entries the log has had
//	log1:N       the last entry whose number is N modulo 2,048
//	log1=TARGET  how many rises of that table's version have an entry
//
// # Entries
//
// A result's entry is cut into chunks of 256 KiB. Numbers are little-endian. An entry with a
// missing chunk, or any field that does not match, is a miss.
//
//	bytes     content
//	1         the entry's version, 1
//	16        the start of a SHA-256 of HASH, the epoch and the tables' versions
//	4         the data's length, at most 16 MiB; larger results stay local
//	8         the data's XXH3
//	the rest  the data: its own version, the query's time, the columns, the rows and a checksum
//
// The data's version is 1, or 2 if it holds the server's bytes too, as with pgx from Go 1.27.
// Version 2 has keys of its own, so other processes share invalidation with those that use it, but
// no results.
//
// Data of over 1 KB that shrinks has version 3 instead: the size of the data above as a varint,
// that data as one LZ4 block, and a checksum. An older process takes it for a miss and stores its
// own entry, which newer ones read.
//
// Entries are sent in the background, from a queue of at most 1,024 entries and 32 MiB. What does
// not fit is not shared.
//
// # The log
//
// This is version 1, which is the number in its fields' names. It takes at most about 8 MiB. An
// entry of the log is five items with a space between them: its number, from 1; "start" or "end";
// the id of the write's mark; the epoch and the version of "schema", with a colon between them; and
// the footprint. The footprint at the end may be narrower, by what RETURNING has shown. A missing
// or unreadable entry counts as one that the log no longer holds.
//
// A footprint is a list of changes, each with these fields. Numbers are little-endian.
//
//	bytes              content
//	8                  the XXH3 of the table's database, schema and name, with zero bytes between them
//	1                  1 for an insert, 2 for an update or 3 for a delete; 0 for the whole table,
//	                   and then the change ends here
//	4                  a digest of the table's definition, as the writer knows it; it is only
//	                   compared, so a release may compute it otherwise
//	1, and 8 for each  how many columns it changes, and the XXH3 of each one's name; 255, with no
//	                   names, stands for all
//	1, and the keys    how many keys confine the old rows, and those keys
//	1, and the keys    the same for the new rows
//
// A key is the XXH3 of its column's name in 8 bytes, the number of its values in 2, and 4 for each
// value. Those are the low half of an XXH3, seeded with the column's hash, of the value's own hash.
// That in turn is the high 4 bytes of one of these 64-bit numbers:
//
//	an integer  the integer times 0x9e3779b97f4a7c15
//	a text      the XXH3 of the text, with ASCII letters in upper case and without trailing spaces
//	a UUID      the XXH3 of its 16 bytes
//	NULL        all ones
//
// So the log holds no name, value or SQL text. The hashes have no secret, so whoever can read them
// can test a guess, such as each small integer.
package rediscache

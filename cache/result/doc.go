// Package result caches the results of reads, and invalidates them on writes.
//
// It serves package driver, through which applications turn it on and reach its
// statistics and hints. docs/results.md says what is cached and how fresh it is.
//
// # Writes and transactions
//
// docs/architecture.md follows a read and a write through the packages. A write is under way until
// its call returns, or its RETURNING rows are closed. One that is first met inside a transaction is
// looked up after the commit, and counts for every key that once.
//
// A PostgreSQL transaction that sets search_path or its role before it writes invalidates
// everything the first time. The connection then repeats the setting in a transaction of its own,
// looks the names up and rolls back, so that later ones keep their footprints. That covers SET, and
// a SELECT of nothing but set_config. Timeouts, planner switches and settings with a dot in their
// name make no difference.
//
// If the answer to a write or a commit is lost, or is a pooler's error, the write may still be
// running. Tracker.Lose keeps its results uncached until the server says that its connection is
// gone, or until 30 seconds have passed. Either way they stay uncached while the server shows a
// statement at work that may be the write.
//
// A procedure, dynamic SQL or the bare connection can open a transaction that no keyword shows. pgx
// reports those. With any other driver, the cache asks the server after each statement that it does
// not understand, and assumes a transaction until it has an answer.
//
// Unwrap invalidates everything, and what is known of the schema. Nothing is served in the whole
// pool until that connection goes back to it.
//
// # The key
//
// The key holds the text without its leading comments and its hints, the type and value of each
// argument, and the session: database, user, role, search_path and settings. Under
// cache_comments=strip, a final block comment is left out too. A connection shares results with no
// other while it has temporary objects or a database in memory. On MySQL it shares every read that
// meets no temporary table.
//
// On pgx, a driver.Valuer is keyed by what its Value returns. Value is called once for each call,
// hits included, and that result is what is sent. After an error it is called once more, as on bare
// pgx. It is also called for a text that the server then fails to prepare, and a pgx.QueryTracer
// may see a stand-in that prints as the original. pgtype values and named numbers and strings are
// keyed by type and content. The key also holds a named number's String and any MarshalJSON. A
// registered codec that accepts every Go type turns this off for its connection, as does another
// wrapper between the cache and pgx.
//
// PostgreSQL does not list an extension's settings until the session has loaded its library, so the
// cache asks for them by name. It knows those of pg_trgm, pgvector, pg_bigm, pgcrypto and isn. If
// the database has an extension that it does not know, every setting with a dot in its name counts,
// app.tenant included. It learns those names from the pool's SET and set_config statements, and
// from sessions that have loaded the library.
//
// # Look-ups in the catalog
//
// The cache asks the catalog once for each table, function and connection, and again after DDL,
// after a SET, and after cache_ttl (kept between a second and a minute), so that outside DDL is
// learned. It asks only on an idle connection, never in a transaction: names first met in one are
// looked up after its commit. last_insert_rowid(), LAST_INSERT_ID(), ROW_COUNT() and warnings keep
// their values. If MySQL is asked for FOUND_ROWS() or warnings after a hit, the read is run first.
//
// On PostgreSQL a look-up follows the code that the statement's names lead to, up to 1,000 objects.
// Past that, the statement invalidates everything. In a database with over 1,000 user-defined
// functions, any statement that could not be looked up counts as one that may write.
//
// If DDL or failures keep making the catalog's answers useless, look-ups are held to about a tenth
// of the time. In between, nothing is cached. What is known of the catalog is bounded at 16 MB,
// apart from cache_memory.
//
// # Short deadlines
//
// A look-up runs on the caller's context, so it is made only if the call has time left: 100 ms at
// least, and four times what a recent look-up took, up to 200 ms. If look-ups are slower still, it
// takes half as much again as they do. After one that a deadline cut short, it takes twice what
// that one had, for a minute.
//
// A call spends at most half of its time on look-ups, and no query of the catalog may take over two
// seconds. cachingpg and MySQL have the server give the query up at that point, which spares the
// connection, and the call goes on to the database. SQLite and other PostgreSQL drivers can only
// stop between two queries.
//
// A call with less time is served from what other calls have looked up, or goes to the database as
// catalog_unavailable. Its names are looked up as its connection goes back to the pool, when it has
// its answer. That takes up to half of the time that it has left, or seven eighths after a query
// was cut short, and may be spread over several calls. On a sql.Conn, and on MySQL unless the call
// was a hit, it is done ahead of a later call instead, in time that three earlier calls of that
// shape did not need. A call that is then unusually slow can miss its deadline, and so can a later
// call that shares the deadline of one that made a look-up.
//
// Until such a call is looked up nothing is served, for 250 ms at most. After that, or at once on
// MySQL or with under 4 ms left, it invalidates everything if it may write. Other pools and
// cache_redis drop everything either way. A pool learns nothing if one query of the catalog takes
// longer than its calls have left. If its calls never pause and the database has functions that
// write, it must also get through all of its look-ups within those 250 ms, or start again.
//
// # The present time
//
//	SELECT * FROM tokens WHERE token = $1 AND (expires IS NULL OR expires > $2) LIMIT 1
//
// With time.Now() as $2, this read is a hit until the token expires, although its argument is new
// each time. As the time grows, rows can only leave such a result, so it stands until the first of
// its own rows does. The argument must be within 10 seconds of the clock, as a time.Time or as Unix
// seconds or milliseconds. The query must return the column, unless it finds no row, and have no
// aggregate or OFFSET. It is asked again about every quarter of an hour, and its result is not
// shared through Redis. The opposite test, published <= $1, cannot be answered this way.
//
// # Concurrent misses
//
// Identical misses share one query. The others wait until its result is whole, so that the leader's
// failure can never cut their rows short. One of them runs the query itself if the leader fails, is
// cancelled, reads no row for 200 ms, or has not finished in 2 s (then 4, 8 and 16 s). After three
// takeovers, each goes its own way. A waiter needs no second connection, and leaves with its
// context's error when that ends.
//
// QueryRow, or closing rows early, fills the cache too: the rest is read on Close. SQLite searches
// for each row on demand, so there it is read only if that takes no search: the LIMIT is reached,
// or EXPLAIN shows that the rows are selected by unique keys, are one aggregate, or are already
// sorted (16 more at most).
//
// # Answers from a wider result
//
//	SELECT * FROM items WHERE price > 10 ORDER BY id                           -- asks the database
//	SELECT name FROM items WHERE price >= 20 AND kind = 3 ORDER BY id LIMIT 5  -- does not
//
// Both queries must select plain columns or * from one table, with tests joined by AND (=, IN, <,
// <=, >, >=, BETWEEN, IS NULL, IS NOT NULL), an ORDER BY of columns, LIMIT and OFFSET. A test that
// both have needs no comparing. Any other is applied locally only for these columns and constants:
//
//   - On PostgreSQL: integers, float8, bool, timestamptz with a time.Time, and text and varchar in
//     the C collation. Equality alone is also tested for text and varchar in any deterministic
//     collation.
//   - On SQLite: numbers in a column of numeric affinity, and text in a text column if the table
//     has no COLLATE.
//   - On MySQL: integers and double. A call with arguments is answered only from another with
//     arguments.
//
// The query goes to the database if:
//
//   - columns are not named plainly, as under MySQL's columnsWithAlias;
//   - a value is NaN, or is not of its column's type;
//   - the wider result was cut short by LIMIT before the last row needed;
//   - rows tie in the ORDER BY, or there is none and an index would give them in another order;
//   - more than 4,096 rows would be scanned (1,024 on SQLite), or the wider result is over 1 MB;
//   - the test is on a column in cache_exact_columns.
//
// A miss looks at no more than 17 candidates, and reads at most two. The answer is as old as its
// source.
//
// # Memory and disk
//
// When cache_memory is full, the cache keeps the results that save the most database time for each
// byte. It learns from the traffic how long each shape's query takes, how soon a result is asked
// for again, and how often a write invalidates it first. A slow query counts only if it is slow
// twice, so a lock wait does not pin its result. cache_page_policy=tinylfu, 2q or clock evicts by
// use alone.
//
// A result is stored and evicted whole, and is not stored if it is worth less than those that would
// have to go. One that is invalid or expired is freed when a read finds it so, and otherwise within
// a second or so. While calls ask for a longer age than cache_ttl, all results are kept for that long.
//
// The time that a hit saves is an estimate: the median of its shape's last queries, verified hits
// included. Until a shape has had a second query, up to 10 ms are taken off for its cold start, but
// a wait for a lock still counts.
//
// Results stay raw while there is room. After that, cold results of over 1 KB are compressed with
// LZ4, and one that turns hot is made raw again. Data that does not shrink stays raw. Results that
// spill to the file, and entries in Redis, are compressed too.
//
// A hit pins and checks all its pages first, so a missing or damaged one is a miss and never a
// broken result. A compressed result is then read 32 KB at a time. No value that the caller gets,
// sql.RawBytes included, points into a page.
//
// Pages of 512 bytes take two thirds of cache_memory, or three quarters if results are large, and
// their index takes most of the rest. Results that are still arriving may hold a further eighth
// between them, and 8 KB each. One that finds no room is not stored.
//
// Memory is taken as results arrive, so an empty pool takes the same whatever its limits: pages
// come 1 MB at a time, and the index doubles when it is crowded. While it doubles, hits go on and
// new results wait. Pages in memory number at most 2^28, which is 128 GB without cache_dir.
//
// Closing the sql.DB gives the memory back, even if the program still refers to it. Rows that are
// still open stay valid, and keep each 1 MB that holds one of their unread pages. A connection that
// outlives the pool works without its shapes and results.
//
// With cache_dir, pages are 4 KB, and spill to a file of mode 0600 that is emptied on opening and
// removed on Close. There the other policies choose only which pages spill. Several pools may share
// the directory. The index of the file counts against cache_memory, which therefore limits the file
// to about nine times its own size, whatever cache_disk allows.
//
// # Shadow mode and verified hits
//
// A verified hit goes to the database, and its caller gets that answer. Both results are summed up
// as digests, so comparing takes constant memory. verify.go and mismatch.go say when a difference
// is a mismatch. With Redis, a mismatch invalidates all results of its tables, since the copy in
// Redis would be fetched again.
//
// # Go 1.27
//
// From Go 1.27, pgx scans arrays, JSON, UUIDs and the like straight into Go slices, structs and its
// own scanner interfaces. A hit does the same, with the types that are registered on its
// connection. Such results hold the server's bytes too.
//
// If another wrapper stands between the cache and pgx, a result is cached only if its columns are
// booleans, numbers, text, bytea, dates or timestamps. There, a shape that is seen scanned into one
// of pgx's own interfaces is no longer cached. Until it has been, such a scan of a hit fails with
// database/sql's "unsupported Scan".
package result

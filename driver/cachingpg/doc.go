// Package cachingpg registers the driver "cachingpg": pgx's database/sql driver
// behind the cache. It takes the same DSNs, and the cache_ keys in either form.
//
// pgx still encodes every argument and decodes every row, but its own statement
// cache is not used. Inside sql.Conn.Raw, Unwrap returns the *stdlib.Conn.
//
// docs/round-trips.md says what a call costs, also behind PgBouncer, and docs/freshness.md how to
// follow other processes' writes. The rest of this comment is for those who change the package.
//
// # Where to start
//
// A session is the package's part of one connection. It sends a call in one of four ways:
//
//   - A guardedStatement is prepared on this connection, with its guards.
//   - A pendingStatement is known to the pool, and gets prepared in the request of a call.
//   - A trackedStatement is kept by a pooler, and goes behind the type check.
//   - The unpreparedRunner sends any other text: behind the type check, or after asking for its types.
//
// internal/splice puts guards and checks into the request that pgx writes, so they cost no round
// trip. sendGuarded in slot.go decides whether such a call did not run. Three files leave protection out
// where it guards nothing: unguarded.go the guards, restart.go the savepoint, and harmless.go the type check.
// held.go sends what a transaction has held back. internal/watch has the replication stream and the listener.
//
// # Guards
//
// PostgreSQL fixes an untyped parameter's type when the statement is prepared. After ALTER COLUMN v
// TYPE text, a cached SET v = $1 would still read '007' as the integer 7. So a cached call is
// sent as one request, whose savepoint is there only inside a transaction:
//
//	SAVEPOINT   Bind statement   guards   RELEASE   Execute   Sync
//
// These are the guards:
//
//   - Bind itself catches a changed result type, a deallocated statement and a bad value.
//   - With untyped parameters, or lifted VALUES and SET, a Describe of SELECT * FROM tables WHERE
//     false catches any change of a column's type. For wide tables it has only the columns named.
//   - If search_path may have several schemas, a statement that compares each table's name, as
//     resolved then and now, catches a new table that shadows the old.
//   - The same statement catches a renamed label, where enum labels are inline, and a replaced
//     function, where there are arguments and user functions.
//   - If the role has changed and the text names a schema, a Parse of the statement catches a
//     missing USAGE.
//
// Bind comes first, so the statement holds its own locks before any guard runs: no DDL can come in
// between, and the guards add no deadlock. Describe checks no privilege, so an insert-only role
// works. The savepoint ends before Execute: an error ahead of that proves that nothing ran, and
// costs the transaction nothing. A pooler's error proves nothing.
//
// If the error is the caller's, such as a lock timeout, the wrapper undoes the savepoint and fails
// the transaction, which frees its locks as on bare pgx. Under statement_timeout, and on a standby,
// the savepoint waits for no lock: the original text runs instead, and does the waiting. RELEASE
// would restart the timeout, and a standby ends a session that meets a recovery conflict inside a
// savepoint.
//
// # The type check
//
// pgx encodes arguments and chooses result formats by their types, so it asks for those first. The
// pool remembers the answer for each shape. A call that has no statement on its connection then
// goes as one request, with its original text:
//
//	SAVEPOINT   type check   RELEASE   Parse   Bind   Describe   Execute   Sync
//
// The check holds the caller's text in a WITH clause, and is only parsed. The server refuses it
// unless each parameter and column has the remembered type, whatever may have changed it; check.go
// shows how. It takes the text's locks, so no DDL can follow it. Names and lengths of columns come
// from Describe. If the check fails, the text is described and then run, with no Sync between the
// two.
//
// Such a request also carries a connection's look-ups, and prepares a statement that the pool has
// prepared elsewhere. Behind a pooler that tracks statements, the check goes ahead of the Bind of a
// named one, whose types are declared.
package cachingpg

// Package otel reports a caching pool to OpenTelemetry: one client span and one
// duration for each call, and the counters of every cache.
//
// Statements are reported without their literals and comments, and errors by
// their code or type alone. No argument and no error message is ever recorded.
//
// # Spans
//
// Each Query, Exec, Begin, Commit and Rollback is one client span under the caller's, and so is a
// Prepare that fails. A query's span lasts until its rows are closed. A span's name is its
// db.query.summary.
//
//	db.system.name               postgresql, mysql (MariaDB too), sqlite or other_sql
//	db.namespace                 the database in the DSN, or SQLite's file name; absent with Wrap and WrapConnector
//	db.query.summary             the first keyword and the tables: SELECT orders users
//	db.query.text                the redacted text, cut at 4 KiB
//	db.operation.name            the first keyword
//	db.response.status_code      on failure: the SQLSTATE, MySQL's error number or SQLite's extended code
//	error.type                   that code, or else context.Canceled, context.DeadlineExceeded,
//	                             driver.ErrBadConn or the error's Go type
//	cachingsql.shape.id          as in SHOW CACHE STATEMENTS; the same in every process
//	cachingsql.statement.status  hit, miss or bypass; absent if the call did not reach that cache
//	cachingsql.result.status     the same
//	cachingsql.statement.reason  one of the reasons that package driver lists
//	cachingsql.result.reason     the same
//	cachingsql.statement.lifted  true if literals ran as parameters
//	cachingsql.result.verified   true if a hit was compared with the database's answer
//
// The first two of these events are dated at the span's start, and the others at its end:
//
//	cachingsql.prepare        a statement was prepared for the call
//	cachingsql.retry          a cached statement was refused before it ran, and the original text ran in its place
//	cachingsql.plan_fallback  the statement went back to planning each value
//	cachingsql.invalidate     cached results were invalidated; in a transaction, COMMIT has this event
//	cachingsql.mismatch       a cached result differed from the database's answer; it has the shape's id and
//	                          text, cachingsql.result.tables and cachingsql.result.age_seconds
//
// A span is made when its call has ended, and is dated back. So a call that hangs shows nothing
// yet, and a bare driver's own spans are siblings, not children. A sampler sees only the first
// keyword as the name, and the pool's attributes. [WithSpanFilter] sees the outcome.
//
// In a redacted text every literal is a question mark, whether it is lifted or not, also in
// statements that are passed through, such as ALTER ROLE. Where it is not certain what is a
// literal, as with an unclosed quote, the text is the first keyword alone. Names are reported, and
// so is a SQLite string in double quotes where a name could stand, as in lower("x").
//
// # Metrics
//
// db.client.operation.duration is a histogram in seconds, with buckets from 1 µs to 10 s. Its
// attributes are the pool's, db.operation.name, the two statuses, error.type and
// db.response.status_code. No attribute names a table or a shape. Once a pool has 100 series of
// failures, new kinds have the error.type _OTHER. Pools with equal attributes are summed.
//
// The counters are read at each collection. Most are those of SHOW CACHE STATS, which package
// driver lists, under names such as cachingsql.result.hits. The interner's are the whole process's,
// and have no pool's attributes. Bypasses have the reason as an attribute; for results they count
// queries, and no Exec. Pages have these as well: capacity, drops, loads, read_aheads,
// write_errors, corruptions, reserved_bytes, file_entries and file_bytes.
//
// Metrics reach Prometheus through OpenTelemetry's exporter, as
// db_client_operation_duration_seconds, cachingsql_result_hits_total, cachingsql_result_bytes and
// so on. examples/observability sets that up.
//
// # Beside otelsql
//
// Both would report each call, so let only one of them. [WithCountersOnly] keeps otelsql's spans
// and durations, and adds the counters. By default otelsql records texts and error messages as they
// are, values included. To have this package's spans, and only those for new connections from
// otelsql:
//
//	onlyConnects := func(_ context.Context, method otelsql.Method, _ string, _ []sqldriver.NamedValue) bool {
//		return method == otelsql.MethodConnectorConnect
//	}
//	db, err := otelsql.Open("cachingsqlite", dsn,
//		otelsql.WithSpanOptions(otelsql.SpanOptions{SpanFilter: onlyConnects}),
//		otelsql.WithMeterProvider(noop.NewMeterProvider()))
//
// Through otelsql, [Attach], debugpage.Handler and driver.PoolOf borrow a connection to find the
// pool, so the database must be reachable.
package otel

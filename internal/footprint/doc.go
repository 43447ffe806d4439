// Package footprint works out what a read uses, and what a write changes. It does no I/O,
// and takes no lock.
//
// [Analyze] puts the questions that a shape's tree can answer alone, once for each shape.
// [Resolve] adds what the schema says of the names in it, and so finds each [Use] and [Change].
// [Keys.Bind] adds the values of one call, and a [Holder] those of its result.
//
// # The four tests
//
// A result stays if, for each occurrence of a table in its query, one of these tests shows that a
// write cannot have changed it. Literals and arguments work alike, and so do writes inside and
// outside a transaction.
//
//   - Tables: the write is to another table.
//   - Columns: an UPDATE changes no column that the query uses. Generated columns, ON UPDATE
//     columns and those that a trigger sets count as changed.
//   - Keys: the query is confined to some values of a column, and the written rows have other
//     values there, before and after.
//   - Rows: the result shows the primary key of its rows, and a DELETE, or an UPDATE of columns
//     that the query only returns, selects other values of it.
//
// An outside write may have moved a row that a result shows. So a write that names its rows by
// their primary key passes the keys test only on that key; see identity.go.
//
// A column is confined by =, IN or = ANY with constants, in a top-level AND of a WHERE or an ON, or
// by an equi-join to such a column. IN (SELECT ...) and EXISTS count as joins; see subqueries.go.
// derived.go follows a column into derived tables, lists of values and unnest. Where the text gives
// a table no key, a [Lookup] may learn one from a table that it is joined to; see learnt.go.
//
// A write's values come from its own filter, its SET, its VALUES or select list, and its RETURNING.
// RETURNING counts once the caller has read all its rows, or the only row of a single insert or of
// an update by a unique key. A column that is set to the one value of its filter has not changed.
//
// The tests combine, so an UPDATE that sets every column spares a list that neither held the row
// nor matches its new values. A row that was found by a unique key survives any plain INSERT,
// unless a query was sent ahead of the read, which may not have seen that row.
//
// The rows test needs a plain SELECT, with no grouping, DISTINCT or function that may aggregate,
// other than a total such as count(*) OVER (). Under that, under OFFSET, and on the nullable side of
// an outer join, it spares no DELETE. Columns in ORDER BY count as only returned unless a LIMIT or
// an OFFSET may have cut rows off. The tables behind a view or a function get the first two tests.
//
// # Calls that share a result
//
// A [List] means the same in any order, and a [Switch] is an argument of which only the outcome of
// its tests counts. An [Expiry] compares a column with the present, which is an argument or a
// [Bound]. Its [Crossing] lets the server say when that test next changes.
//
// # Triggers, foreign keys and functions
//
// changes.go reads a statement's own changes, and effects.go follows them through cascades,
// partitions and triggers, as policies.go follows a read through row-level security. A trigger or a
// foreign key counts only for the events that fire it. routines.go takes in the bodies of triggers
// and functions, and docs/routines.md says which can be read. docs/invalidation.md says which
// columns are keys, and what each other statement changes.
//
// A statement past the scanner's limits, such as a long IN list or a big batch, changes what it
// would if it were short, for every key. It counts as unknown only with over 64 levels of
// parentheses, or over 256 KB without its values, comments and repeated items.
//
// # Limits
//
// Each of these limits can cost a hit, and none can cause a stale one. Package freshness sets some
// of them.
//
//   - A key has at most 1,024 values, and so the rows test is for results of up to 1,024 rows. A
//     transaction keeps the keys of 256 changes. A read learns four keys at most.
//   - A statement may have 32 occurrences of tables, and set off 64 kinds of change. A table may
//     have 16 key columns, and 24 kinds of write before its further updates count as changing every
//     column.
//   - The keys that writes have changed are remembered in 2% of cache_memory, up to 16 MB, at about
//     10 bytes each. A result that has not been read since some were forgotten is dropped.
//
// # Teaching it more
//
// A new type of key needs a schema.Form under which values that the server takes for equal get the
// same hash, in hash.go. A dialect's catalog then gives it to the column. Add its odd spellings to
// internal/test/resulttest/traps_test.go. docs/architecture.md says how to add a kind of write.
package footprint

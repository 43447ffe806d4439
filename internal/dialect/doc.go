// Package dialect is the seam to a database. All that is specific to an engine stands
// in one of its subpackages, which fills in a [Dialect]. The caches are handed one, and
// never ask which it is. Neither this package nor those import a driver.
//
// # Adding an engine
//
// Write these:
//
//   - a Dialect constant in each of parameterize and internal/syntax, and any lexical rule that
//     differs;
//   - a [Dialect] in internal/dialect/NAME, of which sqlite is the smallest example;
//   - its entry in the list in internal/dialect/builtin, and its name for error messages;
//   - a package driver/cachingNAME that registers the driver name.
//
// No file under cache needs a change. internal/dsn needs one only if the engine's DSN has no
// options after a question mark. The parts of a Dialect answer these questions:
//
//   - SQL, Drivers and DSNOptions say which constant and which drivers are the engine's, and where
//     its DSN has options.
//   - Lifts and NewReuse say which literals may be lifted, which statements may be reused, and
//     which errors prove that nothing ran.
//   - Footprints says what in a tree makes an answer vary, and what the engine's own commands do.
//   - NewCatalog says what a table or function name means, and which settings the session has.
//   - Server says which database this is, whether a transaction is open, and what became of a write
//     whose reply was lost.
//   - Changes says how to notice outside writes, or else WatchAdvice what to tell a user who asks
//     for that.
//   - Sessions and Traits say what a call does to its session, and how the engine differs from a
//     plain server.
//
// # Adding a pure function
//
// It goes into pureFunctions in mysql/functions.go, postgres/catalog_code.go or sqlite/catalog.go.
// The function must be built in, and depend on nothing but its arguments and the session's
// settings. PostgreSQL needs an entry only for a STABLE function, and SQLite only for one that
// pragma_function_list lacks. Their catalogs grade the rest, user functions included, in Function
// in the same files.
package dialect

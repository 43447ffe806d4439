// Package test has no code. The packages below it hold the tests that span the library.
//
//   - difftest plays bare and wrapped twins on testdata, on a public corpus and on seeded random
//     sessions.
//   - resulttest and multitest test freshness in one process, and in several. The flag -schemas 100
//     lengthens the random test of footprints.
//   - compat tests other drivers, ORMs and migration tools, and otel tests the telemetry. Each is a
//     module of its own, as is bench.
//   - soak makes concurrent calls under outside DDL and killed backends, and runs fleets of
//     processes on the stream and on Redis under restarts.
//   - doctest checks the manual against the code.
//
// The twins must agree on everything but what testdata/README.md lists: the OIDs of user types and
// the twins' own names. Clock and random values must change at the same calls on both. The corpus
// shows no such value, so its run follows every eighth SELECT with a copy that adds one.
//
// # Servers and data
//
// The tests start throwaway servers from the installed binaries, and skip what needs a missing one.
// Under CI=true that is a failure.
//
// The corpus and trace tests need CACHINGSQL_CORPUS, a folder with corpus/ and traces/. The corpus
// is statements from PostgreSQL's regression suite and from sqllogictest, one JSON string a line.
//
// Two optional variables choose other servers than the installed ones. Each is an absolute path,
// and a wrong one fails the tests. Under root these servers run as nobody, who must be able to
// reach the files.
//
//   - CACHINGSQL_POSTGRES names the folder that holds postgres and initdb.
//   - CACHINGSQL_PGBOUNCER names the pgbouncer binary. The tests of a pooler that tracks statements
//     skip unless it is 1.21 or later.
//
// # Parts of CI that also run alone
//
//   - .ci/apidiff fails on an incompatible change to the exported API since the released commit.
//     Internal packages and examples do not count.
//   - .ci/postgres18 installs PostgreSQL 18 into a temporary folder, and runs the PostgreSQL tests
//     on it. It needs micromamba.
//   - .ci/newcomer installs the committed library into new modules, and runs the README's program.
package test

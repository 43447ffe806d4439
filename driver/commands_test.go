package driver_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"log"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cachingsql/cachingsql/driver"
	_ "github.com/cachingsql/cachingsql/driver/cachingsqlite"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
)

func openForCommands(t *testing.T, options string) *sql.DB {
	db := dbtest.Open(t, "cachingsqlite", filepath.Join(t.TempDir(), "shop.db")+"?"+options)
	dbtest.Exec(t, db, "CREATE TABLE users (id INTEGER PRIMARY KEY, name TEXT, active INTEGER)")
	dbtest.Exec(t, db, "CREATE TABLE orders (id INTEGER PRIMARY KEY, user_id INTEGER)")
	dbtest.Exec(t, db, "INSERT INTO users VALUES (1, 'ann', 1), (2, 'bob', 1), (3, 'cy', 0)")
	return db
}

// commandPairs reads rows of name and value.
func commandPairs(t *testing.T, q dbtest.Querier, command string) map[string]string {
	t.Helper()
	rows, err := q.QueryContext(t.Context(), command)
	dbtest.Check(t, err)
	defer rows.Close()
	columns, err := rows.Columns()
	dbtest.Check(t, err)
	dbtest.Equal(t, "columns", strings.Join(columns, " "), "name value")
	pairs := map[string]string{}
	for rows.Next() {
		var name, value string
		dbtest.Check(t, rows.Scan(&name, &value))
		if _, repeated := pairs[name]; repeated {
			t.Errorf("%s comes twice", name)
		}
		pairs[name] = value
	}
	dbtest.Check(t, rows.Err())
	return pairs
}

func TestShowCacheStatsCountsWhatHappened(t *testing.T) {
	db := openForCommands(t, "cache_results=hinted")
	before := commandPairs(t, db, "SHOW CACHE STATS")
	for range 5 {
		dbtest.Text(t, db, "SELECT name FROM users")
	}
	for range 4 {
		dbtest.Text(t, db, "/* cache:on */ SELECT id FROM users")
	}
	after := commandPairs(t, db, "SHOW CACHE STATS")
	for name, want := range map[string]int{
		"statement_hits": 3, "statement_misses": 3, "statement_prepares": 1, "statement_entries": 1,
		"statement_bytes": len("SELECT name FROM users"), "shape_entries": 2,
		"result_hits": 3, "result_misses": 1, "result_bypasses": 5, "result_entries": 1,
	} {
		var from, to int
		_, err := fmt.Sscan(before[name]+" "+after[name], &from, &to)
		dbtest.Check(t, err)
		dbtest.Equal(t, name, to-from, want)
	}
	for _, level := range []string{"statement", "shape", "interner", "result", "page"} {
		for _, name := range []string{level + "_entries", level + "_bytes"} {
			if value := after[name]; value == "" || value == "0" {
				t.Errorf("%s is %q", name, value)
			}
		}
	}
}

func TestShowCacheStatsAgreesWithStats(t *testing.T) {
	db := openForCommands(t, "cache_results=all&cache_statements=3&cache_shapes=16")
	for i := range 300 {
		dbtest.Text(t, db, fmt.Sprintf("SELECT name AS n%d FROM users WHERE id = %d", i/10, i%4))
		dbtest.Text(t, db, fmt.Sprintf("SELECT random() FROM users WHERE id = %d", i))
		dbtest.Text(t, db, fmt.Sprintf("SELECT random() AS r%d", i/50)) // reaches a statement, however soon results are stored
		if i%50 == 7 {
			dbtest.Exec(t, db, fmt.Sprintf("UPDATE users SET name = 'n%d' WHERE id = 1", i))
		}
	}
	s, rows := dbtest.Stats(t, db), commandPairs(t, db, "SHOW CACHE STATS")
	for name, want := range map[string]uint64{
		"statement_hits": s.StatementHits, "statement_misses": s.StatementMisses, "statement_bypasses": s.StatementBypasses,
		"statement_evictions": s.StatementEvictions, "statement_entries": uint64(s.StatementEntries), "statement_bytes": uint64(s.StatementBytes),
		"statement_lifted": s.Lifted, "statement_prepares": s.Prepares, "statement_fallbacks": s.Fallbacks, "statement_plan_fallbacks": s.PlanFallbacks,
		"shape_hits": s.ShapeHits, "shape_misses": s.ShapeMisses, "shape_evictions": s.ShapeEvictions,
		"shape_entries": uint64(s.ShapeEntries), "shape_bytes": uint64(s.ShapeBytes),
		"result_hits": s.ResultHits, "result_misses": s.ResultMisses, "result_bypasses": s.ResultBypasses,
		"result_evictions": s.ResultEvictions, "result_entries": uint64(s.ResultEntries), "result_bytes": uint64(s.ResultBytes),
		"result_wider_hits": s.ResultWiderHits, "result_shared_fills": s.ResultSharedFills, "result_remote_hits": s.ResultRemoteHits,
		"result_invalidations": s.ResultInvalidations,
		"page_hits":            s.Pages.Hits, "page_misses": s.Pages.Misses, "page_entries": uint64(s.Pages.Pages), "page_bytes": uint64(s.Pages.Bytes),
	} {
		dbtest.Equal(t, name, rows[name], fmt.Sprint(want))
	}
	if s.StatementEvictions == 0 || s.ShapeEvictions == 0 || s.ResultHits == 0 || s.Lifted == 0 {
		t.Errorf("the load left counters at zero: %+v", s)
	}
}

func TestShowCacheStatementsListsShapesByUse(t *testing.T) {
	db := openForCommands(t, "")
	for i := range 30 {
		dbtest.Text(t, db, fmt.Sprintf("SELECT name FROM users WHERE id = %d", i))
	}
	for range 6 {
		dbtest.Text(t, db, "SELECT count(*) FROM orders")
	}
	for i := range 3 {
		dbtest.Text(t, db, fmt.Sprintf("SELECT id FROM orders WHERE user_id = %d", i))
	}
	for range 2 {
		_, err := db.ExecContext(driver.Bypass(t.Context()), "DELETE FROM orders")
		dbtest.Check(t, err)
	}

	rows, err := db.Query("SHOW CACHE STATEMENTS")
	dbtest.Check(t, err)
	defer rows.Close()
	columns, err := rows.Columns()
	dbtest.Check(t, err)
	dbtest.Equal(t, "columns", strings.Join(columns, " "), "shape_id text uses hits mean_ms state")
	var got []string
	for _, want := range dbtest.Pool(t, db).Statements() {
		row := want
		var milliseconds float64
		dbtest.Equal(t, "another row", rows.Next(), true)
		dbtest.Check(t, rows.Scan(&row.ShapeID, &row.Text, &row.Uses, &row.Hits, &milliseconds, &row.State))
		row.MeanTime = time.Duration(milliseconds*1e6 + 0.5)
		dbtest.Equal(t, "the row", row, want)
		if len(row.ShapeID) != 16 || row.MeanTime <= 0 {
			t.Errorf("got %+v", row)
		}
		got = append(got, fmt.Sprintf("%s: %d uses, hit %t, %s", row.Text, row.Uses, row.Hits > 0, row.State))
	}
	dbtest.Equal(t, "another row", rows.Next(), false)
	dbtest.Equal(t, "the listing", strings.Join(got, "\n"), `SELECT name FROM users WHERE id = ?: 29 uses, hit true, lifted
SELECT count(*) FROM orders: 5 uses, hit true, exact
SELECT id FROM orders WHERE user_id = ?: 2 uses, hit false, learning
DELETE FROM orders: 1 uses, hit false, bypass_hint`)
}

func TestAListingHoldsNoLiteralOrComment(t *testing.T) {
	db := openForCommands(t, "cache_results=all")
	texts := []string{
		"SELECT id FROM users WHERE name = 'hunter2' AND id < 987654321",
		"SELECT 'hunter2', 987654321 FROM users ORDER BY name = 'hunter2'",
		"/* hunter2 */ SELECT id FROM users -- hunter2",
		`SELECT id FROM users WHERE name = "hunter2"`,
		"UPDATE users SET name = 'hunter2' WHERE id IN (987654321, 5)",
	}
	for _, text := range texts {
		for range 4 {
			dbtest.Text(t, db, text)
		}
	}
	statements := dbtest.Pool(t, db).Statements()
	dbtest.Equal(t, "shapes", len(statements), len(texts))
	for _, listing := range []string{dbtest.Text(t, db, "SHOW CACHE STATEMENTS"), fmt.Sprint(statements), fmt.Sprint(dbtest.Stats(t, db))} {
		if strings.Contains(listing, "hunter2") || strings.Contains(listing, "987654321") {
			t.Errorf("a secret in %s", listing)
		}
	}
}

func TestExplainCacheTellsWhichLiteralsAreLiftedAndWhy(t *testing.T) {
	db := openForCommands(t, "cache_results=all")
	const format = "SELECT name, 7 FROM users WHERE id = %d AND active = 1"
	text := fmt.Sprintf(format, 2)
	dbtest.Equal(t, "the rewrite before use", commandPairs(t, db, "EXPLAIN CACHE "+text)["rewrite"], text)
	dbtest.Warm(t, db, db, format)

	e, err := driver.Explain(t.Context(), db, text)
	dbtest.Check(t, err)
	dbtest.Equal(t, "description", e.Description, dbtest.Pool(t, db).Statements()[0].Description)
	dbtest.Equal(t, "reasons", e.StatementReason+e.ResultReason, "")
	if len(e.Literals) != 3 || e.Literals[0].Lifted || !e.Literals[1].Lifted || e.Literals[2].Lifted ||
		!strings.Contains(e.Literals[0].Reason, "column") || !strings.Contains(e.Literals[2].Reason, "vary") {
		t.Fatalf("got %+v", e.Literals)
	}
	dbtest.Equal(t, "rows", dbtest.Text(t, db, "EXPLAIN CACHE "+text), strings.Join([]string{
		"shape_id|" + e.ShapeID,
		"text|SELECT name, ? FROM users WHERE id = ? AND active = ?",
		"statement|cacheable",
		"rewrite|SELECT name, 7 FROM users WHERE id = +? AND active = 1",
		"literal 1|kept: " + e.Literals[0].Reason,
		"literal 2|lifted",
		"literal 3|kept: " + e.Literals[2].Reason,
		"result|cacheable",
		"tables|users",
		"footprint 1|reads users: columns name, id, active; keys id, active (unique); any row, as the result has no primary key of a comparable type",
		"footprint 2|takes updates of users in place: columns name",
	}, ";"))
}

func TestExplainCacheGivesTheReasonThatARunWould(t *testing.T) {
	for _, c := range []struct{ options, text, statement, result string }{
		{"cache_results=all", "SELECT name FROM users", "", ""},
		{"cache_results=all", "SELECT random() FROM users", "", "volatile_function"},
		{"cache_results=all", "SELECT name FROM sqlite_schema", "", "system_table"},
		{"cache_results=all", "/* cache:skip */ SELECT name FROM users", "", "skip_hint"},
		{"cache_results=all", "DELETE FROM orders RETURNING id", "", "not_a_read"},
		{"cache_results=all", "PRAGMA user_version", "utility", "not_a_read"},
		{"cache_results=all&cache_exclude=users", "SELECT name FROM users", "", "excluded_table"},
		{"cache_results=hinted", "SELECT name FROM users", "", "not_hinted"},
		{"cache_results=all&cache_statements=0", "SELECT name FROM users", "disabled", ""},
	} {
		t.Run(c.options+" "+c.text, func(t *testing.T) {
			db := openForCommands(t, c.options)
			rows := commandPairs(t, db, "EXPLAIN CACHE "+c.text)
			before := dbtest.Stats(t, db)
			dbtest.Text(t, db, c.text)
			after := dbtest.Stats(t, db)
			check := func(tier, reason string, before, after map[string]uint64) {
				want, counted := "cacheable", ""
				if reason != "" {
					want = "not cached: " + reason
				}
				for name, n := range after {
					if n > before[name] {
						counted += name
					}
				}
				dbtest.Equal(t, tier+" explained", rows[tier], want)
				if reason == "not_a_read" { // so it is no bypassed one
					reason = ""
				}
				dbtest.Equal(t, tier+" counted", counted, reason)
			}
			check("statement", c.statement, before.StatementReasons, after.StatementReasons)
			check("result", c.result, before.ResultReasons, after.ResultReasons)
		})
	}
}

func TestExplainCacheNamesTheTablesBehindAViewOrATrigger(t *testing.T) {
	db := openForCommands(t, "cache_results=all")
	dbtest.Exec(t, db, "CREATE VIEW buyers AS SELECT name FROM users JOIN orders ON user_id = users.id")
	dbtest.Exec(t, db, "CREATE TRIGGER tidy AFTER DELETE ON users BEGIN DELETE FROM orders WHERE user_id = old.id; END")
	read, err := driver.Explain(t.Context(), db, "SELECT * FROM buyers")
	dbtest.Check(t, err)
	write, err := driver.Explain(t.Context(), db, "DELETE FROM users")
	dbtest.Check(t, err)
	for _, table := range []string{"users", "orders"} {
		dbtest.Equal(t, fmt.Sprint(table, " among ", read.Tables), slices.Contains(read.Tables, table), true)
		covered := slices.Contains(write.Invalidates, table) || slices.Contains(write.Invalidates, "*")
		dbtest.Equal(t, fmt.Sprint(table, " among ", write.Invalidates), covered, true)
	}
	dbtest.Equal(t, "an insert", commandPairs(t, db, "EXPLAIN CACHE INSERT INTO orders VALUES (1, 1)")["invalidates"], "orders")
	dbtest.Equal(t, "a schema change", commandPairs(t, db, "EXPLAIN CACHE DROP TABLE orders")["invalidates"], "*")
}

func TestExplainCacheSaysWhenResultsAreOff(t *testing.T) {
	rows := commandPairs(t, openForCommands(t, ""), "EXPLAIN CACHE SELECT name FROM users WHERE id = ?")
	dbtest.Equal(t, "statement", rows["statement"], "cacheable")
	dbtest.Equal(t, "result", rows["result"], "not cached: results_off")
}

func TestCommandsRunNothingAndCountNothing(t *testing.T) {
	db := openForCommands(t, "cache_results=all")
	const read = "SELECT count(*) FROM users"
	dbtest.Text(t, db, read)
	counters := func() string {
		s := dbtest.Stats(t, db)
		return fmt.Sprint(s.StatementHits, s.StatementMisses, s.StatementBypasses, s.Prepares, s.ShapeMisses, s.ShapeEntries,
			s.ResultHits, s.ResultMisses, s.ResultBypasses, s.ResultInvalidations)
	}
	before := counters()
	for _, command := range []string{
		"SHOW CACHE STATS", "SHOW CACHE STATEMENTS", "EXPLAIN CACHE " + read, "EXPLAIN CACHE DELETE FROM users",
		"EXPLAIN CACHE DROP TABLE users", "EXPLAIN CACHE SELECT 1; DELETE FROM users", "EXPLAIN CACHE SELECT 'open",
	} {
		for range 3 {
			dbtest.Text(t, db, command)
			dbtest.Exec(t, db, command)
		}
	}
	dbtest.Equal(t, "counters", counters(), before)
	dbtest.Equal(t, "users", dbtest.Text(t, db, "/* cache:skip */ "+read), "3")
}

func TestCommandsWorkThroughPrepareWithFreshAnswers(t *testing.T) {
	db := openForCommands(t, "cache_results=all")
	for i, command := range []string{
		"SHOW CACHE STATS", "SHOW CACHE STATEMENTS", "EXPLAIN CACHE SELECT name AS n2 FROM users WHERE id = 1",
	} {
		statement, err := db.Prepare(command)
		dbtest.Check(t, err)
		// The garbage collector changes the interner at any moment.
		steady := func(rows string, err error) string {
			dbtest.Check(t, err)
			return strings.Join(slices.DeleteFunc(strings.Split(rows, ";"), func(row string) bool { return strings.HasPrefix(row, "interner_") }), ";")
		}
		before := steady(dbtest.Format(statement.Query()))
		dbtest.Warm(t, db, db, fmt.Sprintf("SELECT name AS n%d FROM users WHERE id = %%d", i))
		after := steady(dbtest.Format(statement.Query()))
		dbtest.Equal(t, command+" changed", after != before, true)
		dbtest.Equal(t, command, after, steady(dbtest.Format(db.Query(command))))
		dbtest.Check(t, statement.Close())
	}
}

func TestCommandsLeaveATransactionAsItWas(t *testing.T) {
	db := openForCommands(t, "cache_results=all")
	tx := dbtest.Begin(t, db)
	dbtest.Exec(t, tx, "DELETE FROM users")
	dbtest.Equal(t, "result hits", commandPairs(t, tx, "SHOW CACHE STATS")["result_hits"], "0")
	dbtest.Equal(t, "result", commandPairs(t, tx, "EXPLAIN CACHE SELECT name FROM users")["result"], "not cached: in_transaction")
	dbtest.Equal(t, "users inside", dbtest.Text(t, tx, "SELECT count(*) FROM users"), "0")
	dbtest.Check(t, tx.Rollback())
	dbtest.Equal(t, "users afterwards", dbtest.Text(t, db, "SELECT count(*) FROM users"), "3")
}

func TestCommandsTakeAnyCaseCommentsAndASemicolon(t *testing.T) {
	db := openForCommands(t, "")
	for _, command := range []string{"show cache stats", "  Show\n\tCache  Stats ; ", "/* tag */ SHOW CACHE STATS; -- tag"} {
		dbtest.Equal(t, command, commandPairs(t, db, command)["statement_hits"], "0")
	}
	dbtest.Equal(t, "statement", commandPairs(t, db, "-- tag\nexplain  cache\nSELECT 1;")["statement"], "cacheable")
}

func TestWhatOnlyResemblesACommandGoesToTheDatabase(t *testing.T) {
	db, bare := openForCommands(t, ""), dbtest.Open(t, "sqlite", ":memory:")
	for _, text := range []string{
		"SHOW CACHE", "SHOW CACHE STATSX", "SHOW CACHE STATS now", "SHOW CACHE STATS; SELECT 1",
		"EXPLAIN CACHE", "EXPLAIN CACHE ;", "EXPLAIN CACHED SELECT 1", "EXPLAIN QUERY PLAN SELECT 1", "SELECT 'SHOW CACHE STATS'",
	} {
		dbtest.Equal(t, text, fmt.Sprint(dbtest.Format(db.Query(text))), fmt.Sprint(dbtest.Format(bare.Query(text))))
	}
}

func TestExplainRefusesABarePool(t *testing.T) {
	if _, err := driver.Explain(t.Context(), dbtest.Open(t, "sqlite", ":memory:"), "SELECT 1"); !errors.Is(err, driver.ErrNotWrapped) {
		t.Errorf("got %v", err)
	}
}

func ExampleExplain() {
	ctx := context.Background()
	db, err := sql.Open("cachingsqlite", ":memory:?cache_results=all")
	if err != nil {
		log.Fatal(err)
	}
	defer db.Close()
	if _, err := db.Exec("CREATE TABLE users (name TEXT)"); err != nil {
		log.Fatal(err)
	}

	explanation, err := driver.Explain(ctx, db, "SELECT name FROM users ORDER BY random()")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(explanation.ResultReason)
	// Output: volatile_function
}

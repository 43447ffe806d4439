package debugpage_test

import (
	"testing"

	"github.com/cachingsql/cachingsql/debugpage"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
)

// slowly begins a query that takes a millisecond or more over the table n.
const slowly = "WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 3000) "

func TestTheLargestCauseGoesByTimeAndNeedsNoFix(t *testing.T) {
	db, page := openBusy(t)
	repeat(t, db, 100, "/* cache:skip */ SELECT id FROM users")
	repeat(t, db, 30, slowly+"SELECT max(random()) FROM n LEFT JOIN users")
	r := getReport(t, page, "")
	if len(r.Advice) > 0 || r.Cause == nil || r.Cause.Reason != "volatile_function" || r.Cause.Queries != 35 {
		t.Fatalf("got %+v and %+v", r.Advice, r.Cause)
	}
	advice := section(t, get(t, page, "/"), "advice")
	wantInOrder(t, advice, "saves little", "volatile_function", "took ", "35 of 150 queries", "WITH RECURSIVE")
	wantNone(t, advice, "no change")

	debugpage.StartRecentNow(page)
	warmThenRepeat(t, db, 1000, slowly+"SELECT count(*) FROM n LEFT JOIN users")
	wantInOrder(t, get(t, page, "/"), "headline good", "call for no change")
}

func TestTheLargestCauseNamesTheWrites(t *testing.T) {
	db, page := open(t, "shop.db")
	dbtest.Exec(t, db, "CREATE TABLE users (id INTEGER)")
	for range 15 {
		dbtest.Exec(t, db, "INSERT INTO users VALUES (1)")
		repeat(t, db, 1, "SELECT count(*) FROM users")
	}
	wantInOrder(t, section(t, get(t, page, "/"), "advice"), "saves little", "invalidated", "SELECT count(*)", "INSERT INTO users")
}

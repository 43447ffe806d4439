package debugpage_test

import (
	"fmt"
	"testing"

	"github.com/cachingsql/cachingsql/debugpage"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
)

func TestRecentFiguresStandBesideTheTotals(t *testing.T) {
	db, page := openBusy(t)
	r := getReport(t, page, "")
	dbtest.Equal(t, "a young pool's span begins at its opening", r.Recent.Since, r.Process.PoolOpened)
	dbtest.Equal(t, "its calls", fmt.Sprint(r.Recent.Results), "{11 1 8}")

	debugpage.StartRecentNow(page)
	wantInOrder(t, section(t, get(t, page, "/"), "headline"), "No queries<", "in the last ")
	dbtest.Exec(t, db, "INSERT INTO users VALUES (1, 'hunter2')")
	repeat(t, db, 4, "SELECT name FROM users WHERE name = 'hunter2'")
	r, body := getReport(t, page, ""), get(t, page, "/")
	dbtest.Equal(t, "recent calls", fmt.Sprint(r.Recent.Results, r.Recent.MissReasons), "{3 1 0} [{invalidated 1}]")
	dbtest.Equal(t, "all hits", r.Levels[0].Hits, 14)
	wantInOrder(t, body, "3 of 4 queries were served")
	wantInOrder(t, section(t, body, "results"), "Last ", "Since opening", ">75.0%<", ">58.3%<", "Hits", ">3<", ">14<")
	wantInOrder(t, section(t, body, "reads"), "WHERE name = ?", ">14<", ">75.0%<", "random()", "unused")
	wantInOrder(t, body, "Why results were bypassed", "volatile_function", ">0<", ">5<")
}

func TestAdviceGoesOnceItHasBeenFollowed(t *testing.T) {
	db, page := open(t, "shop.db")
	db.SetMaxOpenConns(8)
	bursts := func() {
		for range 10 {
			burst(t, db, 6)
		}
	}
	bursts()
	wantAdvice(t, page, "connection_churn")

	db.SetMaxIdleConns(8)
	debugpage.StartRecentNow(page)
	bursts()
	wantNoAdvice(t, page, "after the fix")

	db.SetMaxIdleConns(2)
	bursts()
	wantAdvice(t, page, "connection_churn")
}

func TestAnOldMismatchLeavesTheAdviceButNotThePage(t *testing.T) {
	dsn := sqliteDSN(t, "shop.db")
	db, page := openPage(t, "cachingsqlite", dsn+"&cache_results=shadow")
	dbtest.Exec(t, db, "CREATE TABLE users (id INTEGER)")
	const read = "SELECT count(*) FROM users"
	repeat(t, db, 3, read)
	dbtest.Exec(t, dbtest.Open(t, "sqlite", dsn), "INSERT INTO users VALUES (1)")
	repeat(t, db, 1, read)
	wantAdvice(t, page, "stale_results")

	debugpage.StartRecentNow(page)
	repeat(t, db, 1100, read)
	wantNoAdvice(t, page, "not even to leave shadow mode")
	wantInOrder(t, get(t, page, "/"), "headline bad", "1 differed", `id="mismatches"`)
}

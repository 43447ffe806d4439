package debugpage_test

import (
	"context"
	"database/sql"
	"fmt"
	"math/rand/v2"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/cachingsql/cachingsql/debugpage"
	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
)

// wantAdvice returns the page's only advice, which must be of this kind and be in both formats.
func wantAdvice(t *testing.T, page http.Handler, kind string) advice {
	t.Helper()
	r := getReport(t, page, "")
	if len(r.Advice) != 1 || r.Advice[0].Kind != kind {
		t.Fatalf("want %s alone in %+v", kind, r.Advice)
	}
	wantInOrder(t, section(t, get(t, page, "/"), "advice"), `class="`+kind+`"`, "Fix:")
	return r.Advice[0]
}

func wantNoAdvice(t *testing.T, page http.Handler, when string) {
	t.Helper()
	if all := getReport(t, page, "").Advice; len(all) > 0 {
		t.Errorf("%s: %+v", when, all)
	}
}

const auditedOrders = `
	CREATE TABLE products (id integer PRIMARY KEY);
	CREATE TABLE orders (id integer);
	CREATE TABLE audit (id integer);
	CREATE FUNCTION audit() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN %s; RETURN NEW; END $$;
	CREATE TRIGGER audit AFTER INSERT ON orders FOR EACH ROW EXECUTE FUNCTION audit()`

const (
	dynamicAudit = "EXECUTE 'INSERT INTO audit VALUES (1)'"
	simpleAudit  = "INSERT INTO audit VALUES (1)"
	order        = "INSERT INTO orders VALUES ($1)"
)

func TestAWriteWithAnUnreadableTriggerGetsAdviceThatWorks(t *testing.T) {
	// Each order is followed by a read of the table that the trigger writes, and of one that it does not.
	shop := func(ctx context.Context, trigger, write string, orders int) (*sql.DB, http.Handler) {
		db, page := openPage(t, "cachingpg", testserver.PostgresDSN(t)+"&cache_results=all")
		dbtest.Exec(t, db, fmt.Sprintf(auditedOrders, trigger))
		for i := range orders {
			tx := dbtest.Begin(t, db)
			_, err := tx.ExecContext(ctx, write, i)
			dbtest.Check(t, err)
			dbtest.Check(t, tx.Commit())
			dbtest.Text(t, db, "SELECT count(*) FROM products")
			dbtest.Equal(t, "audit rows", dbtest.Text(t, db, "SELECT count(*) FROM audit"), fmt.Sprint(i+1))
		}
		return db, page
	}
	// With many more orders, a slow machine would use up what the pool may spend on reading the schema again.
	db, page := shop(t.Context(), dynamicAudit, order, 15)
	a := wantAdvice(t, page, "undeclared_write")
	dbtest.Equal(t, "the write", a.Text, order)
	wantInOrder(t, a.Evidence, "have cost 28 hits", "a trigger on orders cannot be read")
	dbtest.Equal(t, "hits", dbtest.Stats(t, db).ResultHits, 0)

	comment := strings.Replace(a.Fixes[0].Code, "table1,table2", "audit", 1)
	db, page = shop(t.Context(), dynamicAudit, comment+" "+order, 30)
	wantNoAdvice(t, page, "with the comment")
	dbtest.Equal(t, "hits with the comment", dbtest.Stats(t, db).ResultHits, 29)
	wantNone(t, section(t, get(t, page, "/"), "writes"), "every")

	db, page = shop(driver.Writes(t.Context(), "audit"), dynamicAudit, order, 30)
	wantNoAdvice(t, page, "with the context")
	dbtest.Equal(t, "hits with the context", dbtest.Stats(t, db).ResultHits, 29)

	_, page = shop(t.Context(), simpleAudit, order, 30)
	wantNoAdvice(t, page, "with a trigger that is followed")
	_, page = shop(t.Context(), dynamicAudit, order, 5)
	wantNoAdvice(t, page, "after a few orders")
}

func TestAProcedureGetsAdviceUntilItIsDeclared(t *testing.T) {
	shop := func(comment string) http.Handler {
		db, page := openPage(t, "cachingpg", testserver.PostgresDSN(t)+"&cache_results=all")
		dbtest.Exec(t, db, `CREATE TABLE products (id integer); CREATE TABLE audit (id integer);
			CREATE PROCEDURE tidy() LANGUAGE sql AS 'DELETE FROM audit'`)
		for range 60 {
			dbtest.Exec(t, db, comment+"CALL tidy()")
			repeat(t, db, 2, "SELECT id FROM products")
			repeat(t, db, 2, "SELECT id FROM audit")
		}
		return page
	}
	wantInOrder(t, wantAdvice(t, shop(""), "undeclared_write").Text, "CALL")
	page := shop("/* cache:writes=audit */ ")
	wantNoAdvice(t, page, "with the comment")
	writes := section(t, get(t, page, "/"), "writes")
	wantInOrder(t, writes, "CALL", ">59<", "the declared ones")
	wantNone(t, writes, "every")
}

func TestAMigrationGetsNoAdviceToDeclareItsWrites(t *testing.T) {
	db, page := openBusy(t)
	for i := range 30 {
		dbtest.Exec(t, db, fmt.Sprintf("CREATE TABLE t%d (id INTEGER)", i))
		dbtest.Text(t, db, "SELECT name FROM users WHERE name = 'hunter2'")
	}
	wantInOrder(t, section(t, get(t, page, "/"), "writes"), "CREATE", ">30<", "everything", "may change the schema")
	wantNoAdvice(t, page, "after DDL")
}

const documents = 600

// createDocuments makes rows of 1 KB that do not compress.
func createDocuments(t *testing.T, db *sql.DB) {
	dbtest.Exec(t, db, fmt.Sprintf(`CREATE TABLE documents (id INTEGER PRIMARY KEY, body BLOB);
		WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i + 1 < %d)
		INSERT INTO documents SELECT i, randomblob(900) FROM n`, documents))
}

func readDocuments(t *testing.T, db *sql.DB, count, rounds int) {
	random := rand.New(rand.NewPCG(1, 2))
	for range rounds {
		for _, id := range random.Perm(count) {
			dbtest.Text(t, db, "SELECT body FROM documents WHERE id = ?", id)
		}
	}
}

func TestShortMemoryGetsALimitThatIsEnough(t *testing.T) {
	library := func(option string, rounds int) (*sql.DB, http.Handler) {
		db, page := openPage(t, "cachingsqlite", sqliteDSN(t, "library.db")+"&cache_results=all&"+option)
		createDocuments(t, db)
		readDocuments(t, db, documents, rounds)
		return db, page
	}
	_, page := library("cache_memory=256KB", 4)
	a := wantAdvice(t, page, "short_memory")
	wantInOrder(t, a.Title+a.Evidence, "Memory is short by about", "within 256 KiB")

	db, page := library(a.Fixes[0].Code, 4)
	wantNoAdvice(t, page, "with "+a.Fixes[0].Code)
	if used, limit := dbtest.Stats(t, db).ResultBytes, getReport(t, page, "").Results.MemoryLimit; used < limit/3 {
		t.Errorf("%s is too much for %d bytes", a.Fixes[0].Code, used)
	}

	db, page = library("cache_memory=256KB", 1)
	dbtest.Equal(t, "results were evicted", dbtest.Stats(t, db).ResultEvictions > 0, true)
	wantNoAdvice(t, page, "when no evicted result is asked for again")
}

// burst uses several connections at once.
func burst(t *testing.T, db *sql.DB, width int) {
	for range width {
		conn, err := db.Conn(t.Context())
		dbtest.Check(t, err)
		defer conn.Close()
		dbtest.Text(t, conn, "SELECT 1")
	}
}

func TestChurnGetsAnIdleLimitThatEndsIt(t *testing.T) {
	service := func(maxOpen, maxIdle, bursts int) (*sql.DB, http.Handler) {
		db, page := openPage(t, "cachingsqlite", sqliteDSN(t, "shop.db"))
		db.SetMaxOpenConns(maxOpen)
		db.SetMaxIdleConns(maxIdle)
		for range bursts {
			burst(t, db, 6)
		}
		return db, page
	}
	for maxOpen, want := range map[int]int{8: 8, 0: 20} {
		_, page := service(maxOpen, 2, 10)
		a := wantAdvice(t, page, "connection_churn")
		wantInOrder(t, a.Evidence, "In 60 calls, 40 connections")
		dbtest.Equal(t, "the fix", a.Fixes[0].Code, fmt.Sprintf("db.SetMaxIdleConns(%d)", want))
		_, page = service(maxOpen, want, 10)
		wantNoAdvice(t, page, "after the fix")
	}
	_, page := service(8, 2, 2)
	wantNoAdvice(t, page, "after two bursts")
	db, page := service(8, 2, 5)
	repeat(t, db, 5000, "SELECT 1")
	wantNoAdvice(t, page, "when bursts are rare")
}

func TestChurnFromAShortLifetimeNamesThatSetting(t *testing.T) {
	db, page := openPage(t, "cachingsqlite", sqliteDSN(t, "shop.db"))
	db.SetConnMaxLifetime(time.Nanosecond)
	repeat(t, db, 30, "SELECT 1")
	wantNoAdvice(t, page, "after a few")
	repeat(t, db, 100, "SELECT 1")
	wantInOrder(t, wantAdvice(t, page, "connection_churn").Fixes[0].Code, "SetConnMaxLifetime")
}

func TestReadsInTransactionsGetAdviceAndWritesDoNot(t *testing.T) {
	db, page := openBusy(t)
	inTransaction := func(times int, text string) {
		tx := dbtest.Begin(t, db)
		for range times {
			dbtest.Text(t, tx, text)
		}
		dbtest.Check(t, tx.Commit())
	}
	inTransaction(120, "INSERT INTO users (name) VALUES ('a') RETURNING id")
	wantNoAdvice(t, page, "after writes")
	inTransaction(200, "SELECT count(*) FROM users")
	wantInOrder(t, wantAdvice(t, page, "reads_in_transactions").Evidence, "200 of 220")
	repeat(t, db, 4000, "SELECT count(*) FROM users")
	wantNoAdvice(t, page, "when nearly all run outside")
}

func TestShadowModeSaysWhatTransactionsWouldGain(t *testing.T) {
	db, page := openPage(t, "cachingsqlite", sqliteDSN(t, "shop.db")+"&cache_results=shadow")
	dbtest.Exec(t, db, "CREATE TABLE notes (id integer)")
	dbtest.Text(t, db, "SELECT count(*) FROM notes")
	tx := dbtest.Begin(t, db)
	for range 150 {
		dbtest.Text(t, tx, "SELECT count(*) FROM notes")
	}
	dbtest.Check(t, tx.Commit())
	advice := wantAdvice(t, page, "reads_in_transactions")
	wantInOrder(t, advice.Evidence, "150 of 151", "149 of them would have been hits")
	dbtest.Equal(t, "the first fix", advice.Fixes[0].Code, "cache_transactions=on")
}

func TestShadowModeIsToBeLeftOnlyOnceItIsProven(t *testing.T) {
	dsn := sqliteDSN(t, "shop.db")
	db, page := openPage(t, "cachingsqlite", dsn+"&cache_results=shadow")
	dbtest.Exec(t, db, "CREATE TABLE users (id INTEGER PRIMARY KEY)")
	const read = "SELECT count(*) FROM users"
	repeat(t, db, 500, read)
	wantNoAdvice(t, page, "after 500 reads")
	repeat(t, db, 600, read)
	wantInOrder(t, wantAdvice(t, page, "leave_shadow").Evidence, "1,099 cached results agreed")

	dbtest.Exec(t, dbtest.Open(t, "sqlite", dsn), "INSERT INTO users VALUES (1)")
	repeat(t, db, 1, read)
	wantAdvice(t, page, "stale_results")

	db, page = openPage(t, "cachingsqlite", dsn+"&cache_results=all&cache_verify=1")
	repeat(t, db, 1100, read)
	wantNoAdvice(t, page, "outside shadow mode")
}

func TestThePageSaysWhereTheCacheStandsAside(t *testing.T) {
	db, page := open(t, "shop.db")
	dbtest.Exec(t, db, "CREATE TABLE users AS SELECT 0 AS seen")
	for range 200 {
		dbtest.Exec(t, db, "UPDATE users SET seen = seen + 1")
		dbtest.Text(t, db, "SELECT seen FROM users ORDER BY seen")
	}
	body := get(t, page, "/")
	wantInOrder(t, body, "No database time saved", "lost")
	wantInOrder(t, section(t, body, "advice"), `class="invalidated_before_use"`, "SELECT seen FROM users")
	wantInOrder(t, section(t, body, "reads"), "SELECT seen FROM users", "−", "invalidated_before_use")
}

func TestAStampedColumnGetsAdviceThatWorks(t *testing.T) {
	db, page := open(t, "shop.db")
	dbtest.Exec(t, db, "CREATE TABLE users (id INTEGER PRIMARY KEY, name TEXT, seen INTEGER); INSERT INTO users VALUES (1, 'a', 0)")
	work := func(read string) {
		debugpage.StartRecentNow(page)
		for range 200 {
			dbtest.Exec(t, db, "UPDATE users SET seen = seen + 1")
			dbtest.Text(t, db, read)
		}
	}
	for range 2 { // the second time, the cache stands aside from the start
		work("SELECT * FROM users ORDER BY name")
		a := wantAdvice(t, page, "stamped_column")
		wantInOrder(t, a.Title+a.Text, "selects users.seen,", "SELECT * FROM users")
	}
	work("SELECT id, name FROM users ORDER BY name")
	wantNoAdvice(t, page, "without the column")
	dbtest.Equal(t, "hits without the column", getReport(t, page, "").Recent.Results.Hits >= 199, true)
}

func TestAdviceIsRankedByTheTimeThatItWouldSave(t *testing.T) {
	const quick, slow = "SELECT id, seen FROM users", slowly + "SELECT id, seen, (SELECT count(*) FROM n) FROM users"
	for _, c := range []struct{ inTransaction, afterWrite, first, second string }{
		{slow, quick, "reads_in_transactions", "stamped_column"},
		{quick, slow, "stamped_column", "reads_in_transactions"},
	} {
		db, page := open(t, "shop.db")
		dbtest.Exec(t, db, "CREATE TABLE users (id INTEGER PRIMARY KEY, seen INTEGER); INSERT INTO users VALUES (1, 0)")
		for range 110 {
			tx := dbtest.Begin(t, db)
			dbtest.Text(t, tx, c.inTransaction)
			dbtest.Check(t, tx.Commit())
			dbtest.Exec(t, db, "UPDATE users SET seen = seen + 1")
			dbtest.Text(t, db, c.afterWrite)
		}
		wantInOrder(t, section(t, get(t, page, "/"), "advice"), `class="`+c.first, "would save up to", `class="`+c.second, "would save up to")
		var took float64
		r := getReport(t, page, "")
		for _, s := range r.Shapes {
			if strings.HasPrefix(s.Text, "WITH") {
				took = float64(s.Uses) * s.MeanSeconds
			}
		}
		if saves := r.Advice[0].SavesSeconds; saves < took/2 || saves > 1.1*took {
			t.Errorf("%s would save %v s of %v s", c.first, saves, took)
		}
	}
}

func TestAShortLifetimeGetsAdviceEvenInABusyPool(t *testing.T) {
	db, page := openPage(t, "cachingsqlite", sqliteDSN(t, "shop.db"))
	repeat(t, db, 5000, "SELECT 1")
	db.SetConnMaxLifetime(time.Nanosecond)
	repeat(t, db, 110, "SELECT 1")
	a := wantAdvice(t, page, "connection_churn")
	wantInOrder(t, a.Fixes[0].Code, "SetConnMaxLifetime")
	dbtest.Equal(t, "it saves time", a.SavesSeconds > 0, true)
}

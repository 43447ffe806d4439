package debugpage_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/cachingsql/cachingsql/internal/test/dbtest"
)

// green is all that the style sheet paints so.
var green = []string{`class="hit"`, "headline good"}

func TestThePageShowsTheTiersApart(t *testing.T) {
	db, page := openBusy(t)
	body, stats := get(t, page, "/"), dbtest.Stats(t, db)
	wantInOrder(t, body, "sqlite · shop.db", "s</strong>", "11 of 20 queries were served")
	wantNone(t, body, "would", "Compared", "Mismatches")
	wantInOrder(t, section(t, body, "results"), ">55.0%<",
		`class="hit" style="width: 55.0%"`, `class="miss" style="width: 5.0%"`, `class="bypass" style="width: 40.0%"`,
		"Hits", ">11<", "Misses", ">1<", "Bypasses", ">8<")
	wantInOrder(t, section(t, body, "statements"), fmt.Sprintf(">%.1f%%<", 100*stats.StatementHitRate()), "Hits", fmt.Sprint(">", stats.StatementHits, "<"))
	wantInOrder(t, section(t, body, "shapes"), "WHERE name = ?", ">11<", "SELECT random() FROM users", ">4<", "SELECT id FROM users")
	wantInOrder(t, body, "Why results missed", "absent", ">1<", "volatile_function", ">5<", "skip_hint", ">3<", "utility", ">1<")
	if saved := getReport(t, page, "").Results.SavedSeconds; saved != stats.ResultTimeSaved.Seconds() {
		t.Errorf("saved %v s, and the pool says %v", saved, stats.ResultTimeSaved)
	}
}

func TestThePageLeadsWithWhatIsLeftOfTheTimeSaved(t *testing.T) {
	const slow = "WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 30000) SELECT count(*) FROM n, users"
	db, page := open(t, "shop.db")
	dbtest.Exec(t, db, "CREATE TABLE users AS SELECT 1 AS id")
	// A few hits on so quick a query do not pay for storing many results.
	for id := range 1000 {
		dbtest.Text(t, db, "SELECT id FROM users WHERE id = ?", max(id, 5))
	}
	body := get(t, page, "/")
	wantInOrder(t, body, "headline poor", "s</strong>", "lost", "5 of 1,000 queries were served", "Own work")
	wantNone(t, body, "time saved")

	warmThenRepeat(t, db, 1000, slow)
	wantInOrder(t, get(t, page, "/"), "headline good", "</strong>", "of database time saved")
}

func TestAPoolWithNoResultHitIsNotGreen(t *testing.T) {
	for mode, headline := range map[string]string{
		"all": "No database time saved", "shadow": "No database time would have been saved", "off": "cache_results=shadow",
	} {
		db, page := openPage(t, "cachingsqlite", sqliteDSN(t, "shop.db")+"&cache_results="+mode)
		dbtest.Exec(t, db, "CREATE TABLE users (id INTEGER PRIMARY KEY)")
		for id := range 200 {
			dbtest.Text(t, db, "SELECT id FROM users WHERE id = ?", id)
		}
		body := get(t, page, "/")
		wantInOrder(t, body, headline, "Statement cache", `"rate">9`)
		wantNone(t, body, green...)
	}
}

func TestAFewHitsDoNotMakeTheHeadlineGreen(t *testing.T) {
	db, page := openBusy(t)
	repeat(t, db, 200, "SELECT random() FROM users")
	wantInOrder(t, get(t, page, "/"), "headline poor", "11 of 220 queries")
}

func TestTheMemoryBarIsAShareOfTheLimit(t *testing.T) {
	db, page := openPage(t, "cachingsqlite", sqliteDSN(t, "shop.db")+"&cache_results=all&cache_memory=1MB")
	createDocuments(t, db)
	readDocuments(t, db, 100, 1)
	used := 100 * float64(dbtest.Stats(t, db).ResultBytes) / (1 << 20)
	if used < 5 || used > 50 {
		t.Fatalf("%.1f%% is used", used)
	}
	body := get(t, page, "/")
	wantInOrder(t, section(t, body, "results"), "KiB of 1.0 MiB", fmt.Sprintf(`class="size" style="width: %.1f%%"`, used))
	dbtest.Equal(t, "memory bars", strings.Count(body, `class="size"`), 1)
	wantNone(t, body, "full:")

	db, page = openPage(t, "cachingsqlite", sqliteDSN(t, "shop.db")+"&cache_results=all&cache_memory=256KB")
	createDocuments(t, db)
	readDocuments(t, db, documents, 1)
	wantInOrder(t, section(t, get(t, page, "/"), "results"), "KiB of 256 KiB", "full:")
}

func TestTheInternerHasASizeAndNoHitRate(t *testing.T) {
	_, page := openBusy(t)
	memory := section(t, get(t, page, "/"), "memory")
	wantInOrder(t, memory, "interned texts", "B<")
	wantNone(t, memory, "%", "miss")
}

func TestEachReadNamesTheWritesThatInvalidatedIt(t *testing.T) {
	const (
		byID      = "SELECT name, age FROM users WHERE id = ?"
		rename    = "UPDATE users SET name = ? WHERE id IN (?, ?)"
		age       = "UPDATE users SET age = age + ?"
		unrelated = "UPDATE users SET seen = ?"
	)
	db, page := open(t, "shop.db")
	dbtest.Exec(t, db, "CREATE TABLE users (id INTEGER PRIMARY KEY, name TEXT, age INTEGER, seen INTEGER); INSERT INTO users VALUES (1, 'a', 1, 1)")
	read := func() { dbtest.Text(t, db, byID, 1) }
	read()
	for i := range 5 {
		dbtest.Exec(t, db, rename, "hunter2", 1, 2)
		read()
		dbtest.Exec(t, db, unrelated, i)
		read()
	}
	for range 3 {
		dbtest.Exec(t, db, age, 1)
		read()
	}
	dbtest.Pool(t, db).Invalidate("users")
	read()
	dbtest.Text(t, dbtest.Begin(t, db), byID, 1)

	r := getReport(t, page, "")
	dbtest.Equal(t, "the read", fmt.Sprint(r.Reads),
		fmt.Sprintf("[{%s [users] 5 9 1 [{invalidated 9}] [{in_transaction 1}] [{%s 5} {%s 3} { 1}]}]", byID, rename, age))
	dbtest.Equal(t, "all misses", fmt.Sprint(r.MissReasons), "[{invalidated 9} {absent 1}]")
	body := get(t, page, "/")
	wantInOrder(t, section(t, body, "reads"), byID, ">5<", "33.3%", "9 invalidated",
		`5 by <a href="#write-`+r.Writes[0].ID+`"><code>`+rename, "3 by ", "SET age", "1 by ", "Invalidate for users", "1 in_transaction")
	writes := section(t, body, "writes")
	wantInOrder(t, writes, `id="write-`+r.Writes[0].ID, rename, ">5<", "columns name; old rows by id",
		"SET age", ">3<", "old rows of any key, as", "Invalidate for users", ">1<")
	wantNone(t, writes, unrelated, "everything", "hunter2")
	dbtest.Equal(t, "links to writes that are not listed", strings.Count(get(t, page, "/?top=1"), `href="#write-`), 1)
}

func TestAReadsLesserCulpritsAreAddedUp(t *testing.T) {
	db, page := open(t, "shop.db")
	dbtest.Exec(t, db, "CREATE TABLE t (c1, c2, c3, c4, c5)")
	dbtest.Text(t, db, "SELECT * FROM t")
	for column := 1; column <= 5; column++ {
		for range column {
			dbtest.Exec(t, db, fmt.Sprintf("UPDATE t SET c%d = 1", column))
			dbtest.Text(t, db, "SELECT * FROM t")
		}
	}
	wantInOrder(t, section(t, get(t, page, "/"), "reads"), "15 invalidated", "5 by", "c5", "4 by", "c4", "3 by", "c3", "3 by other writes")
	dbtest.Equal(t, "culprits in the JSON", len(getReport(t, page, "").Reads[0].InvalidatedBy), 5)
}

func TestABusyReadThatNeverHitsIsListedFirst(t *testing.T) {
	db, page := openBusy(t)
	repeat(t, db, 50, "SELECT random() FROM users")
	wantInOrder(t, section(t, get(t, page, "/?top=1"), "reads"), "1 of 3", "SELECT random() FROM users", "54 volatile_function")
}

func TestShadowModeSaysWouldHave(t *testing.T) {
	db, page := openPage(t, "cachingsqlite", sqliteDSN(t, "shop.db")+"&cache_results=shadow")
	dbtest.Exec(t, db, "CREATE TABLE users (id INTEGER PRIMARY KEY)")
	repeat(t, db, 10, "SELECT id FROM users")
	body := get(t, page, "/")
	wantInOrder(t, body, "would have been ", "9 of 10 queries would have been served", "Would save, net", "9, of which none mismatched", "Would hit")
	wantNone(t, body, "were served", "time saved")
}

func TestAMismatchIsARowWithItsShapeTablesAndAgeAndNoValue(t *testing.T) {
	dsn := sqliteDSN(t, "shop.db")
	db, page := openPage(t, "cachingsqlite", dsn+"&cache_results=shadow")
	dbtest.Exec(t, db, `CREATE TABLE "<i>" (name TEXT); INSERT INTO "<i>" VALUES ('hunter2')`)
	const read = `SELECT name FROM "<i>" WHERE name <> 'hunter3'`
	repeat(t, db, 3, read)
	dbtest.Exec(t, dbtest.Open(t, "sqlite", dsn), `UPDATE "<i>" SET name = 'hunter4'`)
	repeat(t, db, 1, read)

	r, body := getReport(t, page, ""), get(t, page, "/")
	if len(r.Mismatches) != 1 || r.Mismatches[0].AgeSeconds <= 0 || r.Results.Mismatches != 1 || r.Results.Verified != 3 {
		t.Fatalf("got %+v and %+v", r.Mismatches, r.Results)
	}
	wantInOrder(t, body, "headline bad", "1 differed from the database", "1 mismatched")
	wantInOrder(t, section(t, body, "mismatches"), "WHERE name &lt;&gt; ?", ">&lt;i&gt;<", ">1<", "s</td>")
	wantNone(t, body, "<i>", "hunter")
	wantNone(t, get(t, page, "/?format=json"), "hunter", "null")
}

func TestThePageStaysSmallWithThousandsOfShapes(t *testing.T) {
	db, page := open(t, "shop.db")
	dbtest.Exec(t, db, "CREATE TABLE users (id INTEGER PRIMARY KEY, age INTEGER)")
	long := strings.Repeat("x", 700)
	for i := range 1100 {
		repeat(t, db, 2, fmt.Sprintf("SELECT age AS %s%d FROM users", long, i))
		dbtest.Exec(t, db, fmt.Sprintf("UPDATE users AS %s%d SET age = 1", long, i))
		dbtest.Exec(t, db, fmt.Sprintf("UPDATE users AS %s%d SET age = 1", long, i))
		dbtest.Text(t, db, fmt.Sprintf("SELECT age AS %s0 FROM users", long))
	}
	if shapes := getReport(t, page, "").ShapeCount; shapes < 2000 {
		t.Fatalf("only %d shapes", shapes)
	}
	body := get(t, page, "/")
	wantInOrder(t, body, "Costly writes", "20 of ", "Reads", "20 of ", "Statements", "20 of ", `href="?top=100"`)
	if html, json := len(body), len(get(t, page, "/?format=json")); html > 100<<10 || json > 200<<10 {
		t.Errorf("%d bytes of HTML, and %d of JSON", html, json)
	}
}

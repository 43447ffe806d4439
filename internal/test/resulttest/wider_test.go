package resulttest

import (
	"fmt"
	"testing"
	"time"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/difftest"
)

func openItems(t *testing.T, engine difftest.Engine, options ...string) *fixture {
	f := openDSN(t, engine, newDSN(t, engine), options...)
	f.exec("CREATE TABLE items (id integer PRIMARY KEY, kind integer, price double precision, name varchar(9), shelf integer)",
		"CREATE INDEX by_shelf ON items (shelf)",
		`INSERT INTO items VALUES (1, 1, 1.5, 'a', 9), (2, 2, 2.5, 'A', 8), (3, 1, NULL, 'b', 7), (4, NULL, 0, NULL, 6),
			(5, 2, -1, 'a ', 5), (6, 3, 9, 'c', 4)`)
	return f
}

// derives checks whether the narrow query is answered from the wide one. Either way it must be right.
func (f *fixture) derives(want bool, wide, narrow string, args ...any) {
	f.Helper()
	f.sub(wide+" -> "+narrow, func(f *fixture) {
		dbtest.Pool(f.T, f.db).Invalidate("items")
		f.miss(wide)
		if want {
			f.want(widerHit, narrow, args...)
			f.hit(narrow, args...)
		} else {
			f.miss(narrow, args...)
		}
	})
}

const allItems = "SELECT * FROM items"

func TestNarrowerQueriesAreAnsweredFromWiderResults(t *testing.T) {
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := openItems(t, engine)
		for _, c := range [][2]string{
			{allItems, "SELECT name, kind, name FROM items"},
			{allItems + " WHERE id = 2", "SELECT i.name FROM items AS i WHERE (i.id = 2)"},
			{"SELECT kind, price FROM items WHERE name = 'a' ORDER BY id", "SELECT price FROM items WHERE name = 'a' ORDER BY id"},
			{allItems + " ORDER BY id", allItems + " ORDER BY id LIMIT 2 OFFSET 3"},
			{allItems + " ORDER BY id DESC LIMIT 4", "SELECT name FROM items ORDER BY id DESC LIMIT 4"},
			{allItems + " ORDER BY id LIMIT 4", allItems + " WHERE kind = 1 ORDER BY id LIMIT 2"},
			{allItems + " ORDER BY id LIMIT 7", allItems + " WHERE kind = 3 ORDER BY id"},
			{allItems + " LIMIT 4", allItems + " LIMIT 2"},
			{allItems, allItems + " WHERE id = 99"},
			{allItems, allItems + " WHERE kind IN (1, 3) AND price >= 1"},
			{allItems, allItems + " WHERE id BETWEEN 2 AND 4"},
			{allItems, allItems + " WHERE kind IS NULL"},
			{allItems, allItems + " WHERE price IS NOT NULL ORDER BY price DESC LIMIT 3"},
			{allItems + " WHERE kind IN (1, 2)", allItems + " WHERE kind = 2"},
			{allItems + " WHERE kind = 2", allItems + " WHERE price < 0 AND kind = 2"},
			{allItems + " WHERE price > 0", allItems + " WHERE price >= 2"},
			{allItems + " WHERE kind <= 2 AND kind IS NOT NULL", allItems + " WHERE kind < 2"},
		} {
			f.derives(true, c[0], c[1])
		}
		// MySQL compares text by rules of its own, and gives other values for a call with arguments.
		f.derives(!f.is(mysql), allItems, allItems+" WHERE name = 'a'")
		f.derives(!f.is(mysql), allItems, allItems+" WHERE name > 'A' AND price < 2.5")
		f.derives(!f.is(mysql), allItems, allItems+" WHERE kind = ? ORDER BY id LIMIT ?", 2, 1)

		dbtest.Pool(t, f.db).Invalidate("items")
		f.miss(allItems+" WHERE kind > ?", 0)
		f.want(widerHit, allItems+" WHERE kind = ?", 3)
	})
}

func TestAnswersThatAreNotCertainGoToTheServer(t *testing.T) {
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := openItems(t, engine)
		for _, c := range [][2]string{
			{allItems + " ORDER BY id LIMIT 3", allItems + " WHERE kind = 2 ORDER BY id"},
			{allItems + " ORDER BY id LIMIT 3", allItems + " WHERE kind = 2 ORDER BY id LIMIT 2"},
			{allItems + " ORDER BY id LIMIT 3", allItems + " ORDER BY id LIMIT 4"},
			{allItems + " ORDER BY id LIMIT 3", allItems + " ORDER BY id DESC LIMIT 2"},
			{allItems + " ORDER BY id LIMIT 9 OFFSET 1", allItems + " ORDER BY id LIMIT 2"},
			{allItems + " ORDER BY kind", allItems + " ORDER BY kind LIMIT 2"}, // ties
			{allItems, allItems + " ORDER BY price"},                           // NULL
			{allItems, allItems + " WHERE shelf > 5"},                          // in the index's order, or the table's
			{allItems + " ORDER BY id DESC", allItems},
			{"SELECT id, name FROM items", "SELECT name FROM items WHERE kind = 1"},
			{"SELECT id, name FROM items", allItems},
			{allItems + " WHERE kind > 1", allItems + " WHERE kind >= 1"},
			{allItems + " WHERE kind > 0", allItems},
			{allItems + " WHERE kind > 0", allItems + " WHERE kind IS NULL"},
			{allItems + " WHERE kind IN (1, 2)", allItems + " WHERE kind IN (2, 3)"},
			{allItems, allItems + " WHERE kind = '1'"},
			{allItems, allItems + " WHERE kind = 1 OR kind = 2"},
			{allItems, "SELECT DISTINCT kind FROM items ORDER BY kind"},
			{allItems, "SELECT name AS kind FROM items"},
		} {
			f.derives(false, c[0], c[1])
		}
		f.warm(allItems)
		f.exec("UPDATE items SET kind = 7")
		f.miss(allItems + " WHERE kind = 7")
	})
}

func TestEachEnginesOwnComparisonsAreLeftToIt(t *testing.T) {
	f := openItems(t, postgres)
	f.exec(`ALTER TABLE items ADD small real DEFAULT 0.1, ADD padded char(3) DEFAULT 'a', ADD at timestamptz DEFAULT '2024-01-01',
		ADD sold bool DEFAULT true`)
	f.derives(false, allItems, allItems+" WHERE small = 0.1")
	f.derives(false, allItems, allItems+" WHERE padded = 'a'")
	f.derives(false, allItems, allItems+" WHERE kind < 1.5")
	f.derives(true, allItems, allItems+" WHERE sold = TRUE AND at <= ?", time.Date(2024, 1, 1, 1, 0, 0, 0, time.FixedZone("", 3600)))
	if _, err := ask(f.ctx, f.db, allItems+" WHERE kind = $1", int64(1)<<40); err == nil {
		t.Error("an argument out of range was accepted")
	}
	f.exec("UPDATE items SET price = 'NaN' WHERE id = 6")
	f.derives(false, allItems, allItems+" WHERE price > 2")
	f.exec("CREATE COLLATION loose (provider = icu, locale = 'und-u-ks-level2', deterministic = false)",
		"ALTER TABLE items ALTER name TYPE text COLLATE loose")
	f.derives(false, allItems, allItems+" WHERE name = 'a'")
	f.exec(`ALTER TABLE items ALTER name TYPE text COLLATE "und-x-icu"`)
	f.derives(true, allItems, allItems+" WHERE name = 'a'")
	f.derives(false, allItems, allItems+" WHERE name < 'B'")

	f = openItems(t, sqlite)
	f.exec("UPDATE items SET name = '1' WHERE id = 1")
	f.derives(false, allItems, allItems+" WHERE name = 1")
	f.derives(false, allItems, "SELECT NAME FROM items")
	f.exec("UPDATE items SET kind = 'text' WHERE id = 1")
	f.derives(false, allItems, allItems+" WHERE kind > 1")
	f.exec("ALTER TABLE items ADD tag text COLLATE NOCASE DEFAULT 'X'")
	f.derives(false, allItems, allItems+" WHERE tag = 'x'")
}

func TestAColumnCanBeSetToExactMatchesOnly(t *testing.T) {
	f := openItems(t, sqlite, "cache_exact_columns=items.Kind")
	f.derives(false, allItems, allItems+" WHERE kind = 1")
	f.derives(false, allItems+" WHERE kind IN (1, 2)", allItems+" WHERE kind = 1")
	f.derives(true, allItems+" WHERE kind = 1", allItems+" WHERE kind = 1 AND price > 0")
}

func TestAWiderAnswerIsAsOldAsItsSource(t *testing.T) {
	f := openItems(t, sqlite)
	f.miss(allItems)
	time.Sleep(50 * time.Millisecond)
	f.want(widerHit, allItems+" WHERE id = 1")
	f.with(driver.MaxAge(f.ctx, 40*time.Millisecond)).miss(allItems + " WHERE id = 1")
}

func TestALargeResultIsNotScannedForAFewRows(t *testing.T) {
	f := open(t, sqlite)
	f.fill(2000, 1)
	f.miss("SELECT * FROM big")
	f.miss("SELECT * FROM big WHERE id = 5")
	f.want(widerHit, "SELECT body FROM big LIMIT 3")
}

func TestPointReadsDoNotPushARangeOutOfTheIndex(t *testing.T) {
	f := openItems(t, sqlite)
	f.miss(allItems + " WHERE id < 10")
	for id := 10; id < 3000; id++ {
		dbtest.Text(t, f.db, fmt.Sprint(allItems, " WHERE id = ", id))
	}
	f.want(widerHit, allItems+" WHERE id = 3")
}

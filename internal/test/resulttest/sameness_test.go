package resulttest

import (
	"database/sql/driver"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/difftest"
)

// isRightHit fails the test unless a read gives the bare answer, or fails as that does. It reports whether it was a hit.
func (f *fixture) isRightHit(text string, args ...any) bool {
	f.Helper()
	got, gotErr := ask(f.ctx, f.via, f.sql(text), args...)
	if want, err := ask(f.ctx, f.oracle, f.sql(text), args...); !reflect.DeepEqual(got, want) {
		f.Fatalf("%s %#v:\n got %+v (%v)\nwant %+v (%v)", text, args, got, gotErr, want, err)
	}
	return gotErr == nil && *f.last.Load() == hit
}

func TestListsOfLiteralsShareAResultInAnyOrder(t *testing.T) {
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := open(t, engine)
		f.warm("SELECT id, v + 0 FROM a WHERE id IN (3, 100,1) AND 'b' NOT IN ('c', 'a, b')")
		f.hit("/* cache:on */ SELECT id, v + 0 FROM a WHERE id IN (100, 1,3) AND 'b' NOT IN ('a, b', 'c')")
		f.miss("SELECT id, v + 0 FROM a WHERE id IN (3, 100,2) AND 'b' NOT IN ('c', 'a, b')")

		f.warm("SELECT id FROM a WHERE EXISTS (SELECT 1 FROM b JOIN a x ON x.v IN (20, 10) WHERE b.id = a.id) ORDER BY id")
		f.hit("SELECT id FROM a WHERE EXISTS (SELECT 1 FROM b JOIN a x ON x.v IN (10, 20) WHERE b.id = a.id) ORDER BY id")
	})
}

func TestAListIsNotSortedWhereItsTextShows(t *testing.T) {
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := open(t, engine)
		for _, format := range []string{
			"SELECT id IN (%s) FROM a ORDER BY id",
			"SELECT (SELECT count(*) FROM b WHERE id IN (%s)) FROM a",
			"SELECT * FROM (SELECT id IN (%s) FROM a) x",
			"SELECT count(*) FROM a GROUP BY id IN (1, 2) HAVING id IN (%s)",
			"SELECT '%s' AS said FROM a WHERE id IN (2, 1)",
		} {
			for _, list := range []string{"1, 2", "1, 2", "2, 1"} {
				if f.isRightHit(fmt.Sprintf(format, list)) && list == "2, 1" {
					t.Errorf("%s was a hit", format)
				}
			}
		}
		f.warm("SELECT '1, 2' AS said FROM a WHERE id IN (2, 1)")
	})
}

func TestArgumentsThatMySQLsDriverPutsIntoANameAreKeptApart(t *testing.T) {
	f := openDSN(t, mysql, open(t, mysql).dsn+"&interpolateParams=true")
	f.warm("SELECT id IN (?, ?), ? > 0 FROM a", 1, 2, 1)
	f.miss("SELECT id IN (?, ?), ? > 0 FROM a", 2, 1, 1)
	f.miss("SELECT id IN (?, ?), ? > 0 FROM a", 1, 2, 2)
}

func TestALongListOnMySQLIsSortedOnlyUnderATotalOrder(t *testing.T) {
	f := open(t, mysql)
	items := make([]string, 1000)
	for i := range items {
		items[i] = fmt.Sprint(i)
	}
	up := "SELECT id, v + 0 AS w FROM a WHERE id IN (" + strings.Join(items, ",") + ")"
	slices.Reverse(items)
	down := "SELECT id, v + 0 AS w FROM a WHERE id IN (" + strings.Join(items, ",") + ")"
	f.warm(up)
	f.miss(down)
	f.warm(up + " ORDER BY id")
	f.hit(down + " ORDER BY id")
}

// arrayText is what pq.Array makes of a slice.
type arrayText string

func (a arrayText) Value() (driver.Value, error) { return string(a), nil }

func TestArraysShareAResultInAnyOrder(t *testing.T) {
	f := open(t, postgres)
	for _, query := range []string{"SELECT sum(v) FROM a WHERE id = ANY($1)", "SELECT sum(v) FROM a WHERE id <> ALL($1::int[])"} {
		given := []int64{3, 1}
		for _, pair := range [][2]any{
			{given, []int64{1, 3}}, {[]int{1, 3}, []int{3, 1}}, {[]int32{3, 1}, []int32{1, 3}},
			{"{3,1}", "{1,3}"}, {arrayText("{1,3}"), arrayText("{3,1}")},
		} {
			f.warm(query, pair[0])
			f.hit(query, pair[1])
		}
		dbtest.Equal(t, "the caller's slice", given[0], 3)
		f.miss(query, []int64{3, 2})
	}

	const texts = "SELECT count(*) FROM a WHERE 'b,a' = ANY($1)"
	f.warm(texts, []string{"c", "b,a"})
	f.hit(texts, []string{"b,a", "c"})
	f.warm(texts, `{"c","b"}`)
	f.hit(texts, `{"b","c"}`)
	for _, pair := range [][2]string{{`{"b,a"}`, `{a","b}`}, {`{b\,a}`, `{a,b\}`}, {"{{b},{a}}", "{{b},a}}"}} {
		f.warm(texts, pair[0])
		f.isRightHit(texts, pair[1])
	}
	const boxes = "SELECT count(*) FROM a WHERE box '(0,0),(2,2)' = ANY($1::box[])"
	f.warm(boxes, "{1,2,3,4}")
	f.miss(boxes, "{1,3,2,4}")

	const ordered = "SELECT id FROM a WHERE id = ANY($1) ORDER BY array_position($1, id)"
	f.warm(ordered, []int32{1, 3})
	f.miss(ordered, []int32{3, 1})
}

func TestCallsShareAResultIfATestOfNoRowComesOutAlike(t *testing.T) {
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := open(t, engine)
		const text, number = "SELECT sum(v) FROM a WHERE ? <> '' AND id > ?", "SELECT sum(v) FROM a WHERE (0 < ? OR id = 1)"
		f.warm(text, "ann", 1)
		f.hit(text, "bob", 1)
		f.miss(text, "bob", 2)
		f.miss(text, "", 1)
		f.miss(text, " ", 9)
		f.isRightHit(text, " ", 1) // which MariaDB pads
		f.warm(number, 1)
		f.hit(number, 70000)
		f.miss(number, 0)
		f.miss(number, -1)

		null := "SELECT sum(v) FROM a WHERE ? IS NULL"
		if f.is(postgres) {
			null = "SELECT sum(v) FROM a WHERE $1::text IS NULL OR $1 = ''"
		}
		f.warm(null, "ann")
		f.hit(null, "bob")
		f.miss(null, nil)
	})
}

func TestAnArgumentThatAlsoMeetsARowIsKeptApart(t *testing.T) {
	f := open(t, postgres)
	const query = "SELECT sum(v) FROM a WHERE $1 = 0 OR id = $1"
	f.warm(query, 1)
	f.miss(query, 2)
}

func TestAValueThatWouldBeRefusedIsNotServed(t *testing.T) {
	f := open(t, postgres)
	for query, values := range map[string][]any{
		"$1 <> ''":                  {"ann", "a\x00", "a\xff"},
		"$1 > 0":                    {1, 1 << 31},
		"$1::smallint < 0":          {-1, -1<<15 - 1},
		"CAST($1 AS int) IS NULL":   {1, 1 << 40},
		"$1::int IS NOT NULL":       {"1", "one"},
		"$1::uuid IS NOT NULL":      {uuidOne, "one"},
		"$1::bigint > 0 AND $1 > 0": {int64(1), "one"},
	} {
		query = "SELECT sum(v) FROM a WHERE " + query
		f.warm(query, values[0])
		for _, value := range values[1:] {
			if _, err := ask(f.ctx, f.db, query, value); err == nil {
				t.Errorf("%s took %q", query, value)
			}
		}
	}
}

func TestRandomListsAndTestsOfNoRowGiveTheBareAnswer(t *testing.T) {
	tests := []string{"? = ''", "? <> ''", "'all' = ?", "? < 'b'", "? > 0", "? <= 2", "-1 = ?", "? IS NULL", "NOT (? >= 1)"}
	values := []any{nil, "", " ", "\x01", "all", "ALL", "all ", "a", "c", "é", "\u200b", "0", "2", "a\x00", "\xff", 0, 1, 2, 3, -1, -2, 1 << 40, int64(5)}
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f, random := open(t, engine), rand.New(rand.NewPCG(24, 1))
		seen, shared := map[string]bool{}, 0
		for range 600 {
			ids := random.Perm(3)
			query := fmt.Sprintf("SELECT id, v + 0 FROM a WHERE %s OR id IN (%d, %d) ORDER BY id", tests[random.IntN(len(tests))], ids[0], ids[1])
			value := values[random.IntN(len(values))]
			call := fmt.Sprintf("%s %#v", query, value)
			if f.isRightHit(query, value) && !seen[call] {
				shared++
			}
			seen[call] = true
		}
		if shared < 50 {
			t.Errorf("%d new calls were hits", shared)
		}
	})
}

// Engines differ in which operator of a chain binds first.
func TestAnArgumentInAChainOfTestsMayMeetARow(t *testing.T) {
	onEachEngine(t, func(t *testing.T, engine difftest.Engine) {
		f := open(t, engine)
		for _, test := range []string{
			"id = ? > 0", "id < ? = 1", "0 < ? = id", "1 = ? < id", "id BETWEEN 1 AND ? > 0", "id LIKE ? > 0", "id IS ? = 1",
			"0 < ? IN (id)", "1 = ? BETWEEN id AND 2", "nullif(id, ?) IS NULL", "id + ? > 4", "0 < ? - id",
		} {
			for _, value := range []int{2, 2, 3} {
				f.isRightHit("SELECT sum(v) FROM a WHERE "+test, value)
			}
		}
		f.warm("SELECT sum(v) FROM a WHERE id + ? > 4", 2)
	})
}

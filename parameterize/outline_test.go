package parameterize

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/cachingsql/cachingsql/internal/syntax"
)

// touched returns what an outline must keep.
func touched(f *Facts) map[string]bool {
	set := map[string]bool{fmt.Sprint(f.Keyword, f.Obstacle, f.Writes, f.Locks, f.Complete): true}
	for _, table := range f.Tables {
		set[fmt.Sprint("table ", table.Text, " ", table.Written)] = true
	}
	for _, call := range f.Calls {
		set["call "+call.Text] = true
	}
	return set
}

// repeated puts n copies of item in place of the ellipsis, with their numbers in place of N.
func repeated(text, item string, n int) string {
	var items strings.Builder
	for i := range n {
		items.WriteString(strings.ReplaceAll(item, "N", fmt.Sprint(i+1)))
	}
	return strings.Replace(text, "…", items.String(), 1)
}

func TestAnOutlineTouchesWhatTheShortStatementDoes(t *testing.T) {
	for _, c := range []struct{ text, item string }{
		{"SELECT a FROM t WHERE a IN (0…, f(1), (SELECT b FROM u))", ", N"},
		{"SELECT a FROM t WHERE a IN ($1…) AND g(1) FOR UPDATE;", ", $N, 1"},
		{"INSERT INTO t VALUES (0, 0)… ON CONFLICT (a) DO UPDATE SET b = f(b)", ", (N, 'a;N'::text), (null, lower($N)), (now(), -N.5)"},
		{"UPDATE t SET b = CASE a… END FROM u", " when N then 'N'"},
		{"DELETE FROM t WHERE a = 0… RETURNING f(a)", " OR (a = N and b = N)"},
		{"INSERT INTO t SELECT 0, 0… UNION ALL SELECT a, b FROM u", " union ALL SELECT N, N"},
		{"SELECT a, b, c… FROM t, b, c, d", ", N"},
		{"WITH w AS (DELETE FROM u WHERE a IN (0…) RETURNING a) SELECT * FROM w", ", /* N */ N"},
	} {
		_, short := analyze(PostgreSQL, repeated(c.text, c.item, 2))
		for _, n := range []int{MaxLiterals + 1, 40_000} {
			var s Scanned
			s.Scan(PostgreSQL, repeated(c.text, c.item, n))
			f := s.Outline()
			if s.Obstacle == "" || f == nil || len(f.Key) > 400 || !maps.Equal(touched(f), touched(short)) {
				t.Fatalf("%s with %d items: %q, outlined as %.500v", c.text, n, s.Obstacle, f)
			}
		}
	}
}

func TestOnlyOneWellFormedStatementHasAnOutline(t *testing.T) {
	for _, c := range []struct{ text, item string }{
		{"SELECT 0…; DROP TABLE t", ", N"},
		{"SELECT 0…, 'open", ", N"},
		{"SELECT 0…, f\v()", ", N"},
		{"SELECT 0…)", ", N"},
		{"SELECT 0…", ", (N"},
		{"SELECT 0…", ", column_N"},
	} {
		var s Scanned
		if s.Scan(PostgreSQL, repeated(c.text, c.item, 40_000)); s.Outline() != nil {
			t.Errorf("%q has an outline", c.text)
		}
	}
}

func FuzzOutline(f *testing.F) {
	for d := range MySQL + 1 {
		f.Add(uint8(d), "SELECT a, b, b FROM t, b, b JOIN c ON f(1, 1) OR x OR x UNION SELECT 1 FROM u UNION SELECT 1 FROM u")
		f.Add(uint8(d), "WITH w AS (SELECT 1) INSERT INTO t (a) VALUES (1), (g(?)), (g(?)) RETURNING a, a -- c")
	}
	f.Add(uint8(MySQL), "SELECT a--f(b) FROM t")
	f.Fuzz(func(t *testing.T, dialect uint8, text string) {
		s, whole := analyze(Dialect(dialect)%(MySQL+1), text)
		outline := s.Outline()
		if s.Obstacle != "" || whole.Obstacle != "" || !whole.Complete || outline == nil || !outline.Complete {
			return
		}
		isReserved := func(table Table) bool { return itemSeparators[syntax.UpperASCII(table.Parts[0].Text)] }
		if slices.ContainsFunc(whole.Tables, isReserved) {
			return // no engine runs this
		}
		kept := touched(outline)
		for item := range touched(whole) {
			if !kept[item] {
				t.Fatalf("%q lacks %s", outline.Key, item)
			}
		}
	})
}

func BenchmarkOutline(b *testing.B) {
	for _, rows := range []int{5_000, 500_000} {
		b.Run(fmt.Sprint(rows), func(b *testing.B) {
			var s Scanned
			s.Scan(PostgreSQL, repeated("INSERT INTO t VALUES (0, '', now())…", ", (N, 'name N', now())", rows))
			b.SetBytes(int64(len(s.Text)))
			b.ReportAllocs()
			for b.Loop() {
				s.Outline()
			}
		})
	}
}

package parameterize

import (
	"database/sql/driver"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
)

func analyze(d Dialect, text string) (*Scanned, *Facts) {
	s := &Scanned{}
	s.Scan(d, text)
	return s, Analyze(d, string(s.Key))
}

func liftAll(s *Scanned, f *Facts) *Rewrite {
	return f.Rewrite(s, slices.Repeat([]bool{true}, len(f.Slots)))
}

const unchanged = ""

func TestOnlySafePositionsAreLifted(t *testing.T) {
	for d, cases := range map[Dialect][][2]string{
		PostgreSQL: {
			{"SELECT * FROM t WHERE a = 1 AND b < 1.5 OR c <> 'x'", "SELECT * FROM t WHERE a = $1::int4 AND b < $2::numeric OR c <> $3"},
			{"select a from t where a=-2147483648 and b=2147483648", "select a from t where a=$1::int4 and b=$2::int8"},
			{"SELECT a FROM t WHERE a = $2 AND b = 5 AND c = $1", "SELECT a FROM t WHERE a = $2 AND b = $3::int4 AND c = $1"},
			{"SELECT a FROM t WHERE a IN (1, 2,3)", "SELECT a FROM t WHERE a IN ($1::int4, $2::int4, $3::int4, $4::int4)"},
			{"SELECT a FROM t WHERE a IN (1, 2.5, b)", "SELECT a FROM t WHERE a IN ($1::int4, $2::numeric, b)"},
			{"SELECT a FROM t WHERE a NOT BETWEEN -1 AND 2 AND 3 < b", "SELECT a FROM t WHERE a NOT BETWEEN $1::int4 AND $2::int4 AND $3::int4 < b"},
			{"SELECT a FROM t WHERE (a, b) > (1, 'x') LIMIT 5 OFFSET 6", "SELECT a FROM t WHERE (a, b) > ($1::int4, $2) LIMIT $3::int4 OFFSET $4::int4"},
			{"SELECT a FROM t WHERE a = 'x'::uuid AND b = '1'::interval day", "SELECT a FROM t WHERE a = $1::uuid AND b = '1'::interval day"},
			{"SELECT a FROM t WHERE a='x'AND b=$q$y$q$", "SELECT a FROM t WHERE a=$1 AND b=$2"},
			{"SELECT 1, EXISTS (SELECT 2 FROM t WHERE a = 3)", "SELECT 1, EXISTS (SELECT 2 FROM t WHERE a = $1::int4)"},
			{"SELECT a FROM t JOIN u ON u.k = 1 LEFT JOIN v ON v.k = 2, w WHERE NOT (w.k = 3)", "SELECT a FROM t JOIN u ON u.k = $1::int4 LEFT JOIN v ON v.k = $2::int4, w WHERE NOT (w.k = $3::int4)"},
			{"WITH x AS (DELETE FROM t WHERE a = 1 RETURNING 2) INSERT INTO u SELECT 3 FROM x", "WITH x AS (DELETE FROM t WHERE a = $1::int4 RETURNING 2) INSERT INTO u SELECT 3 FROM x"},
			{"INSERT INTO t (a, b) VALUES (1, 'x'), (2+3, lower('y'))", "INSERT INTO t (a, b) VALUES ($1::int4, $2), (2+3, lower('y'))"},
			{"INSERT INTO t VALUES (1) ON CONFLICT (a) WHERE b = 2 DO UPDATE SET c = 3 WHERE t.d = 4", "INSERT INTO t VALUES ($1::int4) ON CONFLICT (a) WHERE b = 2 DO UPDATE SET c = $2::int4 WHERE t.d = $3::int4"},
			{"UPDATE t SET a = 'x', n = n + 2, m = m * 2 WHERE k = 1;", "UPDATE t SET a = $1, n = n + $2::int4, m = m * 2 WHERE k = $3::int4;"},
			{"SELECT a FROM t WHERE f(a) = 'x' AND b = 1", "SELECT a FROM t WHERE f(a) = 'x' AND b = $1::int4"},
			{"SELECT a FROM t WHERE doc->0 = b AND concat('a', t) = c AND 'a' IS NULL", unchanged},
			{"SELECT id+1 FROM t GROUP BY id+1 ORDER BY 1", unchanged},
			{"SELECT a FROM t WHERE a!=-1 AND 1 = 1 AND b LIKE 'x%' AND c = DATE '2020-01-01'", unchanged},
			{"SELECT a FROM t WHERE a = 1 + 2 AND b = -1::text AND c = 'a'\n'b' AND d = 1e5", unchanged},
			{"SELECT a FROM t WHERE CASE WHEN a = 1 AND b = 2 THEN true END AND a = B'1' AND a = U&'x'", unchanged},
			{"SELECT * FROM (VALUES (1, 'a')) v", unchanged},
			{"INSERT INTO t VALUES ('1') UNION VALUES ('2')", unchanged},
			{"INSERT INTO t (a[1]) VALUES (2)", unchanged},
			{"MERGE INTO t USING u ON t.a = 1 WHEN MATCHED THEN UPDATE SET b = 2", unchanged},
			{"SELECT current_query() FROM t WHERE a = 1", unchanged},
			{"SELECT a INTO u FROM t WHERE a = 1", unchanged},
			{"CREATE VIEW v AS SELECT a FROM t WHERE a = 1", unchanged},
		},
		SQLite: {
			{"SELECT a FROM t WHERE a = 1 AND b = 1.5 AND c = x'' LIMIT 1, 2 ; ", "SELECT a FROM t WHERE a = +? AND b = +CAST(? AS REAL) AND c = +? LIMIT +?, +? "},
			{"SELECT a FROM t WHERE a = :x AND b = 2 AND c = :x", "SELECT a FROM t WHERE a = ? AND b = +? AND c = ?"},
			{"INSERT OR REPLACE INTO [t] VALUES (1, 'a')", "INSERT OR REPLACE INTO [t] VALUES (?, ?)"},
			{"SELECT (SELECT a FROM t WHERE k = 1), (SELECT a FROM t WHERE k = 2) AS x", "SELECT (SELECT a FROM t WHERE k = 1), (SELECT a FROM t WHERE k = +?) AS x"},
			{"SELECT a FROM t WHERE substr(t,1,1) = 'a' AND doc->>'a' = 2", "SELECT a FROM t WHERE substr(t,1,1) = +? AND doc->>'a' = +?"},
			{"SELECT a FROM t INDEXED BY i WHERE a = 1", unchanged},
			{"SELECT id 'alias' FROM t WHERE likelihood(a = 1, 0.5)", unchanged},
			{"SELECT :x FROM t WHERE a = 1", unchanged},
			{"SELECT a FROM t WHERE a = $2 AND b = $1 AND c = 1", unchanged},
			{"SELECT a FROM t WHERE a = ? AND b = ?1 AND c = 1", unchanged},
			{"SELECT a FROM t WHERE a = 0x10 AND b = 9223372036854775808 AND c = 1_000", unchanged},
		},
		MySQL:   {{"UPDATE `t` SET a = 'x' WHERE k = 1 # 5", unchanged}},
		Generic: {{"SELECT a FROM t WHERE a = 1", unchanged}},
	} {
		for _, c := range cases {
			text, want := c[0], c[1]
			if want == unchanged {
				want = text
			}
			s, f := analyze(d, text)
			if got := liftAll(s, f).Text; s.Obstacle != "" || got != want {
				t.Errorf("%v %s\n got %s\nwant %s", d, s.Obstacle, got, want)
			}
		}
	}
}

func TestBindMixesLiteralsWithArguments(t *testing.T) {
	positional := []driver.NamedValue{{Ordinal: 1, Value: "one"}, {Ordinal: 2, Value: "two"}}
	named := []driver.NamedValue{{Ordinal: 1, Name: "b", Value: "B"}, {Ordinal: 2, Name: "a", Value: "A"}}
	for _, c := range []struct {
		dialect Dialect
		where   string
		args    []driver.NamedValue
		want    []driver.Value // nil: the arguments do not fit
	}{
		{PostgreSQL, "a = 1.50 AND b = $2 AND c = $1", positional, []driver.Value{"one", "two", "1.50"}},
		{PostgreSQL, `a = 'it''s' AND b = E'a\n\\''' AND c = $x$'$$$x$`, nil, []driver.Value{"it's", "a\n\\'", "'$$"}},
		{PostgreSQL, "a IN (7, 8, 9)", nil, []driver.Value{int64(7), int64(8), int64(9), int64(9)}},
		{SQLite, "a = ? AND b = -9223372036854775808 AND c = ?", positional, []driver.Value{"one", int64(-1 << 63), "two"}},
		{SQLite, "a = ?2 AND b = x'' AND c = ?1", positional, []driver.Value{"two", []byte{}, "one"}},
		{SQLite, "a = :a AND b = x'0aFF' AND c = :b AND d = :a", named, []driver.Value{"A", []byte{10, 255}, "B", "A"}},
		{SQLite, "a = :a AND b = 1 AND c = :b", positional, nil},
		{SQLite, "a = :a AND b = 1 AND c = :c", named, nil},
		{PostgreSQL, "a = $1 AND b = 1", positional, nil},
	} {
		s, f := analyze(c.dialect, "SELECT a FROM t WHERE "+c.where)
		bound, ok := liftAll(s, f).Bind(nil, s, c.args)
		var got []driver.Value
		for _, arg := range bound {
			got = append(got, arg.Value)
		}
		if ok != (c.want != nil) || !reflect.DeepEqual(got, c.want) {
			t.Errorf("%s: got %#v, want %#v", c.where, got, c.want)
		}
	}
}

func TestListsOfUpToAThousandItemsShareElevenStatements(t *testing.T) {
	keys, statements := map[string]bool{}, map[string]bool{}
	var items []string
	for n := range 1000 {
		items = append(items, fmt.Sprint(n))
		s, f := analyze(PostgreSQL, "SELECT a FROM t WHERE a IN ("+strings.Join(items, ", ")+")")
		keys[f.Key], statements[liftAll(s, f).Text] = true, true
	}
	if len(keys) != 1 || len(statements) != 11 {
		t.Errorf("%d keys and %d statements, want 1 and 11", len(keys), len(statements))
	}
}

func TestInlineClockWordsAreNoticed(t *testing.T) {
	for literal, want := range map[string]bool{"'now'": true, "' Today 10:00'": true, "'[yesterday,)'": true, "'known'": false, "5": false} {
		s, f := analyze(PostgreSQL, "SELECT "+literal)
		if got := f.Rewrite(s, nil).InlineClock; got != want {
			t.Errorf("%s: got %v, want %v", literal, got, want)
		}
	}
}

func TestStrippedCommentsShareAStatementUnlessTheyNameAColumn(t *testing.T) {
	rewrite := func(text string) (string, Obstacle) {
		s := &Scanned{StripComments: true}
		s.Scan(SQLite, text)
		f := Analyze(SQLite, string(s.Key))
		return f.Rewrite(s, nil).Text, f.Obstacle
	}
	if got, obstacle := rewrite("/* a */ SELECT /*+ hint */ a FROM t -- b"); got != "SELECT /*+ hint */ a FROM t" || obstacle != "" {
		t.Errorf("got %q, %q", got, obstacle)
	}
	for _, text := range []string{"SELECT 1 /* a */", "SELECT 1 /* a */;", "SELECT a /* a */ + 1 FROM t"} {
		if _, obstacle := rewrite(text); obstacle != CommentInName {
			t.Errorf("%s: got obstacle %q", text, obstacle)
		}
	}
}

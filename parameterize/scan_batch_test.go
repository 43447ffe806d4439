package parameterize

import (
	"database/sql/driver"
	"reflect"
	"slices"
	"strings"
	"testing"
)

func TestBatchesShareAStatementWhereverTheirNullsAre(t *testing.T) {
	for d, want := range map[Dialect]string{
		PostgreSQL: "INSERT INTO t (a, b) VALUES ($1::numeric, $2), ($3::numeric, $4) RETURNING 5",
		SQLite:     "INSERT INTO t (a, b) VALUES (+CAST(? AS REAL), ?), (+CAST(? AS REAL), ?) RETURNING 5",
	} {
		keys := map[string]bool{}
		for rows, values := range map[string][]driver.Value{
			"(1.5, 'a'), (2.5, 'b')":     {"1.5", "a", "2.5", "b"},
			"(NULL, 'a'), (2.5, null)":   {nil, "a", "2.5", nil},
			"(1.5, 'NULL'), (NULL, 'b')": {"1.5", "NULL", nil, "b"},
			"(NULL, NULL), (2.5, 'b')":   {nil, nil, "2.5", "b"},
		} {
			text := "INSERT INTO t (a, b) VALUES " + rows + " RETURNING 5"
			s, f := analyze(d, text)
			keys[f.Key] = true
			rewrite := liftAll(s, f)
			args, _ := rewrite.Bind(nil, s, nil)
			var got []driver.Value
			for _, arg := range args {
				got = append(got, arg.Value)
			}
			if rewrite.Text != want || !reflect.DeepEqual(got, values) || f.Rewrite(s, nil).Text != text {
				t.Errorf("%v %s: got %s with %#v", d, rows, rewrite.Text, got)
			}
		}
		if len(keys) != 1 {
			t.Errorf("%v: %d keys", d, len(keys))
		}
	}
}

func TestOnlyAWholeValueBesideALiteralIsANullLiteral(t *testing.T) {
	for _, text := range []string{
		"INSERT INTO t VALUES (1, NULL), (2, NULL)",
		"INSERT INTO t VALUES (NULL), ($1), (DEFAULT), (B'1'), ('x'::uuid), (f(1))",
		"INSERT INTO t VALUES (1), (NULL::int), (NULL + 1), ((NULL)), (f(1, NULL)), (ARRAY[1, NULL, 2]), (nullable)",
		`INSERT INTO t VALUES (1), ("NULL"), (/* NULL */ 2), ('NULL') RETURNING (1), (NULL)`,
		"INSERT INTO t SELECT * FROM (VALUES (1), (NULL)) v",
		"INSERT INTO t VALUES (1), (NULL); SELECT 1",
		"INSERT INTO t VALUES (1), (NULL",
		"INSERT INTO t VALUES " + strings.Repeat("(1), (NULL), ", MaxLiterals/2) + "(1)",
		"VALUES (1), (NULL)",
	} {
		var s Scanned
		if s.Scan(PostgreSQL, text); slices.ContainsFunc(s.Literals, func(l Literal) bool { return l.Class == Null }) {
			t.Errorf("%.100s", text)
		}
	}
}

func TestTheScanOfABatchAllocatesNothing(t *testing.T) {
	s := Scanned{StripComments: true}
	text := "INSERT INTO t VALUES (NULL /* a */, 'a'), (1, NULL), (NULL, f(2))"
	if n := testing.AllocsPerRun(10, func() { s.Scan(PostgreSQL, text) }); n != 0 || len(s.Literals) != 6 {
		t.Errorf("%v allocations, %d literals", n, len(s.Literals))
	}
}

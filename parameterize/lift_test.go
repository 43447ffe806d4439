package parameterize

import (
	"cmp"
	"fmt"
	"strings"
	"testing"
)

func TestArraysAndListsAreLiftedWhereThatIsExact(t *testing.T) {
	for d, cases := range map[Dialect][][2]string{
		PostgreSQL: {
			{"a = ANY('{1}') AND b <> ALL ('{2}'::int[]) AND c < some('{}')", "a = ANY($1) AND b <> ALL ($2::int[]) AND c < some($3)"},
			{"a @> '{1}' AND '{2}' <@ b AND NOT c && '{3}'::text[] AND d->'k' ? 'l' AND r @> 5", "a @> $1 AND $2 <@ b AND NOT c && $3::text[] AND d->'k' ? $4 AND r @> $5::int4"},
			{"(a, b) IN ((1, 'x'), (2, c))", "(a, b) IN (($1::int4, $2), ($3::int4, c))"},
			{"(a, b) IN (('1', '2'), ('3', '4'), ('5', '6')) AND c = '7'", "(a, b) IN (($1, $2), ($3, $4), ($5, $6), ($7, $8)) AND c = $9"},
			{"a IN ('1'::uuid, '2'::uuid, '3'::uuid)", "a IN ($1::uuid, $2::uuid, $3::uuid, $4::uuid)"},
			{"a IN (b, c, 0.1)", "a IN (b, c, $1::numeric)"},
			{"(a, abs(b)) IN (('1', '2'), ('3', '4'), ('5', '6'))", "(a, abs(b)) IN (($1, $2), ($3, $4), ($5, $6))"},
			{"f(a) = ANY('{1}') AND f(a) @> '{1}'", unchanged},
			{"a = ANY('{1}'::interval[]) AND a = ANY('{1}'::varchar(1)[]) AND a = ANY('{1}' || b) AND a LIKE ANY('{x}')", unchanged},
			{"'{1}' @> '{1}' AND a @> '{1}' IS TRUE AND a @> DATE '2020-01-01' AND a @>-1 AND a @@ 'x'", unchanged},
			{"a IN ((1, 2), (3, 4)) AND (a, b) IN ((1, 2), (3, 4, 5))", unchanged},
		},
		SQLite: {
			{"(a, b) IN ((1, 2), (3, 4), (5, 6)) AND c = :c", "(a, b) IN ((+?, +?), (+?, +?), (+?, +?), (+?, +?)) AND c = ?"},
			{"a << 1 AND a = any('x')", unchanged},
		},
	} {
		for _, c := range cases {
			const start = "SELECT a FROM t WHERE "
			if got, want := liftAll(analyze(d, start+c[0])).Text, start+cmp.Or(c[1], c[0]); got != want {
				t.Errorf("%v\n got %s\nwant %s", d, got, want)
			}
		}
	}
}

func TestListsOfUpToAThousandRowsShareElevenStatements(t *testing.T) {
	statements := map[string]bool{}
	var rows []string
	for n := range 1000 {
		rows = append(rows, fmt.Sprintf("(%d, 'x')", n))
		s, f := analyze(PostgreSQL, "SELECT a FROM t WHERE (a, b) IN ("+strings.Join(rows, ", ")+")")
		rewrite := liftAll(s, f)
		statements[rewrite.Text] = true
		if args, _ := rewrite.Bind(nil, s, nil); args[len(args)-2].Value != int64(n) {
			t.Fatalf("%d rows are padded with %v", n+1, args[len(args)-2].Value)
		}
	}
	if len(statements) != 11 {
		t.Errorf("%d statements, want 11", len(statements))
	}
}

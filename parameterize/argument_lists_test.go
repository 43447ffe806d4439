package parameterize

import (
	"database/sql/driver"
	"fmt"
	"slices"
	"testing"
)

func TestAListOfPlaceholdersIsPaddedWithItsLast(t *testing.T) {
	// The values are those bound when the arguments are 101, 102 and so on.
	for _, c := range []struct{ where, want, values, repeated string }{
		{"a IN ($1, $2, $3) AND b = $4", "a IN ($1, $2, $3, $4) AND b = $5", "[101 102 103 103 104]", "[103]"},
		{"a IN ($1,$2,$3,$4)", "a IN ($1,$2,$3,$4)", "[101 102 103 104]", "[]"},
		{"a NOT IN ( $1 , $2 , $3 )", "a NOT IN ( $1 , $2 , $3 , $4 )", "[101 102 103 103]", "[103]"},
		{
			"a IN ($1, $2, $3) AND b IN ('x'::text, 'y'::text, 'z'::text) AND c IN ($4, $5, $6) AND d = 7",
			"a IN ($1, $2, $3, $4) AND b IN ($5::text, $6::text, $7::text, $8::text) AND c IN ($9, $10, $11, $12) AND d = $13::int4",
			"[101 102 103 103 x y z z 104 105 106 106 7]", "[103 106]",
		},
		{where: "a IN ($1, $2)"},
		{where: "a IN ($1, $3, $2)"},
		{where: "lower(a) IN ($1, $2, $3)"},
	} {
		const start = "SELECT a FROM t WHERE "
		s, f := analyze(PostgreSQL, start+c.where)
		r := f.PaddedRewrite(s, slices.Repeat([]bool{true}, len(f.Slots)))
		if (r == nil) != (c.want == "") {
			t.Errorf("%s: got %+v", c.where, r)
		}
		if r == nil {
			continue
		}
		var args []driver.NamedValue
		for i := range f.Placeholders {
			args = append(args, driver.NamedValue{Ordinal: i + 1, Value: 101 + i})
		}
		var values, repeated []any
		bound, _ := r.Bind(nil, s, args)
		for _, arg := range bound {
			values = append(values, arg.Value)
		}
		r.CanRepeat(args, func(value any) bool { repeated = append(repeated, value); return true })
		if r.Text != start+c.want || fmt.Sprint(values) != c.values || fmt.Sprint(repeated) != c.repeated {
			t.Errorf("%s: got %s with %v, repeating %v", c.where, r.Text, values, repeated)
		}
	}
}

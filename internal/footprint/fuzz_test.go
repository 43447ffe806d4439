package footprint_test

import (
	"database/sql/driver"
	"testing"

	"github.com/cachingsql/cachingsql/internal/dialect/builtin"
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/parameterize"
)

// alike is a schema in which every name is the same table, which refers to itself.
type alike struct {
	shop
	rel *schema.Relation
}

func (a alike) Relation(schema.Name) *schema.Relation { return a.rel }

func newAlike() alike {
	t, number := tables("t"), schema.Key{Form: schema.IntegerKey, Times: true}
	return alike{rel: &schema.Relation{
		Table: t[0], Kind: schema.Plain, Reads: t, Writes: t, PrimaryKey: []string{"id"}, Indexes: []schema.Index{{Columns: []string{"k"}}},
		Columns: []schema.Column{{Name: "id", Key: number}, {Name: "k", Key: number}, {Name: "s", Key: schema.Key{Form: schema.TextKey}}},
		Unique:  []schema.UniqueKey{{Columns: []string{"id"}, Exact: true, Total: true}},
		Effects: &schema.Effects{Tables: t, Cascades: []schema.Cascade{{
			Child: schema.Name{Name: "t"}, Columns: []string{"k"}, References: []string{"id"}, OnDelete: schema.Cascades, OnUpdate: schema.SetsNull,
		}}},
	}}
}

func FuzzResolve(f *testing.F) {
	for _, text := range []string{
		"SELECT a.*, b.s AS x FROM t a LEFT JOIN t b USING (k) WHERE a.id = ANY($1::int[]) AND a.k > $2 ORDER BY x LIMIT 1",
		"SELECT id, (SELECT max(k) FROM t u WHERE u.k = t.id) FROM t WHERE s IN ('a', 'b') AND k = ANY(ARRAY[1, 2])",
		"INSERT INTO t (id, s) VALUES (?, 'a'), (2, NULL) ON CONFLICT (id) DO UPDATE SET k = excluded.k, (id, s) = (1, 2)",
		"WITH x AS (DELETE FROM t WHERE id = :id RETURNING k) UPDATE t SET t.k = 1 FROM x WHERE id = 3 RETURNING *",
		"REPLACE INTO t SET id = 1",
	} {
		f.Add(text)
	}
	names := newAlike()
	f.Fuzz(func(t *testing.T, text string) {
		for _, d := range []parameterize.Dialect{parameterize.PostgreSQL, parameterize.SQLite, parameterize.MySQL} {
			var scan parameterize.Scanned
			if scan.Scan(d, text); scan.Obstacle != "" {
				continue
			}
			rules := builtin.For(d).Footprints
			s := footprint.Analyze(syntax.Parse(syntax.Dialect(d), string(scan.Key)), rules)
			plan := footprint.Resolve(s, names, rules, names)
			args := make([]driver.NamedValue, min(plan.Keys.Arguments, 100))
			for i := range args {
				args[i].Value = "{1,2}"
			}
			plan.Keys.Bind(nil, &scan, args)
			switch lines := plan.Describe(); {
			case plan.Refusal == "" && len(plan.Uses) == 0:
				t.Errorf("%q is cached, and depends on nothing", text)
			case s.Writes && !s.Anything && len(lines) == 0:
				t.Errorf("%q changes nothing", text)
			}
		}
	})
}

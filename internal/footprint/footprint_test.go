package footprint_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/dialect/postgres"
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/parameterize"
)

func tables(names ...string) (list []schema.Table) {
	for _, name := range names {
		list = append(list, schema.Table{Schema: "public", Name: name})
	}
	return list
}

func view(query string) schema.Relation {
	return schema.Relation{Kind: schema.View, View: dialect.ParseView(parameterize.PostgreSQL, query)}
}

// shop is a schema, and a filter that leaves out the table secrets.
type shop struct{}

var relations = map[string]schema.Relation{
	"orders":  {Kind: schema.Plain, Writes: tables("orders", "lines")},
	"lines":   {Kind: schema.Plain},
	"audited": {Kind: schema.Plain, OnWrite: schema.Writes},
	"private": {Kind: schema.Plain, Security: &schema.Security{Policies: []schema.Policy{{Applies: true}}}},
	"secrets": {Kind: schema.Plain},
	"scratch": {Kind: schema.Temporary},
	"totals":  view("SELECT 1 FROM orders JOIN lines USING (id)"),
	"recent":  view("SELECT 1 FROM orders WHERE at > CURRENT_DATE"),
	"hidden":  view(""),
	"loop":    view("SELECT 1 FROM loop, lines"),
}

func (shop) Relation(name schema.Name) *schema.Relation {
	rel, itself := relations[name.Name], tables(name.Name)
	if rel.Table, rel.Reads = itself[0], itself; rel.Writes == nil && rel.Kind == schema.Plain {
		rel.Writes = itself
	}
	return &rel
}

func (shop) Function(name schema.Name) schema.Purity {
	return map[string]schema.Purity{"random": schema.Volatile, "price": schema.Reads, "bump": schema.Writes, "migrate": schema.Reshapes}[name.Name]
}

func (shop) Bodies(schema.Name) []*schema.Body       { return nil }
func (shop) Procedure(schema.Name) []*schema.Body    { return nil }
func (shop) Enter(schema.Place)                      {}
func (shop) Helper(schema.Name) schema.Helper        { return schema.Helper{} }
func (shop) Code() schema.Code                       { return schema.Code{ReadsWrite: true} }
func (shop) Mentions([]schema.Mention) schema.Purity { return schema.Pure }
func (shop) Includes(_, _ string) bool               { return true }
func (shop) Excludes(_, table string) bool           { return table == "secrets" }

func analyze(text string) *footprint.Analysis {
	var scan parameterize.Scanned
	scan.Scan(parameterize.PostgreSQL, text)
	return footprint.Analyze(syntax.Parse(syntax.PostgreSQL, string(scan.Key)), postgres.Dialect.Footprints)
}

// describe leaves out the tables that stand for a name alone.
func describe(f footprint.Footprint) string {
	switch {
	case f.Schema:
		return "schema"
	case f.All:
		return "all"
	}
	var names []string
	for _, table := range f.Tables {
		if table.Schema != "" {
			names = append(names, table.Name)
		}
	}
	slices.Sort(names)
	return strings.Join(names, " ")
}

func TestAStatementIsFollowedThroughTheSchema(t *testing.T) {
	for _, c := range []struct {
		text          string
		refusal       footprint.Reason
		reads, writes string
	}{
		{text: "SELECT lower(a) FROM orders", reads: "orders"},
		{text: "SELECT 1 FROM totals", reads: "lines orders"},
		{text: "SELECT 1 FROM loop", reads: "lines"},
		{text: "SELECT 1", refusal: footprint.NoTables},
		{text: "SELECT 1 FROM recent", refusal: footprint.Clock},
		{text: "SELECT 1 FROM orders FOR SHARE", refusal: footprint.LockingRead},
		{text: "SELECT 1 FROM orders, private", refusal: footprint.RowSecurity},
		{text: "SELECT 1 FROM secrets", refusal: footprint.Excluded},
		{text: "SELECT 1 FROM scratch", refusal: footprint.TemporaryTable},
		{text: "SELECT 1 FROM nowhere", refusal: footprint.UnknownTable},
		{text: "SELECT random() FROM orders", refusal: footprint.VolatileFunction},
		{text: "SELECT price(id) FROM orders", refusal: footprint.UserFunction},
		{text: "SELECT bump(id) FROM orders", refusal: footprint.UserFunction, writes: "all"},
		{text: "SELECT migrate() FROM orders", refusal: footprint.UserFunction, writes: "schema"},
		{text: "SELECT 1 FROM hidden", refusal: footprint.NotUnderstood, writes: "schema"},
		{text: "INSERT INTO lines SELECT 1 FROM audited", refusal: footprint.NotARead, writes: "lines"},
		{text: "DELETE FROM orders", refusal: footprint.NotARead, writes: "lines orders"},
		{text: "WITH gone AS (DELETE FROM lines RETURNING 1) SELECT 1 FROM gone", refusal: footprint.NotARead, writes: "lines"},
		{text: "UPDATE totals SET a = 1", refusal: footprint.NotARead, writes: "lines orders"},
		{text: "UPDATE audited SET a = 1", refusal: footprint.NotARead, writes: "all"},
		{text: "TRUNCATE lines", refusal: footprint.NotARead, writes: "lines"},
	} {
		plan := footprint.Resolve(analyze(c.text), shop{}, postgres.Dialect.Footprints, shop{})
		if reads, writes := describe(plan.Reads), describe(plan.Writes); plan.Refusal != c.refusal || reads != c.reads || writes != c.writes {
			t.Errorf("%s: refusal %q, reads %q, writes %q", c.text, plan.Refusal, reads, writes)
		}
	}
}

func TestWhatIsNotUnderstoodMayDoAnything(t *testing.T) {
	for text, want := range map[string]bool{
		"ALTER TABLE orders ADD a int": true,
		"CALL tidy()":                  true,
		"SELECT 1 INTO made":           true,
		"TRUNCATE orders CASCADE":      true,
		"COMMIT PREPARED 'a'":          true,
		"FROBNICATE orders":            true,
		"SELECT (1 FROM orders":        true,
		"BEGIN READ ONLY":              false,
		"SHOW search_path":             false,
		"DELETE FROM orders":           false,
	} {
		if got := analyze(text).Anything; got != want {
			t.Errorf("%s: Anything is %t", text, got)
		}
	}
}

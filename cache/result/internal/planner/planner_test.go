package planner

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/cachingsql/cachingsql/cache/result/internal/store"
	"github.com/cachingsql/cachingsql/internal/clock"
	"github.com/cachingsql/cachingsql/internal/dialect/builtin"
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/freshness"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/parameterize"
)

// catalog has a plain table of every name, in the schema app.
type catalog struct{ schema.Catalog }

func (catalog) Code(*schema.Inquiry) schema.Code { return schema.Code{} }

func (catalog) Relation(_ *schema.Inquiry, name schema.Name) schema.Relation {
	table := schema.Table{Schema: "app", Name: name.Name}
	return schema.Relation{
		Kind: schema.Plain, Schema: table.Schema, Table: table, Reads: []schema.Table{table}, Columns: []schema.Column{{Name: "id"}},
	}
}

type server struct{ schema.Server }

func (server) Visit(_ context.Context, _ schema.Querier, visit schema.Visit, lookUp func(*schema.Session) error) error {
	return lookUp(&visit.Session)
}

// fixture is a planner with one shape, which reads the table users.
type fixture struct {
	*Planner
	shape  *Shape
	schema *schema.Cache
}

func newFixture(sql parameterize.Dialect, lists Lists) (fixture, error) {
	d, now := builtin.For(sql), clock.Start()
	p, err := New(Options{
		Dialect: d, Lists: lists, Changes: freshness.New(freshness.Options{Clock: now, Memory: 1 << 20}),
		NewBasis: func(freshness.Reads) *store.Basis { return new(store.Basis) },
	})
	facts := parameterize.Analyze(sql, "SELECT id FROM users")
	return fixture{
		Planner: p,
		shape:   &Shape{Analysis: footprint.Analyze(facts.Tree(), d.Footprints), Key: facts.Key, Facts: facts},
		schema: schema.NewCache(schema.Options{
			Server: server{}, NewCatalog: func(schema.Limits) schema.Catalog { return catalog{} }, Clock: now, TTL: time.Minute,
		}),
	}, err
}

// firstPlan also checks that there is none before the catalog has been asked.
func (f fixture) firstPlan(t *testing.T, scope *schema.Scope) *Plan {
	t.Helper()
	if f.Plan(f.shape, scope, 0) != nil {
		t.Fatal("there is a plan without the catalog")
	}
	question := f.Question(f.shape, scope, 0)
	if err := question.AskInPlace(t.Context(), nil); err != nil {
		t.Fatal(err)
	}
	plan := f.Plan(f.shape, scope, 0)
	if plan == nil {
		t.Fatal("the question's answers were not enough for a plan")
	}
	return plan
}

func TestListsDecideWhichTablesAreCached(t *testing.T) {
	const pg, mysql = parameterize.PostgreSQL, parameterize.MySQL
	for _, c := range []struct {
		sql       parameterize.Dialect
		lists     Lists
		refusal   footprint.Reason
		unmatched string
	}{
		{pg, Lists{}, "", ""},
		{pg, Lists{Exclude: []string{"USERS"}}, footprint.Excluded, ""},
		{pg, Lists{Exclude: []string{"app.users, orders"}}, footprint.Excluded, "cache_exclude:[orders]"},
		{pg, Lists{Exclude: []string{"other.users"}}, "", "cache_exclude:[other.users]"},
		{pg, Lists{Include: []string{"orders"}}, footprint.Excluded, "cache_include:[orders]"},
		{pg, Lists{Include: []string{"shop.app.users"}}, "", ""},
		{pg, Lists{ExactColumns: []string{"users.id", "users.name"}}, "", "cache_exact_columns:[users.name]"},
		// database.table may keep a table out, but not let it in.
		{pg, Lists{Exclude: []string{"shop.users"}}, footprint.Excluded, ""},
		{pg, Lists{Include: []string{"shop.users"}}, footprint.Excluded, "cache_include:[shop.users]"},
		{mysql, Lists{Exclude: []string{"shop.users"}}, "", "cache_exclude:[shop.users]"},
	} {
		f, err := newFixture(c.sql, c.lists)
		if err != nil {
			t.Fatal(err)
		}
		plan := f.firstPlan(t, f.schema.Scope(&schema.Session{Database: "shop"}))
		if unmatched := fmt.Sprint(f.Unmatched()); plan.Refusal != c.refusal || unmatched != "map["+c.unmatched+"]" {
			t.Errorf("%v with %+v: got the refusal %q, and %s unmatched", c.sql, c.lists, plan.Refusal, unmatched)
		}
	}
}

func TestAListThatCannotBeReadIsAnError(t *testing.T) {
	for want, lists := range map[string]Lists{
		"item 2 of Exclude (cache_exclude) has a wildcard":         {Exclude: []string{"users, audit_*"}},
		"item 1 of Include (cache_include) has too few or too":     {Include: []string{"shop.app.users"}},
		"item 1 of ExactColumns (cache_exact_columns) has too few": {ExactColumns: []string{"id"}},
	} {
		if _, err := newFixture(parameterize.MySQL, lists); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: got %v", lists, err)
		}
	}
}

func TestEachScopeKeepsItsPlanUntilThatExpires(t *testing.T) {
	f, _ := newFixture(parameterize.PostgreSQL, Lists{})
	one, other := f.schema.Scope(&schema.Session{Server: "one"}), f.schema.Scope(&schema.Session{Server: "other"})
	first, second := f.firstPlan(t, one), f.firstPlan(t, other)
	if first == second || f.Plan(f.shape, one, 0) != first || f.Plan(f.shape, other, 0) != second {
		t.Error("the scopes did not keep a plan each")
	}
	if f.Plan(f.shape, other, second.Expires) == second {
		t.Error("an expired plan was not made again")
	}
	if f.Forget(); f.bytes != 0 || f.Plan(f.shape, one, 0) == first {
		t.Errorf("a forgotten plan is kept, or its %d bytes are", f.bytes)
	}
}

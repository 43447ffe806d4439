package script

import (
	"fmt"
	"strings"

	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/dialect/postgres"
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/parameterize"
)

// Schema is a PostgreSQL catalog that a script declares, one line at a time:
//
//	table users id:int:primary email:text:unique team:int:index score twice:derived
//	view names SELECT name FROM users
//	cascade users.id posts.author        ON DELETE CASCADE, and ON UPDATE too
//	trigger users update BEGIN ... END   for insert, update or delete
//	policy users team = current_setting('app.team')::int    or: policy users restrictive ...
//	function price reads                 pure, volatile, reads or writes
//	routine total BEGIN ... END          a function or a procedure in PL/pgSQL, without parameters
//
// A column without int or text has values that only the server can compare.
// The zero value has no tables.
type Schema struct {
	relations map[string]*schema.Relation
	functions map[string]schema.Purity
	routines  map[string][]*schema.Body
}

var (
	events   = map[string]schema.Events{"insert": schema.Insert, "update": schema.Update, "delete": schema.Delete}
	purities = map[string]schema.Purity{"pure": schema.Pure, "volatile": schema.Volatile, "reads": schema.Reads, "writes": schema.Writes}
)

// Declare takes in a line, and reports false if that is no declaration.
func (s *Schema) Declare(line string) (bool, error) {
	if s.relations == nil {
		s.relations, s.functions, s.routines = map[string]*schema.Relation{}, map[string]schema.Purity{}, map[string][]*schema.Body{}
	}
	verb, rest, _ := strings.Cut(line, " ")
	name, rest, _ := strings.Cut(rest, " ")
	switch verb {
	case "table":
		return true, s.addTable(name, strings.Fields(rest))
	case "view":
		s.add(name, schema.View).View = dialect.ParseView(parameterize.PostgreSQL, rest)
		return true, nil
	case "cascade":
		return true, s.addCascade(name, rest)
	case "trigger":
		return true, s.addTrigger(name, rest)
	case "policy":
		return true, s.addPolicy(name, rest)
	case "routine":
		s.functions[name], s.routines[name] = schema.Writes, nil
		if body := postgres.ParseBody(rest, syntax.Signature{Name: name}); body != nil {
			s.routines[name] = []*schema.Body{body}
		}
		return true, nil
	case "function":
		purity, known := purities[rest]
		if !known {
			return true, fmt.Errorf("%q is no grade of a function", rest)
		}
		s.functions[name] = purity
		return true, nil
	}
	return false, nil
}

func (s *Schema) add(name string, kind schema.Kind) *schema.Relation {
	table := schema.Table{Schema: "public", Name: name}
	s.relations[name] = &schema.Relation{Table: table, Schema: table.Schema, Kind: kind, Reads: []schema.Table{table}}
	return s.relations[name]
}

func (s *Schema) addTable(name string, columns []string) error {
	rel := s.add(name, schema.Plain)
	rel.Writes, rel.Effects = []schema.Table{rel.Table}, &schema.Effects{Tables: []schema.Table{rel.Table}}
	for _, description := range columns {
		words := strings.Split(description, ":")
		column, itself := schema.Column{Name: words[0]}, words[:1]
		for _, word := range words[1:] {
			switch word {
			case "int":
				column.Type, column.Key.Form = schema.Integer, schema.IntegerKey
			case "text":
				column.Type, column.Key.Form = schema.Text, schema.TextKey
			case "primary":
				rel.PrimaryKey = itself
				fallthrough
			case "unique":
				rel.Unique = append(rel.Unique, schema.UniqueKey{Columns: itself, Exact: true, Total: true})
				fallthrough
			case "index":
				rel.Indexes = append(rel.Indexes, schema.Index{Columns: itself})
			case "derived":
				rel.Effects.Derived = append(rel.Effects.Derived, column.Name)
			default:
				return fmt.Errorf("%q says nothing of a column", word)
			}
		}
		rel.Columns = append(rel.Columns, column)
	}
	return nil
}

func (s *Schema) addCascade(from, to string) error {
	parentName, reference, _ := strings.Cut(from, ".")
	childName, column, _ := strings.Cut(to, ".")
	parent, child := s.relations[parentName], s.relations[childName]
	if parent == nil || child == nil {
		return fmt.Errorf("declare %s and %s first", parentName, childName)
	}
	parent.Writes = append(parent.Writes, child.Writes...)
	parent.Effects.Cascades = append(parent.Effects.Cascades, schema.Cascade{
		Child: schema.Name{Schema: child.Schema, Name: childName}, Columns: []string{column}, References: []string{reference},
		OnDelete: schema.Cascades, OnUpdate: schema.Cascades,
	})
	return nil
}

func (s *Schema) addTrigger(table, rest string) error {
	event, body, _ := strings.Cut(rest, " ")
	rel := s.relations[table]
	if rel == nil || events[event] == 0 {
		return fmt.Errorf("a trigger needs a declared table and an event, not %s and %s", table, event)
	}
	rel.OnWrite = schema.Writes
	rel.Effects.Triggers = append(rel.Effects.Triggers, schema.Trigger{
		Events: events[event], Body: postgres.ParseBody(body, syntax.Signature{IsTrigger: true}),
	})
	return nil
}

func (s *Schema) addPolicy(table, rest string) error {
	rel := s.relations[table]
	if rel == nil {
		return fmt.Errorf("declare %s first", table)
	}
	if rel.Security == nil {
		rel.Security = &schema.Security{}
	}
	condition, restrictive := strings.CutPrefix(rest, "restrictive ")
	rel.Security.Policies = append(rel.Security.Policies, schema.Policy{
		Name: fmt.Sprint("p", 1+len(rel.Security.Policies)), Restrictive: restrictive, Applies: true,
		Condition: postgres.ParseBody("SELECT 1 FROM "+table+" WHERE "+condition, syntax.Signature{Plain: true}),
	})
	return nil
}

// Resolve returns a statement's plan, and the values that its literals give to the plan's keys.
func (s *Schema) Resolve(text string) (*footprint.Plan, footprint.Values, error) {
	var scan parameterize.Scanned
	if scan.Scan(parameterize.PostgreSQL, text); scan.Obstacle != "" {
		return nil, nil, fmt.Errorf("the statement cannot be scanned: %s", scan.Obstacle)
	}
	rules := postgres.Dialect.Footprints
	statement := footprint.Analyze(syntax.Parse(syntax.PostgreSQL, string(scan.Key)), rules)
	if statement.Anything {
		return nil, nil, fmt.Errorf("%q is neither a declaration nor a statement that is understood", text)
	}
	plan := footprint.Resolve(statement, s, rules, everyTable{})
	return &plan, plan.Keys.Bind(nil, &scan, nil), nil
}

// Relation implements [footprint.Schema].
func (s *Schema) Relation(name schema.Name) *schema.Relation {
	if rel := s.relations[name.Name]; rel != nil {
		return rel
	}
	return &schema.Relation{Kind: schema.Missing}
}

// Function implements [footprint.Schema]. One that is not declared is pure.
func (s *Schema) Function(name schema.Name) schema.Purity { return s.functions[name.Name] }

// Code implements [footprint.Schema].
func (*Schema) Code() schema.Code { return schema.Code{ReadsWrite: true} }

// Bodies implements [footprint.Schema].
func (s *Schema) Bodies(name schema.Name) []*schema.Body { return s.routines[name.Name] }

// Procedure implements [footprint.Schema].
func (s *Schema) Procedure(name schema.Name) []*schema.Body { return s.routines[name.Name] }

// Enter implements [footprint.Schema].
func (*Schema) Enter(schema.Place) {}

// Helper implements [footprint.Schema].
func (*Schema) Helper(schema.Name) schema.Helper { return schema.Helper{} }

// Mentions implements [footprint.Schema].
func (*Schema) Mentions([]schema.Mention) schema.Purity { return schema.Pure }

type everyTable struct{}

func (everyTable) Includes(_, _ string) bool { return true }
func (everyTable) Excludes(_, _ string) bool { return false }

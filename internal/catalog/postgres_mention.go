package catalog

import (
	"context"
	"strconv"
	"strings"
)

// Mention is a part of a PostgreSQL statement that may run a function without
// looking like a call. Schema is empty if it is not qualified.
type Mention struct {
	As           Role
	Schema, Name string
}

// Role is what a mention may stand for.
type Role uint8

// The roles.
const (
	AsAttribute Role = iota // the f of t.f, which may mean f(t)
	AsOperator              // a run of operator bytes
	AsType                  // which may be a domain, or hold one
)

// MayRun reports whether a mention must be looked up.
func (c *Code) MayRun(m Mention) bool {
	switch {
	case c.Unsurveyed:
		return true
	case m.As == AsAttribute:
		return c.Attributes[m.Name]
	case m.As == AsType:
		return c.TypesWrite
	}
	for operator := range c.Operators {
		// The server may split a run of operator bytes where the scanner does not.
		if strings.Contains(m.Name, operator) {
			return true
		}
	}
	return false
}

// pgMentioned gives, for each role, a link and an OID for what m.name may be in the schema n.
var pgMentioned = map[Role]string{
	AsAttribute: "SELECT 'function'::text, oid FROM pg_catalog.pg_proc WHERE proname = m.name AND pronamespace = n.oid AND " +
		pgAttribute("pronargs - pronargdefaults", "proargtypes[0]"),
	AsOperator: "SELECT 'support'::text, oprcode::oid FROM pg_catalog.pg_operator WHERE oprname = m.name AND oprnamespace = n.oid AND " +
		pgImpure("oprcode::oid"),
	AsType: "SELECT 'type'::text, oid FROM pg_catalog.pg_type WHERE typname = m.name AND typnamespace = n.oid",
}

// Mentions grades some mentions, as the session would read them. Pure ones may be left out.
func (PostgreSQL) Mentions(ctx context.Context, q Querier, mentions []Mention) (map[Mention]Purity, error) {
	var parts []string
	for role, step := range pgMentioned {
		var places, schemas, names []string
		for i, m := range mentions {
			if m.As != role {
				continue
			}
			spellings := []string{m.Name}
			if role == AsOperator {
				spellings = pgOperatorsIn(m.Name)
			}
			schema := m.Schema
			if schema == "pg_temp" {
				schema = "" // the search path has it under its real name
			}
			for _, name := range spellings {
				places, schemas, names = append(places, strconv.Itoa(i)), append(schemas, schema), append(names, name)
			}
		}
		if len(names) == 0 {
			continue
		}
		parts = append(parts, `SELECT m.number::text, found.link, found.oid::text FROM ROWS FROM (
			pg_catalog.unnest(`+pgArray(places, "int4")+`), pg_catalog.unnest(`+pgArray(schemas, "name")+`),
			pg_catalog.unnest(`+pgArray(names, "name")+`)) m (number, schema, name),
			LATERAL `+pgNamespaces("CASE m.schema WHEN '' THEN pg_catalog.current_schemas(true) ELSE ARRAY[m.schema] END")+` n,
			LATERAL (`+step+` OFFSET 0) found (link, oid) WHERE found.oid >= 16384`)
	}
	rows, err := query(ctx, q, 3, strings.Join(parts, " UNION ALL "))
	if err != nil {
		return nil, err
	}
	walks := map[Mention]*walk{}
	for _, r := range rows {
		m := mentions[r.number(0)]
		if walks[m] == nil {
			walks[m] = newWalk()
		}
		walks[m].add(link(r[1]), r[2])
	}
	graded := map[Mention]Purity{}
	for m, w := range walks {
		if graded[m], err = w.grade(ctx, q); err != nil {
			return nil, err
		}
	}
	return graded, nil
}

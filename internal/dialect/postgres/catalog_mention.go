package postgres

import (
	"context"
	"strconv"
	"strings"

	"github.com/cachingsql/cachingsql/internal/schema"
)

// pgMentioned gives, for each role, a link and an OID for what m.name may be in the schema n.
var pgMentioned = map[schema.Role]string{
	schema.AsAttribute: "SELECT 'function'::text, oid FROM pg_catalog.pg_proc WHERE proname = m.name AND pronamespace = n.oid AND " +
		pgAttribute("pronargs - pronargdefaults", "proargtypes[0]"),
	schema.AsOperator: "SELECT 'support'::text, oprcode::oid FROM pg_catalog.pg_operator WHERE oprname = m.name AND oprnamespace = n.oid AND " +
		pgImpure("oprcode::oid"),
	schema.AsType: "SELECT 'type'::text, oid FROM pg_catalog.pg_type WHERE typname = m.name AND typnamespace = n.oid",
}

// Mentions implements [schema.Catalog].
func (catalog) Mentions(ctx context.Context, q schema.Querier, mentions []schema.Mention) (map[schema.Mention]schema.Purity, error) {
	var parts []string
	for role, step := range pgMentioned {
		var places, schemas, names []string
		for i, m := range mentions {
			if m.As != role {
				continue
			}
			spellings := []string{m.Name}
			if role == schema.AsOperator {
				spellings = pgOperatorsIn(m.Name)
			}
			namespace := m.Schema
			if namespace == "pg_temp" {
				namespace = "" // the search path has it under its real name
			}
			for _, name := range spellings {
				places, schemas, names = append(places, strconv.Itoa(i)), append(schemas, namespace), append(names, name)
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
	rows, err := schema.Query(ctx, q, 3, strings.Join(parts, " UNION ALL "))
	if err != nil {
		return nil, err
	}
	walks := map[schema.Mention]*walk{}
	for _, r := range rows {
		m := mentions[r.Number(0)]
		if walks[m] == nil {
			walks[m] = newWalk()
		}
		walks[m].add(link(r[1]), r[2])
	}
	graded := map[schema.Mention]schema.Purity{}
	for m, w := range walks {
		if graded[m], err = w.grade(ctx, q); err != nil {
			return nil, err
		}
	}
	return graded, nil
}

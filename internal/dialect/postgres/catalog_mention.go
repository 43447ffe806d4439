package postgres

import (
	"strconv"
	"strings"

	"github.com/cachingsql/cachingsql/internal/schema"
)

// These give a link, an OID and a function's volatility for what m.name may be in the schema n.
const (
	pgMentionedFunction = "SELECT 'function'::text, oid, provolatile::text FROM pg_catalog.pg_proc WHERE proname = m.name AND pronamespace = n.oid AND " + pgTakesOne
	pgMentionedType     = "SELECT 'type'::text, oid, ''::text FROM pg_catalog.pg_type WHERE typname = m.name AND typnamespace = n.oid AND oid >= 16384"
)

// Each built-in function that takes a row depends on nothing else.
var pgMentioned = map[schema.Role]string{
	schema.AsAttribute: pgMentionedFunction + " AND oid >= 16384",
	schema.AsField:     pgMentionedFunction + " UNION ALL " + pgMentionedType,
	schema.AsOperator: "SELECT 'support'::text, oprcode::oid, ''::text FROM pg_catalog.pg_operator WHERE oprname = m.name AND oprnamespace = n.oid AND " +
		pgImpure("oprcode::oid"),
	schema.AsType: pgMentionedType,
}

// firstUserOID is above those of all that is built in.
const firstUserOID = 16384

// Mentions implements [schema.Catalog].
func (catalog) Mentions(q *schema.Inquiry, mentions []schema.Mention) map[schema.Mention]schema.Purity {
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
		parts = append(parts, `SELECT m.number::text, found.link, found.oid::text, found.volatility FROM ROWS FROM (
			pg_catalog.unnest(`+pgArray(places, "int4")+`), pg_catalog.unnest(`+pgArray(schemas, "name")+`),
			pg_catalog.unnest(`+pgArray(names, "name")+`)) m (number, schema, name),
			LATERAL `+pgNamespaces("CASE m.schema WHEN '' THEN "+pgArray(q.Session.Schemas, "name")+" ELSE ARRAY[m.schema] END")+` n,
			LATERAL (`+step+` OFFSET 0) found (link, oid, volatility)`)
	}
	rows := q.Rows(4, strings.Join(parts, " UNION ALL "))
	walks := map[schema.Mention]*walk{}
	for _, r := range rows {
		m := mentions[r.Number(0)]
		if walks[m] == nil {
			walks[m] = newWalk(q)
		}
		if r.Number(2) < firstUserOID {
			walks[m].runs(gradeBuiltIn(m.Name, r[3]))
		} else {
			walks[m].add(link(r[1]), r[2])
		}
	}
	graded := map[schema.Mention]schema.Purity{}
	for m, w := range walks {
		graded[m] = w.grade()
	}
	return graded
}

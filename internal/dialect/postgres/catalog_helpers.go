package postgres

import (
	"fmt"
	"strings"

	"github.com/cachingsql/cachingsql/internal/schema"
)

// This file reads the functions that set a tenant.

// pgPlainType is the condition that nothing runs, and no clock is read, when a text becomes a value of a type.
func pgPlainType(oid string) string {
	return `(SELECT typtype = 'e' OR (oid < 16384 AND pg_catalog.ltrim(typname, '_') IN
		('bool', 'int2', 'int4', 'int8', 'json', 'jsonb', 'name', 'numeric', 'text', 'uuid', 'varchar', 'void'))
		FROM pg_catalog.pg_type WHERE oid = ` + oid + `)`
}

// pgSetter takes the schemas and a name. The source is empty unless it shows all that the function does.
var pgSetter = `SELECT CASE WHEN lanname IN ('sql', 'plpgsql') AND prokind = 'f' AND pronargdefaults = 0 AND proargmodes IS NULL
		AND provolatile = 'v' AND NOT proretset AND prorettype < 16384 AND pg_catalog.length(prosrc) < 16384 AND ` + pgPlainType("prorettype") + `
		AND NOT EXISTS (SELECT FROM pg_catalog.unnest(proargtypes::oid[]) argument WHERE NOT ` + pgPlainType("argument") + `) THEN prosrc END,
	pg_catalog.array_to_string(proconfig, pg_catalog.chr(1)),
	(SELECT pg_catalog.string_agg(CASE WHEN t.oid < 16384 THEN typname::text ELSE 'enum' END, ' ' ORDER BY place)
		FROM pg_catalog.unnest(proargtypes::oid[]) WITH ORDINALITY AS argument (oid, place) JOIN pg_catalog.pg_type t USING (oid)),
	pg_catalog.array_to_string(proargnames, pg_catalog.chr(1))
	FROM %s n, LATERAL (SELECT * FROM pg_catalog.pg_proc WHERE proname = %s::name AND pronamespace = n.oid OFFSET 0) p,
	LATERAL (SELECT lanname FROM pg_catalog.pg_language WHERE oid = prolang OFFSET 0) l`

// Helper implements [schema.Catalog].
func (catalog) Helper(q *schema.Inquiry, name schema.Name) (helper schema.Helper) {
	if name.Name == "pg_has_role" {
		return schema.Helper{AsksRoles: true}
	}
	rows := q.Rows(4, fmt.Sprintf(pgSetter, pgSchemas(q.Session, name.Schema), pgText(name.Name)))
	if len(rows) != 1 {
		return helper
	}
	source, config, types, names := rows[0][0], rows[0][1], rows[0][2], rows[0][3]
	hasPath := strings.HasPrefix(config, "search_path=")
	if (config == "" || hasPath) && !strings.Contains(config, "\x01") {
		helper.Setter = parseSetter(source, strings.Fields(types), splitNames(names), hasPath)
	}
	return helper
}

package postgres

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
)

// This file reads the functions that policies call, and those that set a tenant.

// pgPlainType is the condition that nothing runs, and no clock is read, when a text becomes a value of a type.
func pgPlainType(oid string) string {
	return `(SELECT typtype = 'e' OR (oid < 16384 AND pg_catalog.ltrim(typname, '_') IN
		('bool', 'int2', 'int4', 'int8', 'json', 'jsonb', 'name', 'numeric', 'text', 'uuid', 'varchar', 'void'))
		FROM pg_catalog.pg_type WHERE oid = ` + oid + `)`
}

// pgHelper takes the schemas and a name. The source is empty unless it shows all that the function does.
var pgHelper = `SELECT CASE WHEN lanname IN ('sql', 'plpgsql') AND prokind = 'f' AND pronargdefaults = 0 AND proargmodes IS NULL
		AND pg_catalog.length(prosrc) < 16384 AND ` + pgPlainType("prorettype") + `
		AND NOT EXISTS (SELECT FROM pg_catalog.unnest(proargtypes::oid[]) argument WHERE NOT ` + pgPlainType("argument") + `) THEN prosrc END,
	provolatile::text, CASE WHEN prosecdef THEN proowner::text END, pg_catalog.array_to_string(proconfig, pg_catalog.chr(1)),
	CASE WHEN NOT proretset THEN (SELECT typname::text FROM pg_catalog.pg_type WHERE oid = prorettype AND oid < 16384) END,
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
	rows := q.Rows(7, fmt.Sprintf(pgHelper, pgSchemas(q.Session, name.Schema), pgText(name.Name)))
	if len(rows) != 1 {
		return helper
	}
	r := rows[0]
	source, volatility, owner, config, returns := r[0], r[1], r[2], r[3], r[4]
	path, hasPath := strings.CutPrefix(config, "search_path=")
	if (config != "" && !hasPath) || strings.Contains(config, "\x01") {
		return helper
	}
	if volatility == "v" && returns != "" {
		if helper.Setter = parseSetter(source, strings.Fields(r[5]), splitNames(r[6]), hasPath); helper.Setter != nil {
			return helper
		}
	}

	helper = schema.Helper{Immutable: volatility == "i", Definer: owner != "", OwnPath: hasPath}
	if !hasPath {
		path = q.Session.Path
	}
	reading := ParseReading(source)
	if reading == nil {
		return schema.Helper{}
	}
	named, ok := qualify(q, reading, path, cmp.Or(owner, pgRole(q.Session)))
	if !ok {
		return schema.Helper{}
	}
	helper.Reading, helper.NeedsCaller = reading, named && (!hasPath || !helper.Definer)
	if len(reading.Queries) == 1 {
		helper.Returns = strings.ToUpper(returns)
	}
	return helper
}

// bareName is a table or a function that a body names without its schema.
type bareName struct {
	kind, name string
	token      int
}

func bareNames(tree *syntax.Tree) (names []bareName) {
	add := func(kind string, token int) {
		if name := tree.Tokens.Name(token); len(name) == 1 && (kind == "table" || !pgSyntax[name[0].Folded(sql)]) {
			names = append(names, bareName{kind, name[0].Folded(sql), token})
		}
	}
	for _, table := range tree.Tables {
		add("table", table.Start)
	}
	for _, call := range tree.Calls {
		add("function", call.Start)
	}
	return names
}

// pgHomes takes a search path and some names. It gives the schemas that have a table or a function of each, in order.
const pgHomes = `SELECT kind, word::text, nspname::text FROM %s n, pg_catalog.unnest(%s) word, LATERAL (
		SELECT 'table' FROM pg_catalog.pg_class WHERE relname = word AND relnamespace = n.oid
		UNION SELECT 'function' FROM pg_catalog.pg_proc WHERE proname = word AND pronamespace = n.oid) found (kind) ORDER BY place`

// qualify writes into a body's queries the schema that each bare name has under a search path, for the role with the given OID.
// It reports whether there are any.
func qualify(q *schema.Inquiry, reading *schema.Reading, path, role string) (named, ok bool) {
	var all []string
	for _, tree := range reading.Queries {
		for _, bare := range bareNames(tree) {
			all = append(all, bare.name)
		}
	}
	if len(all) == 0 {
		return false, true
	}
	under := *q.Session
	under.Path = path
	schemas := "'{pg_catalog}'::name[] || " + pgPath(&under, role)
	homes := map[bareName][]string{}
	for _, r := range q.Rows(3, fmt.Sprintf(pgHomes, pgNamespaces(schemas), pgArray(all, "name"))) {
		if key := (bareName{kind: r[0], name: r[1]}); !slices.Contains(homes[key], r[2]) {
			homes[key] = append(homes[key], r[2])
		}
	}
	for i, tree := range reading.Queries {
		prefixes := map[int]string{}
		for _, bare := range bareNames(tree) {
			found := homes[bareName{kind: bare.kind, name: bare.name}]
			// A temporary table comes first, and functions in several schemas are told apart by their types.
			if len(found) == 0 || (bare.kind == "table" && under.TempSchema != "") || (bare.kind == "function" && len(found) > 1) {
				return false, false
			}
			if found[0] != "pg_catalog" || bare.kind == "table" {
				prefixes[bare.token] = `"` + strings.ReplaceAll(found[0], `"`, `""`) + `".`
			}
		}
		reading.Queries[i] = withPrefixes(tree, prefixes)
	}
	return true, true
}

func withPrefixes(tree *syntax.Tree, prefixes map[int]string) *syntax.Tree {
	key := tree.Key
	for i := range slices.Backward(tree.Tokens) {
		if prefix, found := prefixes[i]; found {
			start, _ := tree.Tokens.Offsets(i)
			key = key[:start] + " " + prefix + key[start:]
		}
	}
	return syntax.Parse(sql, key)
}

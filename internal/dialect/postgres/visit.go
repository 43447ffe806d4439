package postgres

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
)

// pgVisit holds for one transaction, so that it works behind a pooler. The planner overrates the
// catalog's queries, and would take seconds to compile them. With no schema in its own path, the
// server spells each name in a view's definition in full.
const pgVisit = `SELECT pg_catalog.count(pg_catalog.set_config(name, setting, true)) FROM (VALUES
	('jit', 'off'), ('max_parallel_workers_per_gather', '0'), ('lock_timeout', '1'), ('statement_timeout', '5s'),
	('search_path', 'pg_catalog, pg_temp'), ('standard_conforming_strings', 'on'), ('client_encoding', '%s')) wanted (name, setting)`

// Visit implements [schema.Server]. Every role can read the catalog, so the session's role is not
// taken on. The schemas in which it looks for names are worked out, and passed to each query.
func (server) Visit(ctx context.Context, q schema.Querier, visit schema.Visit, lookUp func(*schema.Session) error) (err error) {
	s := &visit.Session
	if _, err := schema.Query(ctx, q, 0, "BEGIN ISOLATION LEVEL READ COMMITTED, READ ONLY"); err != nil {
		return err
	}
	defer func() {
		_, ended := schema.Query(ctx, q, 0, "ROLLBACK")
		err = errors.Join(err, ended)
	}()
	if _, err := schema.Query(ctx, q, 1, fmt.Sprintf(pgVisit, s.Encoding)); err != nil {
		return err
	}
	rows, err := schema.Query(ctx, q, 1, pgPathRows(s))
	if err != nil {
		return err
	}
	s.Schemas = searchedSchemas(s, rows)
	return lookUp(s)
}

// Enter implements [schema.Places].
func (catalog) Enter(q *schema.Inquiry, place schema.Place) *schema.Session {
	s := *q.Session
	if s.Role = cmp.Or(place.Role, s.Role); place.HasPath {
		s.Path = place.Path
	}
	s.Schemas = searchedSchemas(&s, q.Rows(1, pgPathRows(&s)))
	return &s
}

func pgPathRows(s *schema.Session) string {
	return "SELECT pg_catalog.unnest(" + pgPath(s, pgRole(s)) + ")::text"
}

// searchedSchemas takes the rows of pgPathRows.
func searchedSchemas(s *schema.Session, rows []schema.Row) (schemas []string) {
	for _, r := range rows {
		schemas = append(schemas, r[0])
	}
	for _, implicit := range []string{"pg_catalog", s.TempSchema} { // each comes first unless the path places it
		if implicit != "" && !slices.Contains(schemas, implicit) {
			schemas = slices.Insert(schemas, 0, implicit)
		}
	}
	return schemas
}

func pgRole(s *schema.Session) string {
	return "(SELECT oid FROM pg_catalog.pg_roles WHERE rolname = " + pgText(s.Role) + "::name)"
}

// pgPath is the array of the schemas that a session's search path means to the role with the given OID.
func pgPath(s *schema.Session, role string) string {
	items := pathItems(s.Path)
	if i := slices.Index(items, "pg_temp"); i >= 0 {
		items[i] = s.TempSchema
	}
	return `ARRAY(SELECT nspname FROM pg_catalog.unnest(` + pgArray(items, "name") + `) WITH ORDINALITY AS path (name, place), LATERAL (
		SELECT nspname FROM pg_catalog.pg_namespace
		WHERE nspname = CASE path.name WHEN '$user' THEN pg_catalog.pg_get_userbyid(` + role + `) ELSE path.name END
		AND (pg_catalog.has_schema_privilege(` + role + `, oid, 'USAGE') OR nspname = ` + pgText(s.TempSchema) + `::name) OFFSET 0) n ORDER BY place)`
}

var pathItem = regexp.MustCompile(`"(?:[^"]|"")*"|[^\s,]+`)

// pathItems splits the value of search_path.
func pathItems(path string) []string {
	items := pathItem.FindAllString(path, -1)
	for i, item := range items {
		if items[i] = syntax.LowerASCII(item); len(item) > 1 && item[0] == '"' {
			items[i] = strings.ReplaceAll(item[1:len(item)-1], `""`, `"`)
		}
	}
	return items
}

// spell runs a query for stored definitions. It gives back at once the locks that the server takes on their tables.
func spell(q *schema.Inquiry, columns int, query string) []schema.Row {
	q.Rows(0, "SAVEPOINT spelling")
	rows := q.Rows(columns, query)
	q.Rows(0, "ROLLBACK TO spelling")
	return rows
}

func readView(q *schema.Inquiry, oid string) string {
	if rows := spell(q, 1, "SELECT pg_catalog.pg_get_viewdef("+oid+"::oid)"); len(rows) == 1 {
		return rows[0][0]
	}
	return ""
}

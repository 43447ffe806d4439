package catalog

import (
	"context"
	"fmt"
	"strings"
)

// PostgreSQL is the catalog of PostgreSQL 12 and later.
type PostgreSQL struct{}

func pgText(s string) string {
	return fmt.Sprintf("pg_catalog.convert_from(pg_catalog.decode('%x', 'hex'), pg_catalog.pg_client_encoding())", s)
}

// pgMatch is the condition that a name, in the given column and the namespace n, is the one meant.
func pgMatch(column string, name Name) string {
	schema := "ANY (pg_catalog.current_schemas(true))"
	if name.Schema != "" {
		schema = pgText(name.Schema) + "::name"
	}
	return fmt.Sprintf("%s = %s::name AND n.nspname = %s", column, pgText(name.Name), schema)
}

// pgRelation gives rows of a tag and five fields. A view's definition waits for
// locks on its tables, so the wait is limited, for this statement alone.
const pgRelation = `WITH RECURSIVE %s,
target AS (SELECT c.oid, n.nspname, c.relname, c.relkind, c.relpersistence
	FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace WHERE %s
	ORDER BY pg_catalog.array_position(pg_catalog.current_schemas(true), n.nspname) LIMIT 1),
below (oid) AS (SELECT oid FROM target
	UNION SELECT inhrelid FROM pg_catalog.pg_inherits JOIN below ON inhparent = below.oid),
family (oid) AS (SELECT oid FROM below
	UNION SELECT inhparent FROM pg_catalog.pg_inherits JOIN family ON inhrelid = family.oid),
edge (source, sink) AS (SELECT inhparent, inhrelid FROM pg_catalog.pg_inherits
	UNION ALL SELECT confrelid, conrelid FROM pg_catalog.pg_constraint
	WHERE contype = 'f' AND (confdeltype IN ('c', 'n', 'd') OR confupdtype IN ('c', 'n', 'd'))),
reach (oid) AS (SELECT oid FROM target UNION SELECT sink FROM edge JOIN reach ON source = reach.oid),
sets AS (SELECT ARRAY(SELECT oid FROM below) AS below, ARRAY(SELECT oid FROM family) AS family,
	ARRAY(SELECT oid FROM reach) AS reach),
expression (class, oid) AS (
	SELECT tableoid, oid FROM pg_catalog.pg_attrdef, sets WHERE adrelid = ANY (reach)
	UNION ALL SELECT tableoid, oid FROM pg_catalog.pg_constraint, sets WHERE conrelid = ANY (reach)
	UNION ALL SELECT tableoid, oid FROM pg_catalog.pg_policy, sets WHERE polrelid = ANY (reach))
SELECT 'target', nspname::text, relname::text, relkind::text || relpersistence::text, (oid < 16384)::text,
	CASE WHEN relkind = 'v' AND oid >= 16384 THEN
		CASE WHEN pg_catalog.set_config('lock_timeout', '250', true) <> '' THEN pg_catalog.pg_get_viewdef(oid) END END
	FROM target
UNION ALL SELECT 'read', n.nspname::text, c.relname::text, c.relkind::text, c.relrowsecurity::text, (c.oid = ANY (below))::text
	FROM sets, pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace WHERE c.oid = ANY (family)
UNION ALL SELECT 'write', n.nspname::text, c.relname::text, c.relkind::text, '', ''
	FROM sets, pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace WHERE c.oid = ANY (reach)
UNION ALL SELECT 'hidden', '', '', '', '', '' FROM sets
	WHERE EXISTS (SELECT FROM pg_catalog.pg_trigger JOIN pg_catalog.pg_proc p ON p.oid = tgfoid
		WHERE tgrelid = ANY (reach) AND p.oid >= 16384 AND p.proname <> '` + WatchFunction + `')
	OR EXISTS (SELECT FROM pg_catalog.pg_rewrite WHERE ev_class = ANY (reach) AND ev_type <> '1')
UNION ALL SELECT 'code', (SELECT ` + pgPurity + ` FROM routine f WHERE f.oid = d.refobjid),
	(e.class = 'pg_catalog.pg_policy'::regclass)::text, '', '', ''
	FROM expression e JOIN pg_catalog.pg_depend d ON d.classid = e.class AND d.objid = e.oid
	WHERE d.refclassid = 'pg_catalog.pg_proc'::regclass
UNION ALL SELECT 'column', attname::text, atttypid::text, collisdeterministic::text,
	(collname IN ('C', 'POSIX') AND collprovider = 'c' OR collname = 'default' AND EXISTS (
		SELECT FROM pg_catalog.pg_database d WHERE datname = pg_catalog.current_database() AND datcollate IN ('C', 'POSIX')
		AND COALESCE(pg_catalog.to_jsonb(d) ->> 'datlocprovider', 'c') = 'c'))::text, ''
	FROM target JOIN pg_catalog.pg_attribute ON attrelid = target.oid AND attnum > 0 AND NOT attisdropped
	LEFT JOIN pg_catalog.pg_collation co ON co.oid = attcollation
UNION ALL SELECT 'index', (SELECT pg_catalog.string_agg(COALESCE(attname::text, ''), pg_catalog.chr(1) ORDER BY place)
		FROM pg_catalog.unnest(indkey::int2[]) WITH ORDINALITY AS k (number, place)
		LEFT JOIN pg_catalog.pg_attribute ON attrelid = indrelid AND attnum = number),
	(indisprimary AND indisvalid)::text, (indpred IS NOT NULL)::text,
	(i.relam <> 403 OR 0 <> ANY (indoption::int2[]))::text, ''
	FROM target JOIN pg_catalog.pg_index ON indrelid = target.oid JOIN pg_catalog.pg_class i ON i.oid = indexrelid`

// Relation implements [Catalog].
func (PostgreSQL) Relation(ctx context.Context, q Querier, s *Session, name Name) (Relation, error) {
	rows, err := query(ctx, q, 6, fmt.Sprintf(pgRelation, pgRoutines, pgMatch("c.relname", name)))
	if err != nil {
		return Relation{}, err
	}
	var rel Relation
	var foreign, partitioned bool
	below := 0
	for _, r := range rows {
		table := Table{s.Database, r[1], r[2]}
		switch r[0] {
		case "target":
			rel.Table, rel.Schema, rel.Kind, rel.Definition = table, r[1], pgKind(r[3], r.flag(4)), r[5]
			partitioned = strings.HasPrefix(r[3], "p")
		case "read":
			rel.Reads = append(rel.Reads, table)
			if r.flag(5) {
				below++
				foreign = foreign || r[3] == "f"
				rel.RowSecurity = rel.RowSecurity || r.flag(4)
			}
		case "write":
			rel.Writes = append(rel.Writes, table)
			if r[3] == "f" { // it may point back at this database
				rel.OnWrite = max(rel.OnWrite, Writes)
			}
		case "hidden":
			rel.OnWrite = max(rel.OnWrite, Writes)
		case "code":
			rel.OnWrite = max(rel.OnWrite, Purity(r.number(1)))
			if r.flag(2) && Purity(r.number(1)) >= Writes {
				rel.OnRead = max(rel.OnRead, Purity(r.number(1)))
			}
		case "column":
			rel.Columns = append(rel.Columns, pgColumn(s, r))
		case "index":
			index := Index{Columns: strings.Split(r[1], "\x01"), Partial: r.flag(3), Unordered: r.flag(4)}
			if rel.Indexes = append(rel.Indexes, index); r.flag(2) {
				rel.PrimaryKey = index.Columns
			}
		}
	}
	if foreign && rel.Kind == Plain {
		rel.Kind = Foreign
	}
	if below > 1 {
		// Children have indexes of their own, and under plain inheritance may repeat a key.
		rel.Indexes = append(rel.Indexes, Index{Partial: true, Unordered: true})
		if !partitioned {
			rel.PrimaryKey = nil
		}
	}
	return rel, nil
}

// pgKind reads relkind followed by relpersistence.
func pgKind(code string, builtIn bool) Kind {
	switch {
	case builtIn || len(code) != 2:
		return System
	case code[0] == 'S':
		return Sequence
	case code[0] == 'v':
		return View
	case code[1] == 't':
		return Temporary
	case code[0] == 'r' || code[0] == 'p' || code[0] == 'm':
		return Plain
	}
	return Foreign
}

func pgColumn(s *Session, r row) Column {
	column := Column{Name: r[1]}
	switch r[2] {
	case "16":
		column.Type = Bool
	case "20":
		column.Type, column.Bits = Integer, 64
	case "21":
		column.Type, column.Bits = Integer, 16
	case "23":
		column.Type, column.Bits = Integer, 32
	case "701":
		if s.exactFloats {
			column.Type = Float
		}
	case "25", "1043":
		if s.exactText && r.flag(4) {
			column.Type = Bytewise
		} else if s.exactText && r.flag(3) {
			column.Type = Text
		}
	case "1184":
		column.Type = Instant
	case "1082", "1114":
		column.Type = Calendar
	}
	return column
}

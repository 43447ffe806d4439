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

// pgTableName is the schema, the name and the OID of a row of pg_class.
const pgTableName = `(SELECT nspname::text FROM pg_catalog.pg_namespace n WHERE n.oid = relnamespace), relname::text, oid::text`

// pgRelation gives rows of a tag and five fields. A view's definition waits for
// locks on its tables, so the wait is limited, for this statement alone.
var pgRelation = `WITH RECURSIVE
target AS (SELECT c.*, n.nspname FROM %s n, LATERAL (SELECT oid, relname, relkind, relpersistence, relrowsecurity
	FROM pg_catalog.pg_class WHERE relname = %s::name AND relnamespace = n.oid OFFSET 0) c ORDER BY place LIMIT 1),
below (oid) AS (SELECT oid FROM target UNION SELECT step.* FROM below t, LATERAL (` + pgChildren + ` OFFSET 0) step),
family (oid) AS (SELECT pg_catalog.unnest(ARRAY(SELECT oid FROM below))
	UNION SELECT step.* FROM family t, LATERAL (SELECT inhparent FROM pg_catalog.pg_inherits WHERE inhrelid = t.oid OFFSET 0) step),
reach (oid) AS (SELECT oid FROM target
	UNION SELECT step.* FROM reach t, LATERAL (` + pgChildren + ` UNION ALL ` + pgCascades + ` OFFSET 0) step)
SELECT 'target', nspname::text, relname::text, relkind::text || relpersistence::text, (oid < 16384)::text,
	CASE WHEN relkind = 'v' AND oid >= 16384 THEN
		CASE WHEN pg_catalog.set_config('lock_timeout', '250', true) <> '' THEN pg_catalog.pg_get_viewdef(oid) END END
	FROM target
UNION ALL ` + pgEach("ARRAY(SELECT oid FROM family)", `SELECT 'read', `+pgTableName+`, relkind::text, relrowsecurity::text
	FROM pg_catalog.pg_class WHERE oid = t.oid`) + `
UNION ALL SELECT 'below', oid::text, '', '', '', '' FROM below
UNION ALL SELECT 'policy', oid::text, '', '', '', '' FROM target WHERE relrowsecurity
UNION ALL ` + pgEach("ARRAY(SELECT oid FROM reach)", `SELECT 'write', `+pgTableName+`, '', '' FROM pg_catalog.pg_class WHERE oid = t.oid`) + `
UNION ALL SELECT DISTINCT 'link', link, oid::text, '', '', '' FROM (` + pgWriteLinks("ARRAY(SELECT oid FROM reach)") + `) links (link, oid)
UNION ALL SELECT 'column', attname::text, atttypid::text, collisdeterministic::text,
	(collname IN ('C', 'POSIX') AND collprovider = 'c' OR collname = 'default' AND EXISTS (
		SELECT FROM pg_catalog.pg_database d WHERE datname = pg_catalog.current_database() AND datcollate IN ('C', 'POSIX')
		AND COALESCE(pg_catalog.to_jsonb(d) ->> 'datlocprovider', 'c') = 'c'))::text, ''
	FROM pg_catalog.pg_attribute LEFT JOIN LATERAL (SELECT * FROM pg_catalog.pg_collation WHERE oid = attcollation OFFSET 0) co ON true
	WHERE attrelid = (SELECT oid FROM target) AND attnum > 0 AND NOT attisdropped
UNION ALL SELECT 'index', (SELECT pg_catalog.string_agg(COALESCE(attname::text, ''), pg_catalog.chr(1) ORDER BY place)
		FROM pg_catalog.unnest(indkey::int2[]) WITH ORDINALITY AS k (number, place)
		LEFT JOIN pg_catalog.pg_attribute ON attrelid = indrelid AND attnum = number),
	(indisprimary AND indisvalid)::text, (indpred IS NOT NULL)::text,
	((SELECT relam FROM pg_catalog.pg_class WHERE oid = indexrelid) <> 403 OR 0 <> ANY (indoption::int2[]))::text, ''
	FROM pg_catalog.pg_index WHERE indrelid = (SELECT oid FROM target)`

// Relation implements [Catalog].
func (PostgreSQL) Relation(ctx context.Context, q Querier, s *Session, name Name, _ Memory) (Relation, error) {
	rows, err := query(ctx, q, 6, fmt.Sprintf(pgRelation, pgSchemas(name.Schema), pgText(name.Name)))
	if err != nil {
		return Relation{}, err
	}
	var rel Relation
	var foreign, partitioned bool
	below, onRead, onWrite := map[string]bool{}, newWalk(), newWalk()
	for _, r := range rows {
		switch r[0] {
		case "below":
			below[r[1]] = true
		case "write":
			onWrite.skip(toWritten, r[3])
			onWrite.skip(toRead, r[3])
		}
	}
	for _, r := range rows {
		table := Table{s.Database, r[1], r[2]}
		switch r[0] {
		case "target":
			rel.Table, rel.Schema, rel.Kind, rel.Definition = table, r[1], pgKind(r[3], r.flag(4)), r[5]
			partitioned = strings.HasPrefix(r[3], "p")
		case "read":
			rel.Reads = append(rel.Reads, table)
			foreign = foreign || (below[r[3]] && r[4] == "f")
			rel.RowSecurity = rel.RowSecurity || (below[r[3]] && r.flag(5))
		case "policy":
			onRead.add(toRead, r[1])
		case "write":
			rel.Writes = append(rel.Writes, table)
		case "link":
			onWrite.add(link(r[1]), r[2])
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
	if len(below) > 1 {
		// Children have indexes of their own, and under plain inheritance may repeat a key.
		rel.Indexes = append(rel.Indexes, Index{Partial: true, Unordered: true})
		if !partitioned {
			rel.PrimaryKey = nil
		}
	}
	if rel.OnRead, err = onRead.grade(ctx, q); err != nil {
		return Relation{}, err
	}
	if rel.OnRead < Writes {
		rel.OnRead = Pure // row security is reason enough not to cache
	}
	rel.OnWrite, err = onWrite.grade(ctx, q)
	return rel, err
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

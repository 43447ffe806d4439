package postgres

import (
	"context"
	"fmt"
	"strings"

	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/parameterize"
)

// WatchFunction is the one trigger function that is known to write
// nothing, in whatever schema. Any other makes each write invalidate everything.
const WatchFunction = "cachingsql_notify"

// catalog puts names into its queries in hexadecimal, which no setting can misread.
type catalog struct{}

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

// Relation implements [schema.Catalog].
func (catalog) Relation(ctx context.Context, q schema.Querier, s *schema.Session, name schema.Name) (schema.Relation, error) {
	rows, err := schema.Query(ctx, q, 6, fmt.Sprintf(pgRelation, pgSchemas(name.Schema), pgText(name.Name)))
	if err != nil {
		return schema.Relation{}, err
	}
	var rel schema.Relation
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
		table := schema.Table{Database: s.Database, Schema: r[1], Name: r[2]}
		switch r[0] {
		case "target":
			rel.Table, rel.Schema, rel.Kind = table, r[1], pgKind(r[3], r.Flag(4))
			rel.View = dialect.ParseView(parameterize.PostgreSQL, r[5])
			partitioned = strings.HasPrefix(r[3], "p")
		case "read":
			rel.Reads = append(rel.Reads, table)
			foreign = foreign || (below[r[3]] && r[4] == "f")
			rel.RowSecurity = rel.RowSecurity || (below[r[3]] && r.Flag(5))
		case "policy":
			onRead.add(toRead, r[1])
		case "write":
			rel.Writes = append(rel.Writes, table)
		case "link":
			onWrite.add(link(r[1]), r[2])
		case "column":
			rel.Columns = append(rel.Columns, pgColumn(s, r))
		case "index":
			index := schema.Index{Columns: strings.Split(r[1], "\x01"), Partial: r.Flag(3), Unordered: r.Flag(4)}
			if rel.Indexes = append(rel.Indexes, index); r.Flag(2) {
				rel.PrimaryKey = index.Columns
			}
		}
	}
	rel.Family = rel.Reads
	if foreign && rel.Kind == schema.Plain {
		rel.Kind = schema.Foreign
	}
	if len(below) > 1 {
		// Children have indexes of their own, and under plain inheritance may repeat a key.
		rel.Indexes = append(rel.Indexes, schema.Index{Partial: true, Unordered: true})
		if !partitioned {
			rel.PrimaryKey = nil
		}
	}
	if rel.OnRead, err = onRead.grade(ctx, q); err != nil {
		return schema.Relation{}, err
	}
	if rel.OnRead < schema.Writes {
		rel.OnRead = schema.Pure // row security is reason enough not to cache
	}
	rel.OnWrite, err = onWrite.grade(ctx, q)
	return rel, err
}

// pgKind reads relkind followed by relpersistence.
func pgKind(code string, builtIn bool) schema.Kind {
	switch {
	case builtIn || len(code) != 2:
		return schema.System
	case code[0] == 'S':
		return schema.Sequence
	case code[0] == 'v':
		return schema.View
	case code[1] == 't':
		return schema.Temporary
	case code[0] == 'r' || code[0] == 'p' || code[0] == 'm':
		return schema.Plain
	}
	return schema.Foreign
}

func pgColumn(s *schema.Session, r schema.Row) schema.Column {
	column := schema.Column{Name: r[1]}
	switch r[2] {
	case "16":
		column.Type = schema.Bool
	case "20":
		column.Type, column.Bits = schema.Integer, 64
	case "21":
		column.Type, column.Bits = schema.Integer, 16
	case "23":
		column.Type, column.Bits = schema.Integer, 32
	case "701":
		if s.ExactFloats {
			column.Type = schema.Float
		}
	case "25", "1043":
		if s.ExactText && r.Flag(4) {
			column.Type = schema.Bytewise
		} else if s.ExactText && r.Flag(3) {
			column.Type = schema.Text
		}
	case "1184":
		column.Type = schema.Instant
	case "1082", "1114":
		column.Type = schema.Calendar
	}
	return column
}

package postgres

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/parameterize"
)

// WatchFunction is the one trigger function that is known to write nothing, in whatever schema.
const WatchFunction = "cachingsql_notify"

// catalog puts names into its queries in hexadecimal, which no setting can misread.
type catalog struct{}

func pgText(s string) string {
	return fmt.Sprintf("pg_catalog.convert_from(pg_catalog.decode('%x', 'hex'), pg_catalog.pg_client_encoding())", s)
}

// pgTableName is the schema, the name and the OID of a row of pg_class.
const pgTableName = `(SELECT nspname::text FROM pg_catalog.pg_namespace n WHERE n.oid = relnamespace), relname::text, oid::text`

// pgRelation gives rows of a tag and five fields.
var pgRelation = `WITH RECURSIVE
target AS (SELECT c.*, n.nspname FROM %s n, LATERAL (SELECT oid, relname, relkind, relpersistence, relrowsecurity
	FROM pg_catalog.pg_class WHERE relname = %s::name AND relnamespace = n.oid OFFSET 0) c ORDER BY place LIMIT 1),
below (oid) AS (SELECT oid FROM target UNION SELECT step.* FROM below t, LATERAL (` + pgChildren + ` OFFSET 0) step),
family (oid) AS (SELECT pg_catalog.unnest(ARRAY(SELECT oid FROM below))
	UNION SELECT step.* FROM family t, LATERAL (SELECT inhparent FROM pg_catalog.pg_inherits WHERE inhrelid = t.oid OFFSET 0) step),
reach (oid) AS (SELECT oid FROM target
	UNION SELECT step.* FROM reach t, LATERAL (` + pgChildren + ` UNION ALL ` + pgCascades + ` OFFSET 0) step)
SELECT 'target', nspname::text, relname::text, relkind::text || relpersistence::text, (oid < 16384)::text,
	CASE WHEN relkind = 'v' AND oid >= 16384 THEN oid::text END
	FROM target
UNION ALL ` + pgEach("ARRAY(SELECT oid FROM family)", `SELECT 'read', `+pgTableName+`, relkind::text, ''
	FROM pg_catalog.pg_class WHERE oid = t.oid`) + `
UNION ALL SELECT 'below', oid::text, '', '', '', '' FROM below
UNION ALL SELECT 'policy', oid::text, '', '', '', '' FROM target WHERE relrowsecurity
UNION ALL ` + pgEach("ARRAY(SELECT oid FROM reach)", `SELECT 'write', `+pgTableName+`, '', '' FROM pg_catalog.pg_class WHERE oid = t.oid`) + `
UNION ALL SELECT DISTINCT 'link', link, links.oid::text, CASE WHEN reach.oid IN (SELECT oid FROM below) THEN 'own' END, '', ''
	FROM reach, LATERAL (` + pgWriteLinks("ARRAY[reach.oid]") + `) links (link, oid)
UNION ALL SELECT 'column', attname::text, atttypid::text, collisdeterministic::text,
	(collname IN ('C', 'POSIX') AND collprovider = 'c' OR collname = 'default' AND EXISTS (
		SELECT FROM pg_catalog.pg_database d WHERE datname = pg_catalog.current_database() AND datcollate IN ('C', 'POSIX')
		AND COALESCE(pg_catalog.to_jsonb(d) ->> 'datlocprovider', 'c') = 'c'))::text,
	attnum::text || CASE WHEN atttypid < 16384 THEN '' ELSE (SELECT CASE WHEN typtype = 'e' THEN ' enum'
		WHEN typname = 'citext' AND typinput::text LIKE '%%citextin' THEN ' citext'
		WHEN typtype IN ('c', 'r', 'm') OR typcategory = 'A' THEN ' holder' ELSE '' END FROM pg_catalog.pg_type WHERE oid = atttypid) END
	FROM pg_catalog.pg_attribute LEFT JOIN LATERAL (SELECT * FROM pg_catalog.pg_collation WHERE oid = attcollation OFFSET 0) co ON true
	WHERE attrelid = (SELECT oid FROM target) AND attnum > 0 AND NOT attisdropped
UNION ALL SELECT 'unique', ` + pgColumnNames("indrelid", "(indkey::int2[])[0:indnkeyatts - 1]") + `,
	(indexprs IS NULL AND 16384 > ALL (indclass::oid[]) AND NOT EXISTS (SELECT FROM pg_catalog.pg_collation
		WHERE oid = ANY (indcollation::oid[]) AND NOT collisdeterministic))::text,
	(indisvalid AND indimmediate AND indpred IS NULL AND NOT indisexclusion)::text, '', ''
	FROM pg_catalog.pg_index WHERE indrelid = (SELECT oid FROM target) AND indisunique
UNION ALL SELECT 'index', ` + pgColumnNames("indrelid", "indkey::int2[]") + `,
	(indisprimary AND indisvalid)::text, (indpred IS NOT NULL)::text,
	((SELECT relam FROM pg_catalog.pg_class WHERE oid = indexrelid) <> 403 OR 0 <> ANY (indoption::int2[]))::text, ''
	FROM pg_catalog.pg_index WHERE indrelid = (SELECT oid FROM target)`

// Relation implements [schema.Catalog].
func (catalog) Relation(q *schema.Inquiry, name schema.Name) schema.Relation {
	s := q.Session
	rows := q.Rows(6, fmt.Sprintf(pgRelation, pgSchemas(s, name.Schema), pgText(name.Name)))
	var rel schema.Relation
	var foreign, partitioned bool
	var view, secured string // OIDs
	below, onRead, onWrite := map[string]bool{}, newWalk(q), newWalk(q)
	slices.SortStableFunc(rows, func(a, b schema.Row) int { return cmp.Compare(columnNumber(a), columnNumber(b)) })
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
			view = r[5]
			partitioned = strings.HasPrefix(r[3], "p")
		case "read":
			rel.Reads = append(rel.Reads, table)
			foreign = foreign || (below[r[3]] && r[4] == "f")
		case "policy":
			secured = r[1]
		case "write":
			rel.Writes = append(rel.Writes, table)
		case "link":
			onWrite.add(link(r[1]), r[2])
		case "column":
			// A value that is compared with it is checked by the domains inside it.
			if rel.Columns = append(rel.Columns, pgColumn(s, r)); strings.HasSuffix(r[5], " holder") {
				onRead.add(toType, r[2])
			}
		case "unique":
			rel.Unique = append(rel.Unique, schema.UniqueKey{Columns: splitNames(r[1]), Exact: r.Flag(2), Total: r.Flag(3)})
		case "index":
			index := schema.Index{Columns: splitNames(r[1]), Partial: r.Flag(3), Unordered: r.Flag(4)}
			if rel.Indexes = append(rel.Indexes, index); r.Flag(2) {
				rel.PrimaryKey = index.Columns
			}
		}
	}
	if view != "" {
		rel.View = dialect.ParseView(parameterize.PostgreSQL, readView(q, view))
	}
	rel.Family = rel.Reads
	// Footprints travel between sessions, and one in another encoding spells such a name otherwise.
	rel.Coarse = !s.ExactText && slices.ContainsFunc(rel.Columns, func(c schema.Column) bool { return !syntax.IsASCII(c.Name) })
	if foreign && rel.Kind == schema.Plain {
		rel.Kind = schema.Foreign
	}
	if len(below) > 1 {
		// Children have indexes of their own, and under plain inheritance may repeat a key.
		rel.Indexes = append(rel.Indexes, schema.Index{Partial: true, Unordered: true})
		if !partitioned {
			rel.PrimaryKey = nil
			for i := range rel.Unique {
				rel.Unique[i].Total = false
			}
		}
	}
	slices.SortStableFunc(rel.Indexes, func(a, b schema.Index) int { return slices.Compare(a.Columns, b.Columns) })
	for i, unique := range rel.Unique {
		// An index on citext may have text's operators.
		rel.Unique[i].Exact = unique.Exact && !slices.ContainsFunc(rel.Columns, func(c schema.Column) bool {
			return c.Key.Form == schema.ASCIIKey && slices.Contains(unique.Columns, c.Name)
		})
	}
	slices.SortFunc(rel.Unique, func(a, b schema.UniqueKey) int { return slices.Compare(a.Columns, b.Columns) })
	rel.OnRead, rel.OnWrite = onRead.grade(), onWrite.grade()
	if secured != "" { // a query of a parent is not under its children's policies
		rel.Security = readSecurity(q, secured)
	}
	if rel.Kind == schema.Plain {
		rel.Effects = readEffects(q, rows, below)
	}
	return rel
}

// columnNumber returns a column's place in its table, or 0 for another kind of row.
func columnNumber(r schema.Row) (number int) {
	if r[0] == "column" {
		digits, _, _ := strings.Cut(r[5], " ")
		number, _ = strconv.Atoi(digits) // the query makes it
	}
	return number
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

// pgTypes goes by a built-in type's OID, or by pgRelation's word for a user's type. It leaves out domains,
// which may have operators of their own. The server stores a value as it is, or refuses it.
var pgTypes = map[string]schema.Column{
	"16":     {Type: schema.Bool},
	"20":     {Type: schema.Integer, Bits: 64, Key: schema.Key{Form: schema.IntegerKey}},
	"21":     {Type: schema.Integer, Bits: 16, Key: schema.Key{Form: schema.IntegerKey}},
	"23":     {Type: schema.Integer, Bits: 32, Key: schema.Key{Form: schema.IntegerKey}},
	"25":     {Type: schema.Text, Key: schema.Key{Form: schema.TextKey}},
	"701":    {Type: schema.Float},
	"1042":   {Key: schema.Key{Form: schema.TextKey}},                    // char
	"1043":   {Type: schema.Text, Key: schema.Key{Form: schema.TextKey}}, // varchar
	"1082":   {Type: schema.Calendar, Key: schema.Key{Times: true}},      // date
	"1114":   {Type: schema.Calendar, Key: schema.Key{Times: true}},      // timestamp
	"1184":   {Type: schema.Instant, Key: schema.Key{Times: true}},
	"2950":   {Key: schema.Key{Form: schema.UUIDKey}},
	"enum":   {Key: schema.Key{Form: schema.TextKey}},
	"citext": {Key: schema.Key{Form: schema.ASCIIKey}},
}

func pgColumn(s *schema.Session, r schema.Row) schema.Column {
	_, userType, _ := strings.Cut(r[5], " ")
	column, deterministic, bytewise := pgTypes[cmp.Or(userType, r[2])], r.Flag(3) || userType == "enum", r.Flag(4)
	switch isText := column.Key.Form == schema.TextKey || column.Key.Form == schema.ASCIIKey; {
	case isText && (!s.ExactText || !deterministic), column.Type == schema.Float && !s.ExactFloats:
		column = schema.Column{}
	case column.Type == schema.Text && bytewise:
		column.Type = schema.Bytewise
	}
	column.Name = r[1]
	return column
}

package sqlite

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/internal/words"
	"github.com/cachingsql/cachingsql/parameterize"
)

// catalog keeps an index of each database's objects, as sqlite_master has none.
type catalog struct {
	limits  schema.Limits
	indexes sync.Map // of *objectIndex, by indexKey
}

func quoted(db schema.Attached) string { return `"` + strings.ReplaceAll(db.Name, `"`, `""`) + `"` }

func master(db schema.Attached) string { return quoted(db) + ".sqlite_master" }

// sqliteText is a string literal. SQLite has no setting that changes how one is
// read, and a blob would be read in the database's encoding.
func sqliteText(s string) string { return "'" + strings.ReplaceAll(s, "'", "''") + "'" }

// Code implements [schema.Catalog]. An application's function may be named in any view.
func (c *catalog) Code(q *schema.Inquiry) schema.Code {
	rows := q.Rows(1, "SELECT name FROM pragma_function_list WHERE NOT builtin AND NOT flags & 2048")
	return schema.Code{ReadsWrite: slices.ContainsFunc(rows, func(r schema.Row) bool { return !sqliteBundled(r[0]) })}
}

var (
	// pureFunctions look like calls, but are not in the function list.
	pureFunctions    = words.Set("cast json_each json_tree jsonb_each jsonb_tree")
	sqliteExtensions = words.Set("bm25 highlight match matchinfo offsets optimize snippet")
)

func sqliteBundled(name string) bool {
	return sqliteExtensions[name] || strings.HasPrefix(name, "fts") || strings.HasPrefix(name, "rtree") ||
		strings.HasPrefix(name, "geopoly_") || strings.HasPrefix(name, "sqlite_")
}

// Function implements [schema.Catalog].
func (c *catalog) Function(q *schema.Inquiry, name schema.Name) schema.Purity {
	rows := q.Rows(3, "SELECT builtin, type, flags & 2048 <> 0 FROM pragma_function_list WHERE name = "+
		sqliteText(name.Name)+" COLLATE NOCASE")
	switch {
	case name.Name == "load_extension":
		return schema.Reshapes
	case len(rows) == 0 && !pureFunctions[name.Name], sqliteBundled(name.Name):
		return schema.Volatile
	}
	worst := schema.Pure
	for _, r := range rows {
		builtIn, scalar, deterministic := r.Flag(0), r[1] == "s", r.Flag(2)
		switch {
		case builtIn && scalar && !deterministic:
			worst = max(worst, schema.Volatile)
		case !builtIn && deterministic:
			worst = max(worst, schema.Reads)
		case !builtIn:
			worst = schema.Writes
		}
	}
	return worst
}

// Helper implements [schema.Catalog].
func (c *catalog) Helper(*schema.Inquiry, schema.Name) schema.Helper { return schema.Helper{} }

// Bodies implements [schema.Catalog]. Functions are the application's own code.
func (c *catalog) Bodies(*schema.Inquiry, schema.Name) []*schema.Body {
	return nil
}

// Mentions implements [schema.Catalog]. A function runs only where it is called.
func (c *catalog) Mentions(*schema.Inquiry, []schema.Mention) map[schema.Mention]schema.Purity {
	return nil
}

// Relation implements [schema.Catalog].
func (c *catalog) Relation(q *schema.Inquiry, name schema.Name) schema.Relation {
	if strings.HasPrefix(name.Name, "sqlite_") {
		return schema.Relation{Kind: schema.System}
	}
	for _, db := range q.Session.Attached {
		if name.Schema != "" && name.Schema != db.Name {
			continue
		}
		objects := c.objects(q, db)
		if _, found := objects.rows[syntax.LowerASCII(name.Name)]; !found {
			continue
		}
		temp := &objectIndex{}
		if first := q.Session.Attached[0]; first.Name == "temp" { // its triggers may be on any database's tables
			temp = c.objects(q, first)
		}
		table := schema.Table{Database: db.File, Name: syntax.LowerASCII(name.Name)}
		rel := schema.Relation{Table: table, Schema: db.Name, Kind: schema.Plain, Reads: []schema.Table{table}}
		sqliteReach(&rel, objects, temp)
		sqliteDescribe(q, &rel, db, objects)
		if len(temp.triggers) > 0 && rel.Kind == schema.Foreign {
			rel.OnWrite = schema.Writes // they may be on the tables that hold its data
		}
		if len(temp.triggers[table.Name]) > 0 {
			rel.Effects = nil
		}
		return rel
	}
	return schema.Relation{}
}

func sqliteDescribe(q *schema.Inquiry, rel *schema.Relation, db schema.Attached, objects *objectIndex) {
	name := rel.Table.Name
	// Reading sqlite_master also brings the connection's own copy of the schema up to date.
	// There is no row if DDL has just moved it. Only a table without a rowid is an index too.
	r := q.Row(3, fmt.Sprintf(`SELECT type, sql, EXISTS (SELECT 1 FROM pragma_index_info(%[3]s, %[4]s))
		FROM %[1]s WHERE rowid = %[2]d AND name = %[3]s COLLATE NOCASE AND type IN ('table', 'view')`,
		master(db), objects.rows[name], sqliteText(name), sqliteText(db.Name)))
	switch definition := r[1]; {
	case r[0] == "view":
		rel.Kind, rel.View = schema.View, dialect.ParseView(parameterize.SQLite, afterAS(definition))
		if db.Name != "temp" {
			rel.View.Schema = db.Name
		}
	case !objects.isOrdinary(q, db, name):
		if rel.Kind = schema.Foreign; !objects.writesOnlyItself(name, definition) {
			rel.OnWrite = schema.Writes
		}
	case db.Name == "temp":
		rel.Kind = schema.Temporary
	default:
		rel.Effects = &schema.Effects{}
		sqliteColumns(q, rel, db, definition, r.Flag(2))
		readEffects(q, rel, db, objects, definition)
	}
}

// sqliteReach follows cascading keys from the relation, and looks for triggers on the way.
func sqliteReach(rel *schema.Relation, objects, temp *objectIndex) {
	rel.Writes = []schema.Table{rel.Table}
	seen := map[string]bool{rel.Table.Name: true}
	for i := 0; i < len(rel.Writes); i++ {
		name := rel.Writes[i].Name
		if len(objects.triggers[name])+len(temp.triggers[name]) > 0 {
			rel.OnWrite = schema.Writes
		}
		for _, child := range objects.cascades[name] {
			if !seen[child] {
				seen[child], rel.Writes = true, append(rel.Writes, schema.Table{Database: rel.Table.Database, Name: child})
			}
		}
	}
}

func sqliteColumns(q *schema.Inquiry, rel *schema.Relation, db schema.Attached, definition string, withoutRowID bool) {
	arguments := sqliteText(rel.Table.Name) + ", " + sqliteText(db.Name)
	columns := q.Rows(5, `SELECT name, type, pk, "notnull", hidden FROM pragma_table_xinfo(`+arguments+") ORDER BY cid")
	indexes := q.Rows(7, fmt.Sprintf(`SELECT l.name, l.partial, x.name, x."desc" OR x.coll <> 'BINARY', l.origin,
		l."unique", lower(x.coll) FROM pragma_index_list(%s) l, pragma_index_xinfo(l.name, %s) x WHERE x.key
		ORDER BY l.origin <> 'pk', l.seq, x.seqno`, arguments, sqliteText(db.Name)))
	named, known := collations(definition)
	keyIsRowID := true
	for i, r := range indexes {
		if i == 0 || r[0] != indexes[i-1][0] {
			if rel.Indexes = append(rel.Indexes, schema.Index{Partial: r.Flag(1)}); r.Flag(5) {
				rel.Unique = append(rel.Unique, schema.UniqueKey{Exact: true, Total: !r.Flag(1)})
			}
		}
		index := &rel.Indexes[len(rel.Indexes)-1]
		index.Columns, index.Unordered = append(index.Columns, r[2]), index.Unordered || r.Flag(3)
		if keyIsRowID = keyIsRowID && r[4] != "pk"; r.Flag(5) {
			// The index must not tell apart what the column may take for equal.
			isCoarser := func(collation string) bool { return collation != "binary" && collation != r[6] }
			unique := &rel.Unique[len(rel.Unique)-1]
			unique.Columns = index.Columns
			unique.Exact = unique.Exact && r[2] != "" && knownCollation[r[6]] && !slices.ContainsFunc(named, isCoarser)
		}
	}
	nullable := false
	for _, r := range slices.SortedStableFunc(slices.Values(columns), func(a, b schema.Row) int { return cmp.Compare(a.Number(2), b.Number(2)) }) {
		if r.Number(2) > 0 {
			rel.PrimaryKey, nullable = append(rel.PrimaryKey, r[0]), nullable || !r.Flag(3)
		}
	}
	if rel.Clustered = withoutRowID || (keyIsRowID && len(rel.PrimaryKey) == 1); !withoutRowID {
		if rel.RowNames = []string{"rowid", "oid", "_rowid_"}; rel.Clustered {
			rel.RowColumn = rel.PrimaryKey[0]
			rel.Unique = slices.Insert(rel.Unique, 0, schema.UniqueKey{Columns: rel.PrimaryKey, Exact: true, Total: true})
		}
	}
	if nullable && !rel.Clustered {
		rel.PrimaryKey = nil
	}
	for _, r := range columns {
		column := schema.Column{Name: r[0], Type: sqliteType(r[1], q.Session.ExactText && len(named) == 0)}
		if isRowID := r[0] == rel.RowColumn; isRowID || (known && q.Session.ExactText) {
			column.Key = keyOf(r[1], r.Flag(3) || isRowID)
		}
		if rel.Columns = append(rel.Columns, column); r.Number(4) != 0 {
			rel.Effects.Derived = append(rel.Effects.Derived, r[0])
		}
	}
}

// sqliteType follows the rules for a column's affinity. Drivers convert the
// values of other declared types, such as DATETIME and BOOLEAN.
func sqliteType(declared string, binary bool) schema.Type {
	declared = syntax.LowerASCII(declared)
	has := func(words ...string) bool {
		return slices.ContainsFunc(words, func(word string) bool { return strings.Contains(declared, word) })
	}
	switch {
	case has("int"):
		return schema.Number
	case has("char", "clob", "text"):
		if binary {
			return schema.Bytewise
		}
	case has("blob"):
	case has("real", "float", "double", "numeric", "decimal"):
		return schema.Number
	}
	return schema.Other
}

// afterAS returns the query of a CREATE VIEW statement.
func afterAS(definition string) string {
	const d = syntax.SQLite
	for i := syntax.SkipTrivia(d, definition, 0); i < len(definition); {
		_, end := syntax.ReadToken(d, definition, i)
		if definition[i] == '\'' { // a string may stand for a name
			end = syntax.EndOfQuoted(definition, i)
		}
		if end == syntax.Unterminated {
			break
		}
		if syntax.UpperASCII(definition[i:end]) == "AS" {
			return definition[end:]
		}
		i = syntax.SkipTrivia(d, definition, end)
	}
	return ""
}

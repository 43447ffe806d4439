package catalog

import (
	"context"
	"database/sql/driver"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/cachingsql/cachingsql/internal/words"
)

// SQLite is the catalog of SQLite 3.37 and later.
type SQLite struct{}

// attached is one of a connection's databases. A file is empty if it is in memory.
type attached struct {
	name, file string
}

func (a attached) quoted() string { return `"` + strings.ReplaceAll(a.name, `"`, `""`) + `"` }

func (a attached) master() string { return a.quoted() + ".sqlite_master" }

// sqliteText is a string literal. SQLite has no setting that changes how one is
// read, and a blob would be read in the database's encoding.
func sqliteText(s string) string { return "'" + strings.ReplaceAll(s, "'", "''") + "'" }

// foldASCII folds as SQLite does.
func foldASCII(s string) string {
	folded := []byte(s)
	for i, b := range folded {
		if 'A' <= b && b <= 'Z' {
			folded[i] = b - 'A' + 'a'
		}
	}
	return string(folded)
}

// Code implements [Catalog]. An application's function may be named in any view.
func (SQLite) Code(ctx context.Context, q Querier, _ *Session) (Code, error) {
	rows, err := query(ctx, q, 1, "SELECT name FROM pragma_function_list WHERE NOT builtin AND NOT flags & 2048")
	return Code{ReadsWrite: slices.ContainsFunc(rows, func(r row) bool { return !sqliteBundled(r[0]) })}, err
}

// sqliteShortSteps are the instructions that lead from a row to the end without a
// search: those of a LIMIT, of an outer join's NULLs, and of rows already sorted.
var sqliteShortSteps = words.Set("DecrJumpZero IfPos Noop NullRow SorterNext")

// StepsAreShort reports whether a query that has given a row gives each further
// one, or its end, without a search. So it is for an aggregate without groups, and
// where unique keys select the rows. It may be called while rows are open.
func (SQLite) StepsAreShort(ctx context.Context, q Querier, text string, args []driver.NamedValue) (bool, error) {
	const opcode = 1
	program, err := query(ctx, q, 2, "EXPLAIN "+text, args...)
	first := slices.IndexFunc(program, func(r row) bool { return r[opcode] == "ResultRow" })
	if err != nil || first < 0 {
		return false, err
	}
	for i := first + 1; i < len(program); i++ {
		// Any other jump closes a loop over a subquery's rows.
		op := program[i][opcode]
		if outerJoin := op == "Goto" && program[i-1][opcode] == "NullRow"; !outerJoin && !sqliteShortSteps[op] {
			return op == "Halt", nil
		}
	}
	return false, nil
}

var (
	sqliteSyntax     = words.Set("cast json_each json_tree jsonb_each jsonb_tree")
	sqliteExtensions = words.Set("bm25 highlight match matchinfo offsets optimize snippet")
)

func sqliteBundled(name string) bool {
	return sqliteExtensions[name] || strings.HasPrefix(name, "fts") || strings.HasPrefix(name, "rtree") ||
		strings.HasPrefix(name, "geopoly_") || strings.HasPrefix(name, "sqlite_")
}

// Function implements [Catalog].
func (SQLite) Function(ctx context.Context, q Querier, _ *Session, name Name) (Purity, error) {
	rows, err := query(ctx, q, 3, "SELECT builtin, type, flags & 2048 <> 0 FROM pragma_function_list WHERE name = "+
		sqliteText(name.Name)+" COLLATE NOCASE")
	switch {
	case err != nil, name.Name == "load_extension":
		return Reshapes, err
	case len(rows) == 0 && !sqliteSyntax[name.Name], sqliteBundled(name.Name):
		return Volatile, nil
	}
	worst := Pure
	for _, r := range rows {
		builtIn, scalar, deterministic := r.flag(0), r[1] == "s", r.flag(2)
		switch {
		case builtIn && scalar && !deterministic:
			worst = max(worst, Volatile)
		case !builtIn && deterministic:
			worst = max(worst, Reads)
		case !builtIn:
			worst = Writes
		}
	}
	return worst, nil
}

// Relation implements [Catalog].
func (SQLite) Relation(ctx context.Context, q Querier, s *Session, name Name, m Memory) (Relation, error) {
	if strings.HasPrefix(name.Name, "sqlite_") {
		return Relation{Kind: System}, nil
	}
	for _, db := range s.files {
		if name.Schema != "" && name.Schema != db.name {
			continue
		}
		schema, err := m.schema(ctx, q, db)
		if err != nil {
			return Relation{}, err
		}
		if _, found := schema.rows[foldASCII(name.Name)]; !found {
			continue
		}
		temp := &sqliteSchema{}
		if s.files[0].name == "temp" { // its triggers may be on any database's tables
			if temp, err = m.schema(ctx, q, s.files[0]); err != nil {
				return Relation{}, err
			}
		}
		table := Table{Database: db.file, Name: foldASCII(name.Name)}
		rel := Relation{Table: table, Schema: db.name, Kind: Plain, Reads: []Table{table}}
		rel.sqliteReach(schema, temp)
		err = rel.sqliteDescribe(ctx, q, s, db, schema)
		return rel, err
	}
	return Relation{}, nil
}

func (rel *Relation) sqliteDescribe(ctx context.Context, q Querier, s *Session, db attached, schema *sqliteSchema) error {
	name := rel.Table.Name
	// Reading sqlite_master also brings the connection's own copy of the schema up to date.
	// There is no row if DDL has just moved it. Only a table without a rowid is an index too.
	r, err := queryRow(ctx, q, 3, fmt.Sprintf(`SELECT type, sql, EXISTS (SELECT 1 FROM pragma_index_info(%[3]s, %[4]s))
		FROM %[1]s WHERE rowid = %[2]d AND name = %[3]s COLLATE NOCASE AND type IN ('table', 'view')`,
		db.master(), schema.rows[name], sqliteText(name), sqliteText(db.name)))
	if err != nil {
		return err
	}
	if r[0] == "view" {
		rel.Kind, rel.Definition = View, afterAS(r[1])
		if db.name != "temp" {
			rel.DefinitionSchema = db.name
		}
		return nil
	}
	switch ordinary, err := schema.isOrdinary(ctx, q, db, name); {
	case err != nil:
		return err
	case !ordinary:
		rel.Kind, rel.OnWrite = Foreign, Writes
		return nil
	case db.name == "temp":
		rel.Kind = Temporary
		return nil
	}
	// No pragma tells a column's collation.
	binary := s.exactText && !strings.Contains(foldASCII(r[1]), "collate")
	return rel.sqliteColumns(ctx, q, db, binary, r.flag(2))
}

// sqliteReach follows cascading keys from the relation, and looks for triggers on the way.
func (rel *Relation) sqliteReach(schema, temp *sqliteSchema) {
	rel.Writes = []Table{rel.Table}
	seen := map[string]bool{rel.Table.Name: true}
	for i := 0; i < len(rel.Writes); i++ {
		name := rel.Writes[i].Name
		if schema.triggered[name] || temp.triggered[name] {
			rel.OnWrite = Writes
		}
		for _, child := range schema.cascades[name] {
			if !seen[child] {
				seen[child], rel.Writes = true, append(rel.Writes, Table{Database: rel.Table.Database, Name: child})
			}
		}
	}
}

func (rel *Relation) sqliteColumns(ctx context.Context, q Querier, db attached, binary, withoutRowID bool) error {
	arguments := sqliteText(rel.Table.Name) + ", " + sqliteText(db.name)
	columns, err := query(ctx, q, 4, `SELECT name, type, pk, "notnull" FROM pragma_table_xinfo(`+arguments+") ORDER BY pk")
	if err != nil {
		return err
	}
	indexes, err := query(ctx, q, 5, fmt.Sprintf(`SELECT l.name, l.partial, x.name, x."desc" OR x.coll <> 'BINARY', l.origin
		FROM pragma_index_list(%s) l, pragma_index_xinfo(l.name, %s) x WHERE x.key ORDER BY l.seq, x.seqno`,
		arguments, sqliteText(db.name)))
	if err != nil {
		return err
	}
	keyIsRowID := true
	for i, r := range indexes {
		if i == 0 || r[0] != indexes[i-1][0] {
			rel.Indexes = append(rel.Indexes, Index{Partial: r.flag(1)})
		}
		index := &rel.Indexes[len(rel.Indexes)-1]
		index.Columns, index.Unordered = append(index.Columns, r[2]), index.Unordered || r.flag(3)
		keyIsRowID = keyIsRowID && r[4] != "pk"
	}
	nullable := false
	for _, r := range columns {
		rel.Columns = append(rel.Columns, Column{Name: r[0], Type: sqliteType(r[1], binary)})
		if r.number(2) > 0 {
			rel.PrimaryKey, nullable = append(rel.PrimaryKey, r[0]), nullable || !r.flag(3)
		}
	}
	if rel.Clustered = withoutRowID || keyIsRowID && len(rel.PrimaryKey) == 1; nullable && !rel.Clustered {
		rel.PrimaryKey = nil
	}
	return nil
}

// sqliteType follows the rules for a column's affinity. Drivers convert the
// values of other declared types, such as DATETIME and BOOLEAN.
func sqliteType(declared string, binary bool) Type {
	declared = foldASCII(declared)
	has := func(words ...string) bool {
		return slices.ContainsFunc(words, func(word string) bool { return strings.Contains(declared, word) })
	}
	switch {
	case has("int"):
		return Number
	case has("char", "clob", "text"):
		if binary {
			return Bytewise
		}
	case has("blob"):
	case has("real", "float", "double", "numeric", "decimal"):
		return Number
	}
	return Other
}

var sqliteElement = regexp.MustCompile(`(?s)"[^"]*"|'[^']*'|` + "`[^`]*`" + `|\[[^\]]*\]|--[^\n]*|/\*.*?\*/|[\w$\x{80}-\x{10ffff}]+`)

// afterAS returns the query of a CREATE VIEW statement.
func afterAS(definition string) string {
	for _, span := range sqliteElement.FindAllStringIndex(definition, -1) {
		if foldASCII(definition[span[0]:span[1]]) == "as" {
			return definition[span[1]:]
		}
	}
	return ""
}

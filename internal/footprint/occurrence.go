package footprint

import (
	"cmp"
	"slices"
	"strings"

	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
)

// maxOccurrences bounds the work on one statement. Past it, its tables count as a whole.
const maxOccurrences = 32

// occurrence is a table or view, at one place in a statement.
type occurrence struct {
	*syntax.Source
	rel   *schema.Relation
	block *syntax.Statement
	// name qualifies its columns.
	name syntax.Identifier
	// keys confines its rows that count. own is the part that its block's own constants give.
	keys, own []Confinement
	// These are the columns that a read uses, as in a [Use].
	used, deciding, filtering Columns
}

// scope ties a tree's names to its tables' columns.
type scope struct {
	tree        *syntax.Tree
	occurrences []*occurrence
	bySource    map[*syntax.Source]*occurrence
	keys        *Keys
	// ownValues is set if the tree's literals and placeholders are the call's.
	ownValues bool
	// setting is set for the code of a policy; see [resolver.settingIn].
	setting func(*syntax.Expr, schema.Form) (name string, ok bool)
	// rows are the single rows that a name stands for: NEW and OLD.
	rows []namedRow
	// joins are the equalities between columns.
	joins []equality
}

// namedRow is a row that is not read from a table.
type namedRow struct {
	name string
	rel  *schema.Relation
	keys []Confinement
	// lasting is set for an update that keeps its rows' primary key. It is the part of keys that
	// holds before and after, and so for the table's row with that key.
	lasting []Confinement
}

// newScope returns nil for a tree whose tables must count as a whole.
func (r *resolver) newScope(tree *syntax.Tree, via origin) *scope {
	if tree == nil || tree.Root == nil || !tree.Complete || len(tree.Tables) > maxOccurrences {
		return nil
	}
	s := &scope{tree: tree, bySource: map[*syntax.Source]*occurrence{}, keys: &r.Keys, ownValues: via.direct, rows: via.rows}
	if via.reading != nil {
		s.setting = func(e *syntax.Expr, form schema.Form) (string, bool) { return r.settingIn(tree, e, form, via) }
	}
	for _, block := range tree.Statements {
		for source := range block.Sources {
			if source.Kind != syntax.TableSource {
				continue
			}
			spelled := tree.Tokens.Name(source.Start)
			name := NameOf(tree.Dialect, spelled)
			name.Schema = cmp.Or(name.Schema, via.schema)
			o := &occurrence{Source: source, rel: r.names.Relation(name), block: block, name: cmp.Or(source.Alias, spelled.Last())}
			if o.rel == nil || o.rel.Coarse {
				return nil
			}
			if via.policy != nil && block == tree.Root {
				o.keys = slices.Clone(via.policy.keys)
			}
			s.occurrences, s.bySource[source] = append(s.occurrences, o), o
		}
	}
	if len(s.occurrences) != len(tree.Tables) {
		return nil
	}
	s.confine()
	return s
}

// columnOf returns the column that a name certainly means in a table, or nil.
func columnOf(d syntax.Dialect, rel *schema.Relation, name syntax.Identifier) *schema.Column {
	for i := range rel.Columns {
		if name.NamesColumn(d, rel.Columns[i].Name) {
			return &rel.Columns[i]
		}
	}
	if rel.RowColumn != "" && slices.Contains(rel.RowNames, syntax.LowerASCII(name.Text)) {
		return columnNamed(rel, rel.RowColumn)
	}
	return nil
}

// columnNamed takes the catalog's own spelling.
func columnNamed(rel *schema.Relation, name string) *schema.Column {
	for i := range rel.Columns {
		if rel.Columns[i].Name == name {
			return &rel.Columns[i]
		}
	}
	return nil
}

// isOdd reports whether a server may fold or cut a name in a way that is not followed here.
func isOdd(name syntax.Identifier) bool {
	const shortestLimit = 63
	return len(name.Text) > shortestLimit || !syntax.IsASCII(name.Text)
}

// mayBe reports whether two names may be the same to the server.
func mayBe(a, b syntax.Identifier) bool {
	return strings.EqualFold(a.Text, b.Text) || (isOdd(a) && isOdd(b))
}

// reference is a column of an occurrence.
type reference struct {
	*occurrence
	column *schema.Column
}

// resolve returns the column that an expression certainly is, and false if there is none.
func (s *scope) resolve(e *syntax.Expr, block *syntax.Statement) (found reference, ok bool) {
	if e = e.Unwrapped(); e.Kind != syntax.Column {
		return found, false
	}
	switch name := s.tree.Name(e); {
	case len(name) == 1:
		return s.resolveBare(name.Last(), block)
	case s.bySource[e.Source] == nil || s.isAmbiguous(name, e.Source, block):
		return found, false
	default:
		found.occurrence = s.bySource[e.Source]
		found.column = s.columnIn(found.occurrence, name.Last())
		return found, found.column != nil
	}
}

func (s *scope) columnIn(o *occurrence, name syntax.Identifier) *schema.Column {
	if o.rel.Kind != schema.Plain || o.Renames {
		return nil
	}
	return columnOf(s.tree.Dialect, o.rel, name)
}

// resolveBare looks among a block's own tables. If one has the column, that hides all others.
func (s *scope) resolveBare(name syntax.Identifier, block *syntax.Statement) (found reference, ok bool) {
	if name.IsValueWord() {
		return found, false
	}
	for source := range block.Sources {
		o := s.bySource[source]
		if o == nil || o.rel.Kind != schema.Plain || o.Renames {
			return reference{}, false
		}
		if column := s.columnIn(o, name); column != nil {
			if ok {
				return reference{}, false
			}
			found, ok = reference{o, column}, true
		}
	}
	return found, ok
}

// isAmbiguous reports whether a column's qualifier may stand for another source than the parser chose.
// Which sources a join or a common table can see differs between engines.
func (s *scope) isAmbiguous(column syntax.Name, chosen *syntax.Source, block *syntax.Statement) bool {
	isOwn, qualifier := s.bySource[chosen].block == block, column.Qualifier()
	hidesOthers := len(block.From) == 1 && len(column) == 2 // a schema may point past it
	if isOwn && (block.Parent == nil || hidesOthers) && len(s.rows) == 0 {
		return false
	}
	for _, other := range s.tree.Statements {
		for source := range other.Sources {
			if source != chosen && mayBe(s.rangeName(source), qualifier) {
				return true
			}
		}
	}
	return slices.ContainsFunc(s.rows, func(row namedRow) bool { return strings.EqualFold(row.name, qualifier.Text) })
}

func (s *scope) rangeName(source *syntax.Source) syntax.Identifier {
	if source.Alias.Text != "" || source.Kind == syntax.QuerySource || source.Kind == syntax.JoinSource {
		return source.Alias
	}
	return s.tree.Tokens.Name(source.Start).Last()
}

// rowColumn returns the row and the column that NEW.column or the like stands for, or nil.
func (s *scope) rowColumn(e *syntax.Expr, rows []namedRow) (*namedRow, *schema.Column) {
	if e = e.Unwrapped(); len(rows) == 0 || e.Kind != syntax.Column || e.Source != nil || len(s.tree.Name(e)) != 2 {
		return nil, nil
	}
	name := s.tree.Name(e)
	for _, block := range s.tree.Statements {
		for source := range block.Sources {
			if mayBe(s.rangeName(source), name[0]) {
				return nil, nil
			}
		}
	}
	for i, row := range rows {
		if column := columnOf(s.tree.Dialect, row.rel, name[1]); column != nil && strings.EqualFold(row.name, name[0].Text) {
			return &rows[i], column
		}
	}
	return nil, nil
}

// rowKey returns the key that confines such a column, and how its values compare.
func (s *scope) rowKey(e *syntax.Expr, rows []namedRow) (key int, of schema.Key, ok bool) {
	row, column := s.rowColumn(e, rows)
	if row == nil {
		return 0, of, false
	}
	key, ok = keyOf(row.keys, column.Name)
	return key, column.Key, ok
}

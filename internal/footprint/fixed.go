package footprint

import (
	"slices"

	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
)

// fixed is what all rows of a block's join have in common, if they agree in some columns.
type fixed struct {
	*scope
	block *syntax.Statement
	// equal holds the columns that are known by an equality, and so are not NULL.
	columns, equal map[reference]bool
	// rows holds the occurrences of which they all have the same row.
	rows map[*occurrence]bool
}

// fix works out what follows from the given columns, the block's equalities and its tables' unique keys.
func (s *scope) fix(block *syntax.Statement, given []reference) *fixed {
	f := &fixed{s, block, map[reference]bool{}, map[reference]bool{}, map[*occurrence]bool{}}
	for _, ref := range given {
		f.columns[ref] = true
	}
	for size := -1; size != len(f.equal)+len(f.rows); {
		size = len(f.equal) + len(f.rows)
		f.takeEqualities(condition{Expr: block.Where, block: block})
		for i := 0; i < len(block.From) && hasPlainJoins(block); i++ {
			f.takeJoin(block.From[:i], block.From[i])
		}
		for _, o := range s.occurrences {
			if o.block == block && slices.ContainsFunc(o.rel.Unique, func(key schema.UniqueKey) bool { return f.hasKey(o, key) }) {
				f.rows[o] = true
			}
		}
	}
	return f
}

func (f *fixed) has(ref reference) bool {
	return f.columns[ref] || f.equal[ref] || f.rows[ref.occurrence] || ref.block != f.block
}

func (f *fixed) hasAll(sources []*syntax.Source) bool {
	return !slices.ContainsFunc(sources, func(source *syntax.Source) bool { return !f.rows[f.bySource[source]] })
}

func (f *fixed) hasKey(o *occurrence, key schema.UniqueKey) bool {
	hasNoNulls := slices.Equal(key.Columns, o.rel.PrimaryKey)
	return key.Exact && key.Total && !slices.ContainsFunc(key.Columns, func(name string) bool {
		ref := reference{o, columnNamed(o.rel, name)}
		return !f.equal[ref] && (!hasNoNulls || !f.columns[ref])
	})
}

// takeJoin takes in a join's ON. A left join's counts only once the rows before it are fixed:
// until then, some of them may find a match and others none.
func (f *fixed) takeJoin(earlier []*syntax.Source, source *syntax.Source) {
	if on := joinCondition(f.block, source); on.only == nil || f.hasAll(earlier) {
		f.takeEqualities(on)
	}
}

func (f *fixed) takeEqualities(c condition) {
	for term := range syntax.Terms(c.Expr) {
		if term.Kind == syntax.Comparison && f.tree.Operator(term) == "=" {
			f.takeEquality(c, term.Args[0], term.Args[1])
			f.takeEquality(c, term.Args[1], term.Args[0])
		}
	}
}

func (f *fixed) takeEquality(c condition, column, value *syntax.Expr) {
	to, ok := f.target(c, column)
	// On MySQL, many texts equal the number 0.
	if !ok || !hasOneSpelling(to.column) {
		return
	}
	from, isColumn := f.resolve(value, c.block)
	if value = value.Unwrapped(); value.Kind == syntax.Cast && to.column.Key.Form != schema.TextKey && to.column.Key.Form != schema.ASCIIKey {
		value = value.Args[0] // a text's cast may change how it compares
	}
	kind := value.Kind
	if kind == syntax.Literal || kind == syntax.Parameter || (isColumn && f.has(from) && from.column.Key.Matches(to.column.Key)) {
		f.equal[to] = true
	}
}

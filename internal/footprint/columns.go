package footprint

import (
	"slices"

	"github.com/cachingsql/cachingsql/internal/syntax"
)

// usage finds the columns that a read uses of each occurrence. A name counts for every
// column that it may mean.
type usage struct {
	*scope
	used, deciding map[*occurrence]*Columns
}

// usage counts the outermost ORDER BY as deciding only if byOrder is set.
func (s *scope) usage(byOrder bool) *usage {
	u := &usage{s, map[*occurrence]*Columns{}, map[*occurrence]*Columns{}}
	for _, o := range s.occurrences {
		u.used[o], u.deciding[o] = &Columns{}, &Columns{}
		if o.Renames || o.block.Verb == syntax.Table {
			u.all(o, o.Renames || o.block.Parent != nil || len(o.block.OrderBy) > 0)
		}
	}
	returned := s.onlyReturned()
	for _, block := range s.tree.Statements {
		u.joinColumns(block)
		for place, e := range block.Exprs {
			onlySorts := !byOrder && block == s.tree.Root && place == syntax.InOrdering
			u.expr(e, block, !returned[e] && !onlySorts)
		}
	}
	u.keywords()
	return u
}

// keywords takes in the words that the parser has read as keywords. An engine may allow a column of that name.
func (u *usage) keywords() {
	tokens := u.tree.Tokens
	isName := make([]bool, len(tokens))
	for e := range u.tree.Nodes {
		if e.Kind == syntax.Column {
			isName[e.End-1] = true
		}
	}
	for _, table := range u.tree.Tables {
		isName[table.End-1] = true
	}
	for i, token := range tokens {
		isKeyword := token.Type == syntax.Word && !isName[i] && !tokens.At(i-1).Is("AS") && !tokens.At(i+1).Is("(") && !tokens.At(i+1).Is(".")
		for j := 0; isKeyword && j < len(u.occurrences); j++ {
			if column := u.columnIn(u.occurrences[j], tokens.Identifier(i)); column != nil {
				u.add(u.occurrences[j], column.Name, true)
			}
		}
	}
}

// onlyReturned lists the select items that are plain columns, and that nothing else refers to.
func (s *scope) onlyReturned() map[*syntax.Expr]bool {
	root := s.tree.Root
	for _, ordering := range root.OrderBy {
		first := ordering.Expr.Start
		for s.tree.Tokens.At(first).Is("(") || s.tree.Tokens.At(first).Type == syntax.Operator {
			first++
		}
		if !s.tree.Tokens.IsName(first) { // it may be an item's number
			return nil
		}
	}
	returned := map[*syntax.Expr]bool{}
	for _, output := range root.Output {
		isPlain := output.Expr.Kind == syntax.Column || output.Expr.Kind == syntax.Star
		alias := output.End - 1 // a string may stand for it
		isReferredTo := output.Aliased && (!s.tree.Tokens.IsName(alias) || s.refersTo(s.tree.Tokens.Identifier(alias), output.Expr))
		returned[output.Expr] = isPlain && !isReferredTo
	}
	return returned
}

// refersTo reports whether a bare name, other than in the given item, may be an alias.
func (s *scope) refersTo(alias syntax.Identifier, item *syntax.Expr) bool {
	for e := range s.tree.Nodes {
		if e != item && e.Kind == syntax.Column && e.End-e.Start == 1 && mayBe(s.tree.Name(e).Last(), alias) {
			return true
		}
	}
	return false
}

func (u *usage) joinColumns(block *syntax.Statement) {
	for source := range block.Sources {
		hidesNames := source.Kind == syntax.JoinSource && (source.Alias.Text != "" || source.Renames)
		for _, o := range u.occurrences {
			if o.block != block {
				continue
			}
			if source.Natural || hidesNames {
				u.all(o, true)
			}
			for _, name := range source.Using {
				u.name(o, name, true)
			}
		}
	}
}

func (u *usage) expr(e *syntax.Expr, block *syntax.Statement, decides bool) {
	switch {
	case e.Kind == syntax.Call && len(e.Args) == 1 && u.tree.Token(e.Args[0]).Is("*") && e.Args[0].Kind == syntax.Star:
		return // count(*)
	case e.Kind == syntax.Star:
		u.star(e, block, decides)
	case e.Kind == syntax.Column:
		u.column(e, block, decides)
	}
	for _, arg := range e.Args {
		u.expr(arg, block, decides)
	}
}

func (u *usage) star(e *syntax.Expr, block *syntax.Statement, decides bool) {
	isBare := e.End-e.Start == 1
	if !isBare {
		// In PostgreSQL it may be the fields of a column.
		u.everywhere(u.tree.Name(e).Last(), decides)
		return
	}
	for _, o := range u.occurrences {
		if o.block == block {
			u.all(o, decides)
		}
	}
}

func (u *usage) column(e *syntax.Expr, block *syntax.Statement, decides bool) {
	name := u.tree.Name(e)
	mayBeOuter := len(name) == 1 && block.Parent != nil && len(block.From) > 1
	if ref, ok := u.resolve(e, block); ok && !mayBeOuter {
		u.add(ref.occurrence, ref.column.Name, decides)
		return
	}
	if len(name) == 1 {
		u.everywhere(name.Last(), decides)
		return
	}
	for _, o := range u.occurrences {
		isOwn := slices.ContainsFunc(name[:len(name)-1], func(part syntax.Identifier) bool { return mayBe(part, o.name) })
		for _, part := range name {
			if isOwn || e.Source == nil {
				u.name(o, part, decides)
			}
		}
		if isOwn && u.columnIn(o, name.Last()) == nil { // a function of the whole row
			u.all(o, decides)
		}
	}
}

// everywhere takes in a name that may be any table's column, or a whole row.
func (u *usage) everywhere(name syntax.Identifier, decides bool) {
	for _, o := range u.occurrences {
		if u.name(o, name, decides); mayBe(name, o.name) {
			u.all(o, decides)
		}
	}
}

func (u *usage) name(o *occurrence, name syntax.Identifier, decides bool) {
	if column := u.columnIn(o, name); column != nil {
		u.add(o, column.Name, decides)
	} else if isOdd(name) || slices.Contains(o.rel.RowNames, syntax.LowerASCII(name.Text)) {
		u.all(o, decides)
	}
}

func (u *usage) add(o *occurrence, column string, decides bool) {
	if u.used[o].add(column); decides {
		u.deciding[o].add(column)
	}
}

func (u *usage) all(o *occurrence, decides bool) {
	if *u.used[o] = allColumns; decides {
		*u.deciding[o] = allColumns
	}
}

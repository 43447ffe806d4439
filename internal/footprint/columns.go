package footprint

import (
	"slices"

	"github.com/cachingsql/cachingsql/internal/syntax"
)

// role is what a read does with a column. Each takes in those before it.
type role uint8

const (
	returns role = iota
	sorts        // which decides nothing unless a LIMIT cuts rows off
	filters
)

func oneColumn(name string) Columns { return Columns{Names: []string{name}} }

func (o *occurrence) use(columns Columns, as role) {
	o.used.merge(columns)
	if as >= sorts {
		o.deciding.merge(columns)
	}
	if as >= filters {
		o.filtering.merge(columns)
	}
}

// findUsedColumns notes them in each occurrence. A name counts for every column that it may mean.
func (s *scope) findUsedColumns() {
	for _, o := range s.occurrences {
		isWhole := o.block.Verb == syntax.Table
		if o.Renames || (isWhole && (o.block.Parent != nil || len(o.block.OrderBy) > 0)) {
			o.use(allColumns, filters)
		} else if isWhole {
			o.use(allColumns, returns)
		}
	}
	returned := s.onlyReturned()
	for _, block := range s.tree.Statements {
		s.useJoinColumns(block)
		for place, e := range block.Exprs {
			switch {
			case returned[e]:
				s.useExpr(e, block, returns)
			case block == s.tree.Root && place == syntax.InOrdering && block.Offset == nil:
				s.useExpr(e, block, sorts)
			default:
				s.useExpr(e, block, filters)
			}
		}
	}
	s.useKeywords()
}

// useKeywords takes in the words that the parser has read as keywords. An engine may allow a column of that name.
func (s *scope) useKeywords() {
	tokens := s.tree.Tokens
	isName := make([]bool, len(tokens))
	for e := range s.tree.Nodes {
		if e.Kind == syntax.Column {
			isName[e.End-1] = true
		}
	}
	for _, table := range s.tree.Tables {
		isName[table.End-1] = true
	}
	for i, token := range tokens {
		isKeyword := token.Type == syntax.Word && !isName[i] && !tokens.At(i-1).Is("AS") && !tokens.At(i+1).Is("(") && !tokens.At(i+1).Is(".")
		for j := 0; isKeyword && j < len(s.occurrences); j++ {
			if column := s.columnIn(s.occurrences[j], tokens.Identifier(i)); column != nil {
				s.occurrences[j].use(oneColumn(column.Name), filters)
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

func (s *scope) useJoinColumns(block *syntax.Statement) {
	for source := range block.Sources {
		hidesNames := source.Kind == syntax.JoinSource && (source.Alias.Text != "" || source.Renames)
		for _, o := range s.occurrences {
			if o.block != block {
				continue
			}
			if source.Natural || hidesNames {
				o.use(allColumns, filters)
			}
			for _, name := range source.Using {
				s.useName(o, name, filters)
			}
		}
	}
}

func (s *scope) useExpr(e *syntax.Expr, block *syntax.Statement, as role) {
	switch {
	case e.Kind == syntax.Call && len(e.Args) == 1 && s.tree.Token(e.Args[0]).Is("*") && e.Args[0].Kind == syntax.Star:
		return // count(*)
	case e.Kind == syntax.Star:
		s.useStar(e, block, as)
	case e.Kind == syntax.Column:
		s.useColumn(e, block, as)
	}
	for _, arg := range e.Args {
		s.useExpr(arg, block, as)
	}
}

func (s *scope) useStar(e *syntax.Expr, block *syntax.Statement, as role) {
	isBare := e.End-e.Start == 1
	if !isBare {
		// In PostgreSQL it may be the fields of a column.
		s.useEverywhere(s.tree.Name(e).Last(), as)
		return
	}
	for _, o := range s.occurrences {
		if o.block == block {
			o.use(allColumns, as)
		}
	}
}

func (s *scope) useColumn(e *syntax.Expr, block *syntax.Statement, as role) {
	name := s.tree.Name(e)
	mayBeOuter := len(name) == 1 && block.Parent != nil && len(block.From) > 1
	if ref, ok := s.resolve(e, block); ok && !mayBeOuter {
		ref.use(oneColumn(ref.column.Name), as)
		return
	}
	if len(name) == 1 {
		s.useEverywhere(name.Last(), as)
		return
	}
	for _, o := range s.occurrences {
		isOwn := slices.ContainsFunc(name[:len(name)-1], func(part syntax.Identifier) bool { return mayBe(part, o.name) })
		for _, part := range name {
			if isOwn || e.Source == nil {
				s.useName(o, part, as)
			}
		}
		if isOwn && s.columnIn(o, name.Last()) == nil { // a function of the whole row
			o.use(allColumns, as)
		}
	}
}

// useEverywhere takes in a name that may be any table's column, or a whole row.
func (s *scope) useEverywhere(name syntax.Identifier, as role) {
	for _, o := range s.occurrences {
		if s.useName(o, name, as); mayBe(name, o.name) {
			o.use(allColumns, as)
		}
	}
}

func (s *scope) useName(o *occurrence, name syntax.Identifier, as role) {
	if column := s.columnIn(o, name); column != nil {
		o.use(oneColumn(column.Name), as)
	} else if isOdd(name) || slices.Contains(o.rel.RowNames, syntax.LowerASCII(name.Text)) {
		o.use(allColumns, as)
	}
}

package footprint

import (
	"slices"

	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/internal/words"
)

// A result may be behind an outside write, and so hold a row that its filter no longer lets through.
// This file finds what the pool's own write to that row needs, to reach the result all the same.

// identityOf returns the columns that make a row the same row: the primary key, or else a unique one.
func identityOf(rel *schema.Relation) []string {
	if len(rel.PrimaryKey) > 0 {
		return rel.PrimaryKey
	}
	for _, unique := range rel.Unique {
		if unique.Exact && unique.Total {
			return unique.Columns
		}
	}
	return nil
}

// confinedUnique returns a unique key of which every column is confined, or nil.
func (o *occurrence) confinedUnique() []string {
	isFree := func(column string) bool {
		_, confined := keyOf(o.keys, column)
		return !confined
	}
	for _, unique := range o.rel.Unique {
		if unique.Exact && unique.Total && !slices.ContainsFunc(unique.Columns, isFree) {
			return unique.Columns
		}
	}
	return nil
}

// showsRows reports false if a query gives only totals of an occurrence's rows, or nothing of them.
func (s *scope) showsRows(o *occurrence) bool {
	mayBeIdentity := func(e *syntax.Expr) bool {
		ref, ok := s.resolve(e, o.block)
		return !ok || (ref.occurrence == o && slices.Contains(identityOf(o.rel), ref.column.Name))
	}
	hasTotal := func(item syntax.Output) bool { return slices.ContainsFunc(slices.Collect(item.Expr.Nodes), s.isTotal) }
	if len(o.block.GroupBy) > 0 && !slices.ContainsFunc(o.block.GroupBy, mayBeIdentity) && slices.ContainsFunc(o.block.Output, hasTotal) {
		return false
	}
	return o.block.Verb == syntax.Table || slices.ContainsFunc(o.block.Output, func(item syntax.Output) bool { return s.shows(item.Expr, o) })
}

var totals = words.Set("AVG COUNT MAX MIN SUM")

func (s *scope) isTotal(e *syntax.Expr) bool {
	return e.Kind == syntax.Call && totals[s.tree.Token(e).Word]
}

// shows reports whether an expression may have a value of one of an occurrence's rows.
func (s *scope) shows(e *syntax.Expr, o *occurrence) bool {
	switch e.Kind {
	case syntax.Call:
		if s.isTotal(e) {
			return false
		}
	case syntax.Subquery:
		return true
	case syntax.Star:
		return e.Source == nil || e.Source == o.Source
	case syntax.Column:
		if ref, ok := s.resolve(e, o.block); ok {
			return ref.occurrence == o
		}
		name := s.tree.Name(e)
		return o.Renames || s.columnIn(o, name.Last()) != nil || mayBe(name[0], o.name)
	}
	return slices.ContainsFunc(e.Args, func(arg *syntax.Expr) bool { return s.shows(arg, o) })
}

package footprint

import (
	"database/sql/driver"
	"slices"

	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
)

// No filter is evaluated here. If a result has a row that agrees with an inserted one in every column that
// the query filters, joins or computes by, then the new row passes too, and has the same partners.

// SortedList describes sorted rows, of which each stands for one row of the table.
type SortedList struct {
	// Filtering has the columns in which two rows must agree.
	Filtering []Place
	Order     []Term
	// confined has the columns whose keys no row outside them can get past.
	confined []Place
}

// Term is one of ORDER BY.
type Term struct {
	Index      int
	Descending bool
	// Type is Integer, Number, Instant or Calendar.
	Type schema.Type
}

// Excludes reports whether a row of the table is certain to have no effect on a call's result.
func (l *SortedList) Excludes(value func(column int) (driver.Value, bool), call Values) bool {
	return slices.ContainsFunc(l.confined, func(c Place) bool {
		var buffer [1]uint32
		h := hasher{Key: &c.of, hashes: buffer[:0]}
		allowed, isKnown := call.Of(c.key)
		v, isShown := value(c.Column)
		return isKnown && isShown && h.cell(v) && !slices.Contains(allowed, h.hashes[0])
	})
}

// Limit returns the most rows that a call's result may have, or 0 if that is not known.
func (v Values) Limit() int64 {
	if len(v) <= limitWord {
		return 0
	}
	return int64(v[limitWord])
}

// listOf returns nil unless a use's result can take in a row that is inserted.
func (s *scope) listOf(o *occurrence, use *Use, columns []shown) *SortedList {
	if !use.Removable || len(use.Pins) > 0 || o.filtering.All || len(s.tree.Root.OrderBy) == 0 || !s.joinsAtMostOne(o) {
		return nil
	}
	for e := range s.tree.Nodes {
		// It is none of the table's columns, and two rows that agree in those may be in different partitions.
		if e.Kind == syntax.Column && mayBe(s.tree.Name(e).Last(), syntax.Identifier{Text: "tableoid"}) {
			return nil
		}
	}
	l, layout := &SortedList{}, use.Layout
	for _, name := range o.filtering.Names {
		place, isKnown := s.placeOf(o, layout, name)
		// No two rows agree in their identity.
		if !isKnown || slices.Equal(o.rel.PrimaryKey, []string{name}) {
			return nil
		}
		l.Filtering = append(l.Filtering, place)
	}
	for _, ordering := range s.tree.Root.OrderBy {
		index := s.sortedBy(ordering.Expr, columns)
		if index < 0 || columns[index].occurrence != o {
			return nil
		}
		kind := columns[index].column.Type
		if kind != schema.Integer && kind != schema.Number && kind != schema.Instant && kind != schema.Calendar {
			return nil
		}
		l.Order = append(l.Order, Term{index, ordering.Descending, kind})
	}
	for _, c := range slices.Concat(use.Keys, use.Learnt) {
		if number := numberOf(layout.columns, c.Column); number >= 0 {
			l.confined = append(l.confined, Place{Column: number, of: layout.columns[number].Key, key: c.Key})
		}
	}
	return l
}

// sortedBy returns where the rows show a term of ORDER BY, or -1.
func (s *scope) sortedBy(term *syntax.Expr, columns []shown) int {
	root := s.tree.Root
	ref, isColumn := s.resolve(term, root)
	if !isColumn || term.Kind != syntax.Column {
		return -1
	}
	name := s.tree.Name(term).Last()
	// A bare name means a select item first. That must be the column itself, and not a cast of it, say.
	mayHide := func(item syntax.Output) bool {
		own, isColumn := s.resolve(item.Expr, root)
		if item.Aliased {
			alias := item.End - 1 // a string may stand for it
			return own != ref && (!s.tree.Tokens.IsName(alias) || mayBe(s.tree.Tokens.Identifier(alias), name))
		}
		for i := item.Start; i < item.End && !isColumn; i++ {
			if mayBe(s.tree.Tokens.Identifier(i), name) {
				return true
			}
		}
		return false
	}
	if len(s.tree.Name(term)) == 1 && slices.ContainsFunc(root.Output, mayHide) {
		return -1
	}
	return slices.IndexFunc(columns, func(c shown) bool { return c.reference == ref })
}

// joinsAtMostOne reports whether each row of an occurrence meets at most one of every other source, and none of its own table.
func (s *scope) joinsAtMostOne(o *occurrence) bool {
	settled := map[*occurrence]bool{o: true}
	isSettled := func(other *occurrence, column string) bool {
		_, isConstant := s.soleConstant(other, column)
		return isConstant || slices.ContainsFunc(s.joins, func(join equality) bool {
			return join.to.occurrence == other && join.to.column.Name == column && settled[join.from.occurrence] && join.to.comparesExactly()
		})
	}
	for range s.tree.Root.From {
		for _, source := range s.tree.Root.From {
			other := s.bySource[source]
			if other == nil || (other != o && other.rel.Table == o.rel.Table) {
				return false
			}
			for _, unique := range other.rel.Unique {
				isFree := func(column string) bool { return !isSettled(other, column) }
				if unique.Exact && unique.Total && !slices.ContainsFunc(unique.Columns, isFree) {
					settled[other] = true
				}
			}
		}
	}
	return len(settled) == len(s.tree.Root.From)
}

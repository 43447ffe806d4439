package footprint

import (
	"slices"

	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
)

// This file reads from a write's text what it does to its target. effects.go follows that further.

// addChanges takes in the targets of a write.
func (r *resolver) addChanges(s *scope, via origin) {
	for _, o := range s.occurrences {
		if !o.Written || o.rel.Effects == nil {
			continue
		}
		w := rowWrite{rel: o.rel, replaces: via.replaces || o.block.Replaces, cause: via.cause}
		switch o.block.Verb {
		case syntax.Insert:
			r.insert(s, o, w)
		case syntax.Update:
			w.event, w.before = schema.Update, o.keys
			w.columns, w.after = s.assigned(o, o.block.Set, s.rows)
			kept, first := s.kept(o, w.after), len(r.Writes.Changes)
			w.after, w.returned = append(w.after, without(w.before, w.columns)...), r.returned(s, o, nil)
			w.returnsRow = r.returnsRow(s, o)
			r.write(w)
			r.keep(first, kept)
		case syntax.Delete:
			w.event, w.before = schema.Delete, o.keys
			r.write(w)
		default:
			for _, w.event = range []schema.Events{schema.Insert, schema.Update, schema.Delete} {
				w.columns = allColumns
				r.write(w)
			}
		}
	}
}

func (r *resolver) insert(s *scope, o *occurrence, w rowWrite) {
	var named Columns
	w.event = schema.Insert
	if len(o.block.Set) > 0 {
		named, w.after = s.assigned(o, o.block.Set, s.rows)
	} else {
		named, w.after = s.inserted(o)
	}
	stored := w
	stored.returned = r.returned(s, o, w.after)
	stored.returnsRow = r.returnsRow(s, o)
	inserted := r.write(stored)
	if w.replaces || o.rel.Effects.Replaces {
		for _, before := range conflicts(o.rel, nil, named, inserted) {
			r.write(rowWrite{rel: o.rel, event: schema.Delete, before: before, replaces: true, cause: "the rows that it replaces"})
		}
	}
	for _, upsert := range o.block.Insertion.Upserts {
		if len(upsert.Set) == 0 {
			continue
		}
		w.event = schema.Update
		columns, set := s.assigned(o, upsert.Set, append(slices.Clip(s.rows), namedRow{name: "excluded", rel: o.rel, keys: inserted}))
		for _, w.before = range conflicts(o.rel, s.conflictTarget(o, upsert.Target), named, inserted) {
			w.columns, w.after = columns, append(without(w.before, columns), set...)
			r.write(w)
		}
	}
}

// conflicts confines the rows that an insert may meet, for each unique key through which it may.
func conflicts(rel *schema.Relation, target []string, named Columns, inserted []Confinement) (each [][]Confinement) {
	for _, unique := range rel.Unique {
		isFresh := slices.Equal(unique.Columns, []string{rel.RowColumn}) && rel.RowColumn != "" && !named.has(rel.RowColumn)
		if isFresh || (target != nil && !slices.Equal(slices.Sorted(slices.Values(unique.Columns)), target)) {
			continue
		}
		var before []Confinement
		for _, column := range unique.Columns {
			if key, found := keyOf(inserted, column); found && unique.Exact {
				before = append(before, Confinement{column, key})
			}
		}
		each = append(each, before)
	}
	if len(each) == 0 || named.All {
		return [][]Confinement{nil}
	}
	return each
}

// conflictTarget returns the columns after ON CONFLICT in order, or nil unless there are only columns.
func (s *scope) conflictTarget(o *occurrence, target *syntax.Expr) (columns []string) {
	if target == nil || target.Kind != syntax.Phrase || len(target.Args) == 0 || target.Args[0].Kind != syntax.Group {
		return nil
	}
	for _, item := range target.Args[0].Args {
		column := s.bareColumn(o, item)
		if column == nil {
			return nil
		}
		columns = append(columns, column.Name)
	}
	slices.Sort(columns)
	return slices.Compact(columns)
}

func (s *scope) bareColumn(o *occurrence, e *syntax.Expr) *schema.Column {
	if e.Kind != syntax.Column || e.End-e.Start != 1 {
		return nil
	}
	return columnOf(s.tree.Dialect, o.rel, s.tree.Name(e).Last())
}

// inserted returns the columns that an INSERT names, and the keys of its values.
func (s *scope) inserted(o *occurrence) (named Columns, keys []Confinement) {
	insertion := o.block.Insertion
	var columns []*schema.Column
	for _, e := range insertion.Columns {
		column := s.bareColumn(o, e)
		if column == nil || named.has(column.Name) {
			return allColumns, nil
		}
		columns = append(columns, column)
		named.add(column.Name)
	}
	if len(columns) == 0 {
		for i := range o.rel.Columns {
			columns = append(columns, &o.rel.Columns[i])
			named.add(o.rel.Columns[i].Name)
		}
	}
	values := s.insertedValues(o.block)
	// A list that leaves out hidden or generated columns, or has another in it, is not matched up.
	// The parser keeps a list of partitions in Other, and so may have taken it for the columns.
	if len(values) != len(columns) || s.tree.In(o.block.Span).Has("OVERRIDING", "PARTITION") {
		return allColumns, nil
	}
	for i, column := range columns {
		if key, ok := s.stored(column, values[i], s.rows); ok {
			keys = append(keys, Confinement{column.Name, key})
		}
	}
	return named, keys
}

// insertedValues returns the feeders of each column that an INSERT fills, or nil.
func (s *scope) insertedValues(insert *syntax.Statement) [][]feeder {
	if query := insert.Insertion.Query; query != nil {
		return s.feedersOf(query)
	}
	values := &syntax.Statement{Verb: syntax.Values}
	for _, row := range insert.Insertion.Rows {
		values.Output = append(values.Output, syntax.Output{Expr: row})
	}
	return s.feedersOf(values)
}

// assigned returns the columns that SET changes, and the keys that it gives them.
func (s *scope) assigned(o *occurrence, list []syntax.Assignment, rows []namedRow) (changed Columns, keys []Confinement) {
	var repeated Columns
	for _, set := range list {
		targets, whole := s.targets(o, set.Target)
		if targets == nil {
			return allColumns, nil
		}
		for _, column := range targets {
			if changed.has(column.Name) {
				repeated.add(column.Name)
			}
			changed.add(column.Name)
		}
		if whole && set.Value != nil {
			if key, ok := s.stored(targets[0], []feeder{{Expr: set.Value, block: o.block}}, rows); ok {
				keys = append(keys, Confinement{targets[0].Name, key})
			}
		}
	}
	return changed, without(keys, repeated)
}

// targets returns the columns that the left side of an assignment may change, or nil if it
// cannot tell. whole is set if that is all of one column.
func (s *scope) targets(o *occurrence, target *syntax.Expr) (columns []*schema.Column, whole bool) {
	find := func(i int) *schema.Column { return columnOf(s.tree.Dialect, o.rel, s.tree.Tokens.Identifier(i)) }
	start, tokens := target.Start, s.tree.Tokens
	switch {
	case target.Kind == syntax.Group:
		for _, item := range target.Args {
			columns = append(columns, s.bareColumn(o, item))
		}
	case target.Kind == syntax.Column && target.End-start == 3 && tokens.Identifier(start) == o.name && find(start) == nil:
		columns, whole = append(columns, find(start+2)), true
	case target.End-start == 1 && tokens.IsName(start):
		columns, whole = append(columns, find(start)), true
	case tokens.IsName(start) && tokens.At(start+1).Is("["):
		columns = append(columns, find(start))
	}
	if slices.Contains(columns, nil) {
		return nil, false
	}
	return columns, whole
}

// stored returns the key of the values that are written to a column.
func (s *scope) stored(column *schema.Column, values []feeder, rows []namedRow) (key int, ok bool) {
	if column.Key.Form == schema.NoKey {
		return 0, false
	}
	if key, of, ok := s.rowKey(values[0].Expr, rows); ok && len(values) == 1 && !values[0].array {
		// Only a column that is just like its source is sure to keep the value as it is.
		return key, of == column.Key && !of.ReplacesZero
	}
	depth := 0
	if column.Key.ReplacesNull { // which an outer join or a total may put in place of a list's value
		depth = maxDerivation
	}
	operands, ok := s.listed(values, column.Key.Form, depth)
	if !ok {
		return 0, false
	}
	return s.keys.add(Key{Of: column.Key, Operands: operands, Stored: true})
}

// maxKept bounds the columns of one update that are looked at for keeping their value.
const maxKept = 3

// kept returns the columns that an UPDATE both selects by a constant and sets to one. Their keys are known if those are the same.
func (s *scope) kept(o *occurrence, set []Confinement) (kept []Confinement) {
	for _, after := range set {
		before, isFiltered := keyOf(o.own, after.Column)
		column := columnNamed(o.rel, after.Column)
		if !isFiltered || !hasOneSpelling(column) || len(kept) == maxKept {
			continue
		}
		pair := slices.Concat(s.keys.List[before].Operands, s.keys.List[after.Key].Operands)
		if len(pair) != 2 || pair[0].Array || pair[1].Array {
			continue
		}
		if key, ok := s.keys.add(Key{Of: column.Key, Operands: pair, Stored: true, IfSame: true, Type: column.Type}); ok {
			kept = append(kept, Confinement{after.Column, key})
		}
	}
	return kept
}

// keep notes such columns in the statement's own changes, from the given one on, unless a trigger may set them.
func (r *resolver) keep(first int, kept []Confinement) {
	for i := first; i < len(r.Writes.Changes); i++ {
		c := &r.Writes.Changes[i]
		if c.Cause != "" || c.Event != schema.Update || c.Columns.All {
			continue
		}
		for _, column := range kept {
			if key, isSet := keyOf(c.After, column.Column); isSet && r.Keys.List[key].Stored {
				c.Kept = append(c.Kept, column)
			}
		}
	}
}

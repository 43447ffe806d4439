package parameterize

import (
	"slices"

	"github.com/cachingsql/cachingsql/internal/syntax"
)

// This file is about lists whose items the scan reads one by one: rows, and values
// with casts or of several classes. Each length of such a list is a shape of its own.

// padding repeats a list's last item, so that shapes of many lengths share a statement.
type padding struct {
	syntax.Span // the item, and the comma before it
	copies      int
}

// list lifts from "operand IN (items)".
func (l lifter) list(operand *syntax.Expr, items []*syntax.Expr) {
	compared, values := []*syntax.Expr{operand}, items
	if operand.Kind == syntax.Group && len(operand.Args) > 1 {
		compared, values = operand.Args, nil
		isOdd := func(row *syntax.Expr) bool { return row.Kind != syntax.Group || len(row.Args) != len(compared) }
		if len(items) > maxListItems || slices.ContainsFunc(items, isOdd) {
			return
		}
		for _, row := range items {
			values = append(values, row.Args...)
		}
	}

	// PostgreSQL gives two constants a common type, but not one, so a list of
	// columns and a constant must not gain another.
	pads := len(items) > 0 && len(items) <= maxListItems
	for _, value := range values {
		pads = l.lift(value.Span, predicate) && pads
	}
	if len(compared) > 1 {
		l.tieColumns(items)
	} else {
		l.tie(items)
	}
	// The operand may be evaluated once for each item, which would show if it called a function.
	isComputed := func(e *syntax.Expr) bool { return e.Kind != syntax.Column }
	if copies := paddedLen(len(items)) - len(items); pads && copies > 0 && !slices.ContainsFunc(compared, isComputed) {
		last := items[len(items)-1]
		l.paddings = append(l.paddings, padding{syntax.Span{Start: last.Start - 1, End: last.End}, copies})
	}
}

// tieColumns ties the values in each column of some rows.
func (l lifter) tieColumns(rows []*syntax.Expr) {
	var columns [][]*syntax.Expr
	for _, row := range rows {
		for i := 0; row.Kind == syntax.Group && i < len(row.Args); i++ {
			if i == len(columns) {
				columns = append(columns, nil)
			}
			columns[i] = append(columns[i], row.Args[i])
		}
	}
	for _, column := range columns {
		l.tie(column)
	}
}

// tie gives the liftable literals among some values one leader. Taken one by one, each might
// have few values, while their combinations never repeat.
func (l lifter) tie(values []*syntax.Expr) {
	leader := -1
	for _, value := range values {
		if !l.tree.Tokens.IsLiteral(value.Start) || l.Slots[l.tree.Token(value).Link].Position == Unsafe {
			continue
		}
		slot := l.tree.Token(value).Link
		if leader < 0 {
			leader = slot
			continue
		}
		for i := len(l.leaders); i < len(l.Slots); i++ {
			l.leaders = append(l.leaders, int32(i))
		}
		l.leaders[slot] = int32(leader)
	}
}

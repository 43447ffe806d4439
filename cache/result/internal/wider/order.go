package wider

import (
	"slices"

	"github.com/cachingsql/cachingsql/internal/schema"
)

// arrange puts the matching rows in the server's order, or reports false if that
// is not known. Where SQL leaves the order open, callers still see one, so that is
// not chosen freely either: rows that tie, or that an index could turn round, are
// left to the server.
func (d *Derivation) arrange(rows [][]byte) bool {
	plan := d.query.plan
	switch {
	case len(rows) <= 1 && d.source.complete():
		return true
	case len(plan.order) == 0:
		return d.inOrder || d.sameUnderAnyScan(rows)
	case !d.inOrder:
		keys, ok := d.sortKeys(rows, plan.order)
		if !ok {
			return false
		}
		slices.SortFunc(rows, func(a, b []byte) int { return d.compareRows(a, b, keys) })
	}
	if plan.totalOrder {
		return true
	}
	if !d.source.complete() && int64(len(rows)) <= d.wanted() {
		return false // a row past the source's LIMIT may tie with the last
	}
	for i := 1; i < len(rows) && int64(i) <= d.wanted(); i++ {
		if !d.differ(rows[i-1], rows[i]) {
			return false
		}
	}
	return true
}

// differ reports whether two rows are certain not to tie.
func (d *Derivation) differ(a, b []byte) bool {
	return slices.ContainsFunc(d.query.plan.order, func(o ordering) bool {
		position := d.position(o.column)
		if position < 0 {
			return false
		}
		column, _ := d.query.plan.column(o.column)
		x, y := d.cell(a, position), d.cell(b, position)
		return (x.kind == null) != (y.kind == null) || (x.fits(column.Type) && y.fits(column.Type) && compare(x, y) != 0)
	})
}

type sortKey struct {
	position   int
	descending bool
}

// sortKeys reports false unless the rows can be ordered here by all the columns.
func (d *Derivation) sortKeys(rows [][]byte, order []ordering) (keys []sortKey, ok bool) {
	for _, o := range order {
		if d.isPinned(o.column) {
			continue
		}
		column, _ := d.query.plan.column(o.column)
		position := d.position(o.column)
		if position < 0 || column.Type == schema.Text ||
			slices.ContainsFunc(rows, func(row []byte) bool { return !d.cell(row, position).fits(column.Type) }) {
			return nil, false
		}
		keys = append(keys, sortKey{position, o.descending})
	}
	return keys, true
}

// isPinned reports whether all matching rows are equal in a column.
func (d *Derivation) isPinned(column string) bool {
	for i := range d.query.conditions() {
		if c := d.query.condition(i); c.column.Name == column && c.isEquality() && c.values[0].fits(c.column.Type) {
			return true
		}
	}
	return false
}

func (d *Derivation) compareRows(a, b []byte, keys []sortKey) int {
	for _, key := range keys {
		if order := compare(d.cell(a, key.position), d.cell(b, key.position)); order != 0 {
			if key.descending {
				return -order
			}
			return order
		}
	}
	return 0
}

// sameUnderAnyScan reports whether the rows are in the order of each index that
// the server may use, and in that of the table where that can be told.
func (d *Derivation) sameUnderAnyScan(rows [][]byte) bool {
	plan, wide := d.query.plan, d.source.query.plan
	inTableOrder := len(wide.order) == 0
	if plan.table.Clustered {
		inTableOrder = d.ascend(rows, plan.table.PrimaryKey)
	}
	if !inTableOrder {
		return false
	}
	for _, index := range slices.Concat(plan.indexes, wide.indexes) {
		if index.Unordered || !d.ascend(rows, index.Columns) {
			return false
		}
	}
	return true
}

func (d *Derivation) ascend(rows [][]byte, columns []string) bool {
	order := make([]ordering, len(columns))
	for i, column := range columns {
		order[i].column = column
	}
	keys, ok := d.sortKeys(rows, order)
	return ok && slices.IsSortedFunc(rows, func(a, b []byte) int { return d.compareRows(a, b, keys) })
}

package inplace

import (
	"bytes"
	"database/sql/driver"
	"slices"

	"github.com/cachingsql/cachingsql/cache/result/internal/codec"
	"github.com/cachingsql/cachingsql/internal/footprint"
)

// Result is a stored one that is to be brought up to date.
type Result struct {
	Header *codec.Header
	// Layouts are those of the tables for which rows have been logged.
	Layouts []*footprint.Layout
	Profile uint64
	// Values are those of its call's keys. Selects is [footprint.IdentityColumn.Selects], for that call.
	Values  footprint.Values
	Selects func(*footprint.IdentityColumn, driver.Value) bool
	// Read is the version at which its rows were read or last updated, and RightAt the last at which they were right.
	Read, RightAt uint64
}

// Apply returns a result's body with the rows that have been logged since it was right, and the
// forms of those. It reports false if anything is in doubt. It may change the body that it is given.
func (l *Log) Apply(r *Result, body []byte) (updated []byte, used []*Form, ok bool) {
	if slices.ContainsFunc(r.Layouts, func(l *footprint.Layout) bool { return !l.Fits(r.Header.Names) }) {
		return nil, nil, false
	}
	firstCodes, rest, _ := codec.CutRecord(body)
	updated = codec.AppendRecord(make([]byte, 0, len(body)+len(body)/8), firstCodes)
	var shown, logged row
	for isFirst := true; len(rest) > 0; isFirst = false {
		var record []byte
		record, rest, _ = codec.CutRecord(rest)
		shown.split(record, r.Header)
		for _, layout := range r.Layouts {
			e, known := l.find(r, layout, &shown)
			if e == nil && known {
				continue
			}
			if !known || !r.take(layout, &shown, e, &logged) {
				return nil, nil, false
			}
			if !slices.Contains(used, e.Form) {
				used = append(used, e.Form)
			}
		}
		if isFirst { // an engine with type codes has stepped to this row before the caller does
			copy(updated[len(updated)-len(firstCodes):], shown.codes)
		}
		updated = shown.appendTo(updated)
	}
	return updated, used, true
}

// find is [Log.since], for one of a result's rows.
func (l *Log) find(r *Result, layout *footprint.Layout, shown *row) (_ *entry, known bool) {
	isNull := func(c footprint.IdentityColumn) bool { return c.Index >= 0 && shown.cell(c.Index).Tag() == codec.Null }
	if slices.ContainsFunc(layout.Identity, isNull) { // an outer join has found no row
		return nil, true
	}
	key, known := layout.RowKey(shown.value, r.Values)
	if !known {
		return nil, false
	}
	return l.since(key, r.RightAt)
}

// take puts an entry's values into a row of the result, and reports whether that is certain to be right.
func (r *Result) take(layout *footprint.Layout, shown *row, e *entry, logged *row) bool {
	// A result that was read while the write was under way may already show a later one.
	if e.Form == nil || r.Read > e.began || e.Profile != r.Profile || e.Layout.Table != layout.Table {
		return false
	}
	logged.split(e.Record, e.Header)
	for i := range layout.Identity { // two rows may share a key
		if !r.hasValue(shown, &layout.Identity[i], logged, e.Layout.Identity[i].Index) {
			return false
		}
	}
	for _, to := range layout.Cells {
		from := e.Layout.IndexOf(to.Column)
		if from < 0 || !isAlike(r.Header.Columns[to.Index], e.Header.Columns[from]) {
			return false
		}
		// Only an outside write can have changed a deciding column, and the row may then belong elsewhere.
		if to.Deciding && !bytes.Equal(shown.cells[to.Index], logged.cells[from]) {
			return false
		}
		if shown.cells[to.Index] = logged.cells[from]; len(shown.codes) > 0 {
			shown.codes[to.Index] = logged.codes[from]
		}
	}
	return true
}

// hasValue reports whether a row of the result has, in a column of its identity, what another row has at an index.
func (r *Result) hasValue(shown *row, c *footprint.IdentityColumn, other *row, index int) bool {
	if c.Index < 0 {
		return r.Selects(c, other.value(index))
	}
	return bytes.Equal(shown.cell(c.Index), other.cell(index))
}

func isAlike(a, b codec.Column) bool {
	a.NoRow = b.NoRow
	return a == b
}

// row is a record, taken apart. Each of its cells is led by its source, if it has one.
type row struct {
	codes []byte
	cells [][]byte
}

func (r *row) split(record []byte, header *codec.Header) {
	r.codes, r.cells = record[:header.TypeCodes()], r.cells[:0]
	for rest := record[len(r.codes):]; len(rest) > 0; {
		_, after, _ := codec.CutCell(rest)
		r.cells, rest = append(r.cells, rest[:len(rest)-len(after)]), after
	}
}

func (r *row) cell(index int) codec.Cell {
	cell, _ := codec.CellAt(r.cells[index], 0)
	return cell
}

func (r *row) value(index int) driver.Value {
	var value [1]driver.Value
	codec.DecodeRow(r.cells[index], value[:], nil)
	return value[0]
}

func (r *row) appendTo(body []byte) []byte {
	start := len(body)
	body = append(append(body, 0), r.codes...)
	for _, cell := range r.cells {
		body = append(body, cell...)
	}
	return codec.EndRecord(body, start)
}

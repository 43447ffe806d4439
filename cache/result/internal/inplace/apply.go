package inplace

import (
	"bytes"
	"database/sql/driver"
	"slices"
	"time"

	"github.com/cachingsql/cachingsql/cache/result/internal/codec"
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/wire"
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
	// Decoder converts the text of streamed rows. It may be nil.
	Decoder wire.Decoder
	// Filled is a time after the database had given its rows, and RightAt the last version at which they were right.
	Filled  time.Duration
	RightAt uint64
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
	if e.Form == nil || r.Filled >= e.Began || e.Layout.Table != layout.Table || (!e.Streamed && e.Profile != r.Profile) {
		return false
	}
	logged.split(e.Record, e.Header)
	// Two rows may share a key. The cells below tell them apart, or else the call's constants do.
	for i := range layout.Identity {
		if c := &layout.Identity[i]; c.Index < 0 && !r.selects(c, e, logged, e.Layout.Identity[i].Index) {
			return false
		}
	}
	for _, to := range layout.Cells {
		from := e.Layout.IndexOf(to.Column)
		if from < 0 {
			return false
		}
		cell, ok := r.cellFor(r.Header.Columns[to.Index], e, logged, from)
		// After an outside write to a fixed column, the row may belong elsewhere.
		if !ok || (to.Fixed && !bytes.Equal(shown.cells[to.Index], cell)) {
			return false
		}
		if shown.cells[to.Index] = cell; len(shown.codes) > 0 {
			shown.codes[to.Index] = logged.codes[from]
		}
	}
	return true
}

func (r *Result) selects(c *footprint.IdentityColumn, e *entry, logged *row, index int) bool {
	if !e.Streamed {
		return r.Selects(c, logged.value(index))
	}
	value, typeName := r.convert(e, logged, index)
	return typeName != "" && r.Selects(c, value)
}

// cellFor returns one of an entry's cells as a column of the result would have it.
func (r *Result) cellFor(column codec.Column, e *entry, logged *row, index int) (cell []byte, ok bool) {
	if !e.Streamed {
		return logged.cells[index], isAlike(column, e.Header.Columns[index])
	}
	if logged.cell(index).Tag() == codec.Null {
		return logged.cells[index], true
	}
	value, typeName := r.convert(e, logged, index)
	cell, ok = codec.AppendValue(nil, value)
	return cell, ok && typeName != "" && typeName == column.DatabaseType
}

// convert is [wire.Decoder.ValueOf], for a cell of a streamed row.
func (r *Result) convert(e *entry, logged *row, index int) (value driver.Value, typeName string) {
	if cell := logged.cell(index); cell.Tag() == codec.Bytes && r.Decoder != nil {
		return r.Decoder.ValueOf(e.Header.Columns[index].Wire.ID, cell.Content())
	}
	return nil, ""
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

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
	// Layouts are those of the tables for which updates have been logged, and Lists those for which inserts have.
	Layouts, Lists []*footprint.Layout
	Profile        uint64
	// Values are those of its call's keys. Selects is [footprint.Place.Selects], for that call.
	Values  footprint.Values
	Selects func(*footprint.Place, driver.Value) bool
	// Decoder converts the text of streamed rows. It may be nil.
	Decoder wire.Decoder
	// Filled is a time after the database had given its rows, and RightAt the last version at which they were right.
	Filled  time.Duration
	RightAt uint64

	// entered has the inserts that [Log.Apply] has made in it.
	entered []*entry
}

// Apply returns a result's body with the rows that have been logged since it was right, and the
// forms of those. It reports false if anything is in doubt. It may change the body that it is given.
func (l *Log) Apply(r *Result, body []byte) (updated []byte, used []*Form, ok bool) {
	if slices.ContainsFunc(slices.Concat(r.Layouts, r.Lists), func(l *footprint.Layout) bool { return !l.Fits(r.Header.Names) }) {
		return nil, nil, false
	}
	firstCodes, records := recordsOf(body)
	for _, layout := range r.Lists { // first, since a new row may have been updated too
		if records, used, ok = l.insert(r, layout, records, used); !ok {
			return nil, nil, false
		}
	}
	updated = codec.AppendRecord(make([]byte, 0, len(body)+len(body)/8), firstCodes)
	var shown, logged row
	for i, record := range records {
		shown.split(record, r.Header)
		for _, layout := range r.Layouts {
			e, known := l.find(r, layout, &shown)
			if e == nil && known {
				continue
			}
			if !known || !r.take(layout, &shown, e, &logged) {
				return nil, nil, false
			}
			used = including(used, e.Form)
		}
		if i == 0 { // an engine with type codes has stepped to this row before the caller does
			copy(updated[len(updated)-len(firstCodes):], shown.codes)
		}
		updated = shown.appendTo(updated)
	}
	return updated, used, true
}

func recordsOf(body []byte) (firstCodes []byte, rows [][]byte) {
	for firstCodes, body, _ = codec.CutRecord(body); len(body) > 0; {
		var record []byte
		record, body, _ = codec.CutRecord(body)
		rows = append(rows, record)
	}
	return firstCodes, rows
}

func including(used []*Form, form *Form) []*Form {
	if slices.Contains(used, form) {
		return used
	}
	return append(used, form)
}

// find is [Log.since], for one of a result's rows.
func (l *Log) find(r *Result, layout *footprint.Layout, shown *row) (_ *entry, known bool) {
	isNull := func(c footprint.Place) bool { return c.Index >= 0 && shown.cell(c.Index).Tag() == codec.Null }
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
	// An update that may be older than a row's insert may be that of a deleted row, whose key has been used again.
	mayBeLater := func(insert *entry) bool { return insert.Key == e.Key && insert.ended >= e.Began }
	if !r.mayTake(layout, e) || slices.ContainsFunc(r.entered, mayBeLater) {
		return false
	}
	logged.split(e.Record, e.Header)
	// Two rows may share a key. The cells below tell them apart, or else the call's constants do.
	for i := range layout.Identity {
		if c := &layout.Identity[i]; c.Index < 0 && !r.selects(c, e, logged, e.Layout.Identity[i].Index) {
			return false
		}
	}
	return r.copyCells(layout, shown, e, logged, false)
}

func (r *Result) mayTake(layout *footprint.Layout, e *entry) bool {
	// A result that was read while the write was under way may already show it, or a later one.
	return e.Form != nil && r.Filled < e.Began && e.Layout.Table == layout.Table && (e.Streamed || e.Profile == r.Profile)
}

// copyCells fills the table's part of a row. Unless that is a new one, its fixed cells must stay as they are.
func (r *Result) copyCells(layout *footprint.Layout, shown *row, e *entry, logged *row, isNew bool) bool {
	for _, to := range layout.Cells {
		from := e.Layout.IndexOf(to.Column)
		if from < 0 {
			return false
		}
		cell, ok := r.cellFor(r.Header.Columns[to.Index], e, logged, from)
		// After an outside write to a fixed column, the row may belong elsewhere.
		if !ok || (to.Fixed && !isNew && !bytes.Equal(shown.cells[to.Index], cell)) {
			return false
		}
		if shown.cells[to.Index] = cell; len(shown.codes) > 0 {
			shown.codes[to.Index] = logged.codes[from]
		}
	}
	return true
}

func (r *Result) selects(c *footprint.Place, e *entry, logged *row, index int) bool {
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

package inplace

import (
	"bytes"
	"cmp"
	"database/sql/driver"
	"slices"
	"time"

	"github.com/cachingsql/cachingsql/cache/result/internal/codec"
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/schema"
)

// This file adds new rows to a sorted list; see [footprint.SortedList].

// maxEntering is where reading the list again would be no slower.
const maxEntering = 16

// insert returns the list's rows with those that have been inserted since it was right. It adds their forms to used.
func (l *Log) insert(r *Result, layout *footprint.Layout, records [][]byte, used []*Form) (_ [][]byte, _ []*Form, ok bool) {
	inserted, known := l.insertedSince(layout.Table, r.RightAt)
	limit, entering := r.Values.Limit(), 0
	if !known || limit == 0 {
		return nil, nil, false
	}
	var logged row
	for _, e := range inserted {
		logged.split(e.Record, e.Header)
		if layout.List.Excludes(func(column int) (driver.Value, bool) { return logged.valueAt(e.Layout.IndexOf(column)) }, r.Values) {
			continue
		}
		if entering++; entering > maxEntering || !r.mayTake(layout, e) {
			return nil, nil, false
		}
		if records, ok = r.enter(layout, records, e, &logged); !ok {
			return nil, nil, false
		}
		used, r.entered = including(used, e.Form), append(r.entered, e)
	}
	return records[:min(int64(len(records)), limit)], used, true
}

// enter puts one row in its place, or reports false if that is not certain.
func (r *Result) enter(layout *footprint.Layout, records [][]byte, e *entry, logged *row) ([][]byte, bool) {
	var added, other row
	sibling := slices.IndexFunc(records, func(record []byte) bool {
		other.split(record, r.Header)
		return r.agree(layout.List.Filtering, &other, e, logged)
	})
	isVague := func(c footprint.Place) bool { return !c.ShowsExactly(logged.value(e.Layout.IndexOf(c.Column))) }
	if sibling < 0 || slices.ContainsFunc(layout.List.Filtering, isVague) {
		return nil, false
	}
	if added.split(bytes.Clone(records[sibling]), r.Header); !r.copyCells(layout, &added, e, logged, true) {
		return nil, false
	}
	place := 0
	for _, record := range records {
		other.split(record, r.Header)
		// The server may put equal rows in any order. And it is an outside write that has freed an identity.
		order := compare(layout.List.Order, &other, &added)
		if order == 0 || r.agree(layout.Identity, &other, e, logged) {
			return nil, false
		}
		if order < 0 {
			place++
		}
	}
	return slices.Insert(records, place, added.join(nil)), true
}

// agree reports whether a row of the result has just what an entry has, in some columns.
func (r *Result) agree(columns []footprint.Place, shown *row, e *entry, logged *row) bool {
	for i := range columns {
		c := &columns[i]
		switch from := e.Layout.IndexOf(c.Column); {
		case from < 0, c.Index < 0 && !r.selects(c, e, logged, from):
			return false
		case c.Index >= 0 && !bytes.Equal(shown.cells[c.Index], logged.cells[from]):
			return false
		}
	}
	return true
}

// compare returns 0 unless it is certain which row the server puts first.
func compare(terms []footprint.Term, a, b *row) (order int) {
	for _, term := range terms {
		x, y := a.cell(term.Index), b.cell(term.Index)
		switch isNumber := term.Type == schema.Integer || term.Type == schema.Number; {
		case x.Tag() != y.Tag():
			return 0
		case x.Tag() == codec.Int64 && isNumber:
			order = cmp.Compare(x.Int64(), y.Int64())
		case x.Tag() == codec.Time && !isNumber:
			s, _ := x.Time() // it has been written here
			t, _ := y.Time()
			// In another zone, the instants of two times without a zone may be in another order than they are.
			if order = s.Compare(t); term.Type == schema.Calendar && (s.Location() != time.UTC || t.Location() != time.UTC) {
				return 0
			}
		default:
			return 0
		}
		if order != 0 && term.Descending {
			return -order
		} else if order != 0 {
			return order
		}
	}
	return 0
}

package result

import (
	"database/sql/driver"
	"slices"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/cachingsql/cachingsql/cache/result/internal/codec"
	"github.com/cachingsql/cachingsql/cache/result/internal/inplace"
	"github.com/cachingsql/cachingsql/internal/feed"
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/wire"
)

// This file takes the rows of outside updates from a watcher that has them. update.go puts them into results.

const maxStreamedTables = 128

// streamed keeps the tables whose rows are wanted. It is safe for concurrent use.
type streamed struct {
	cache  *Cache
	tables *lru.Cache[schema.Table, *streamedTable]
}

type streamedTable struct {
	updating
	// layout is that of a read which has wanted them.
	layout    *footprint.Layout
	lastBegan atomic.Int64
}

var _ feed.Updates = (*streamed)(nil)

func newStreamed(c *Cache) *streamed {
	tables, _ := lru.New[schema.Table, *streamedTable](maxStreamedTables) // fails only for a size below 1
	return &streamed{c, tables}
}

// want does nothing on nil, which stands for a pool without such a watcher.
func (s *streamed) want(use *footprint.Use) {
	if s == nil {
		return
	}
	if known, found := s.tables.Get(use.Layout.Name); !found || known.layout.Table != use.Layout.Table {
		s.tables.Add(use.Layout.Name, &streamedTable{layout: use.Layout})
	}
}

// Wants implements [feed.Updates].
func (s *streamed) Wants(table schema.Table, began time.Time) bool {
	t, found := s.tables.Peek(table)
	if !found {
		return false
	}
	// Only a result from before that time can take the rows. So a row that changes often has its one chance just after.
	if at := int64(s.cache.clock.At(began)); t.lastBegan.Swap(at) != at {
		return true
	}
	if !t.allows() {
		return false
	}
	t.spend(rowCost)
	return true
}

// Updated implements [feed.Updates].
func (s *streamed) Updated(f footprint.Footprint, values footprint.Values, rows *feed.Rows) {
	update := &streamedRows{cache: s.cache}
	if t, found := s.tables.Peek(f.Tables[0]); found {
		update.take(t.formOf(rows), rows)
	}
	s.cache.changes.ReportUpdate(f, values, update)
}

func (t *streamedTable) formOf(rows *feed.Rows) *inplace.Form {
	header := &codec.Header{Names: rows.Names}
	for _, id := range rows.Types {
		header.Columns = append(header.Columns, codec.Column{Wire: wire.Type{ID: id}})
	}
	form := t.form.Load()
	if form == nil || !form.Header.Equal(header) {
		form = &inplace.Form{Layout: t.layout.Named(rows.Names), Header: header, Streamed: true, Used: t.earn}
		t.form.Store(form)
	}
	return form
}

// streamedRows is a [freshness.Update]. Its list is empty unless it has every row.
type streamedRows struct {
	cache *Cache
	list  []inplace.Row
}

func (s *streamedRows) take(form *inplace.Form, rows *feed.Rows) {
	for i := 0; i < len(rows.Cells) && form.Layout != nil; i++ {
		value := func(index int) driver.Value { return valueOfCell(rows.Cells[i][index]) }
		key, hasKey := form.Layout.RowKey(value, nil)
		if !hasKey {
			s.list = nil
			return
		}
		var record []byte
		for index := range rows.Cells[i] {
			record, _ = codec.AppendValue(record, value(index)) // each has a tag
		}
		s.list = append(s.list, inplace.Row{Form: form, Key: key, Record: slices.Clone(record), Began: s.cache.clock.At(rows.Began)})
	}
}

// valueOfCell gives false for a value that is not known.
func valueOfCell(cell feed.Cell) driver.Value {
	switch {
	case !cell.IsKnown:
		return false
	case cell.Text == nil:
		return nil
	}
	return cell.Text
}

func (s *streamedRows) Table() uint64 {
	if len(s.list) == 0 {
		return 0
	}
	return s.list[0].Layout.Table
}

func (s *streamedRows) Log(tick uint64) {
	for _, row := range s.list {
		s.cache.rows.Add(row, tick, s.cache.clock.Now())
	}
}

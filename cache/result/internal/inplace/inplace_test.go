package inplace

import (
	"database/sql/driver"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cachingsql/cachingsql/cache/result/internal/codec"
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/test/script"
	"github.com/cachingsql/cachingsql/internal/wire"
)

// table is a log with a result of two rows, whose ids are 1 and 2. It was filled at the time 10, and is right at the version 10.
type table struct {
	*testing.T
	log           *Log
	result        Result
	own, streamed *Form
}

// integers is a [wire.Decoder] of nothing else.
type integers struct{ wire.Decoder }

func (integers) ValueOf(_ uint32, text []byte) (driver.Value, string) {
	var n int64
	_, _ = fmt.Sscan(string(text), &n) // the test has written it
	return n, "INT8"
}

func newTable(t *testing.T, memory int64) *table {
	var names script.Schema
	if _, err := names.Declare("table t id:int:primary n:int"); err != nil {
		t.Fatal(err)
	}
	plan, _, err := names.Resolve("SELECT * FROM t")
	if err != nil {
		t.Fatal(err)
	}
	layout, column := plan.Uses[0].Layout, codec.Column{DatabaseType: "INT8"}
	header := &codec.Header{Names: []string{"id", "n"}, Columns: []codec.Column{column, column}}
	return &table{
		T: t, log: NewLog(memory), own: &Form{Layout: layout, Header: header}, streamed: &Form{Layout: layout, Header: header, Streamed: true},
		result: Result{Header: header, Layouts: []*footprint.Layout{layout}, Decoder: integers{}, Filled: 10, RightAt: 10},
	}
}

func cellsOf(values ...driver.Value) (cells []byte) {
	for _, value := range values {
		cells, _ = codec.AppendValue(cells, value)
	}
	return cells
}

// write is one whose end is its tick too.
type write struct {
	id, n        int64
	began, ended time.Duration
	streamed     bool
}

func (t *table) add(w write) {
	row := Row{Form: t.own, Record: cellsOf(w.id, w.n), Began: w.began}
	if w.streamed {
		row.Form, row.Record = t.streamed, cellsOf(fmt.Append(nil, w.id), fmt.Append(nil, w.n))
	}
	row.Key, _ = row.Layout.RowKey(func(int) driver.Value { return w.id }, nil)
	t.log.Add(row, uint64(w.ended), w.ended)
}

// read returns the result's values of n once it has been updated, or "doubt".
func (t *table) read() string {
	body := codec.AppendRecord(codec.AppendRecord(codec.AppendRecord(nil, nil), cellsOf(int64(1), int64(0))), cellsOf(int64(2), int64(0)))
	body, _, ok := t.log.Apply(&t.result, body)
	if !ok {
		return "doubt"
	}
	var list []string
	for _, body, _ = codec.CutRecord(body); len(body) > 0; {
		var record []byte
		record, body, _ = codec.CutRecord(body)
		cell, _ := codec.CellAt(record, 1)
		list = append(list, fmt.Sprint(cell.Int64()))
	}
	return strings.Join(list, " ")
}

func TestOnlyAWriteThatIsKnownToBeTheLastIsTaken(t *testing.T) {
	for _, c := range []struct {
		name, want string
		writes     []write
	}{
		{"one after the other", "2 0", []write{{1, 1, 11, 12, false}, {1, 2, 13, 14, false}}},
		{"other rows at once", "1 2", []write{{1, 1, 11, 14, false}, {2, 2, 12, 15, false}, {3, 3, 12, 16, false}}},
		{"overlapping", "doubt", []write{{1, 1, 12, 13, false}, {1, 2, 11, 14, false}}},
		{"after an overlap", "3 0", []write{{1, 1, 12, 13, false}, {1, 2, 11, 14, false}, {1, 3, 15, 16, false}}},
		{"one transaction", "2 0", []write{{1, 1, 11, 12, false}, {1, 2, 11, 12, false}}},
		{"one transaction that overlaps", "doubt", []write{{1, 1, 12, 13, false}, {1, 2, 11, 14, false}, {1, 3, 11, 14, false}}},
		{"under way during the fill", "doubt", []write{{1, 1, 9, 12, false}}},
		{"before the fill", "0 0", []write{{1, 1, 8, 9, false}}},
		{"streamed in order", "2 0", []write{{1, 1, 11, 13, true}, {1, 2, 11, 14, true}}},
		{"streamed after an own one", "2 0", []write{{1, 1, 11, 12, false}, {1, 2, 13, 14, true}}},
		{"streamed late", "doubt", []write{{1, 1, 12, 13, false}, {1, 2, 11, 14, true}, {1, 3, 11, 15, true}}},
		{"streamed during an own one", "doubt", []write{{1, 1, 11, 13, true}, {1, 2, 12, 14, false}}},
	} {
		t.Run(c.name, func(t *testing.T) {
			table := newTable(t, 1<<20)
			for _, w := range c.writes {
				table.add(w)
			}
			if got := table.read(); got != c.want {
				t.Errorf("got %s, want %s", got, c.want)
			}
		})
	}
}

func TestWhatAFullLogHasForgottenIsInDoubt(t *testing.T) {
	const memory = 4 << 10
	for _, isStreamed := range []bool{false, true} {
		table := newTable(t, memory)
		table.add(write{1, 1, 12, 13, false})
		for i := range time.Duration(100) {
			table.add(write{100 + int64(i), 0, 14 + 2*i, 15 + 2*i, isStreamed})
		}
		forgotten := table.read()
		table.result.RightAt = 300
		later := table.read()
		table.add(write{1, 2, 11, 301, isStreamed}) // it overlaps the first
		got := []string{forgotten, later, table.read()}
		if !slices.Equal(got, []string{"doubt", "0 0", "doubt"}) || table.log.bytes > memory {
			t.Errorf("got %q, with %d bytes", got, table.log.bytes)
		}
		if table.log.Close(); table.log.bytes != 0 {
			t.Errorf("%d bytes are left", table.log.bytes)
		}
	}
}

func TestInsertedRowsThatHaveBeenDroppedAreInDoubt(t *testing.T) {
	for _, memory := range []int64{4 << 10, 1 << 20} { // by their bytes, and by their number
		table := newTable(t, memory)
		for tick := range uint64(2 * maxInserted) {
			table.log.AddInserted(Row{Form: table.own, Record: cellsOf(int64(1), int64(1))}, tick+1, 0)
		}
		_, knowsAll := table.log.insertedSince(table.own.Layout.Table, 0)
		last, knowsLast := table.log.insertedSince(table.own.Layout.Table, 2*maxInserted-3)
		if knowsAll || !knowsLast || len(last) != 3 || table.log.bytes > memory {
			t.Errorf("knows all: %v; knows the last: %v, with %d rows in %d bytes", knowsAll, knowsLast, len(last), table.log.bytes)
		}
	}
}

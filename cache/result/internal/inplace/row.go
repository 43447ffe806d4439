package inplace

import (
	"database/sql/driver"

	"github.com/cachingsql/cachingsql/cache/result/internal/codec"
)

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

// valueAt is value, for an index that may be negative.
func (r *row) valueAt(index int) (_ driver.Value, found bool) {
	if index < 0 {
		return nil, false
	}
	return r.value(index), true
}

func (r *row) join(record []byte) []byte {
	record = append(record, r.codes...)
	for _, cell := range r.cells {
		record = append(record, cell...)
	}
	return record
}

func (r *row) appendTo(body []byte) []byte {
	return codec.EndRecord(r.join(append(body, 0)), len(body))
}

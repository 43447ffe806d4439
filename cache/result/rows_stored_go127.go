//go:build go1.27

package result

import (
	"bytes"
	"database/sql"
	"database/sql/driver"
	"slices"
	"time"

	"github.com/cachingsql/cachingsql/cache/result/internal/codec"
)

// scanningStoredRows are stored rows that scan into all that the driver's own would.
type scanningStoredRows struct{ *storedRows }

var _ driver.RowsColumnScanner = scanningStoredRows{}

// withStoredScanner leaves any rows alone but stored ones that have their sources.
func (c *connection) withStoredScanner(rows driver.Rows) driver.Rows {
	stored, ok := rows.(*storedRows)
	if !ok || !stored.header.HasWireTypes() {
		return rows
	}
	if stored.decoder == nil {
		if stored.decoder = c.decoder(); stored.decoder == nil {
			return rows
		}
	}
	columns := len(stored.header.Columns)
	stored.values = slices.Grow(stored.values, columns)[:columns]
	return scanningStoredRows{stored}
}

func (r scanningStoredRows) NextRow() error { return r.Next(r.values) }

func (r scanningStoredRows) ScanColumn(ctx driver.ScanContext, index int, dest any) error {
	if assignDirectly(dest, r.values[index]) {
		return nil
	}
	switch wantsSource, err := r.decoder.WantsSource(dest); {
	case err != nil:
		return err
	case wantsSource:
		return r.decoder.Scan(r.header.Columns[index].Wire, r.source(index), dest)
	}
	return sql.ConvertAssign(ctx, dest, r.values[index])
}

// source returns a copy of what the server sent for a column of the current row.
func (r scanningStoredRows) source(column int) []byte {
	cell, source := codec.CellAt(r.cells, column)
	switch {
	case source != nil:
		return bytes.Clone(source)
	case cell.Tag() == codec.Null:
		return nil
	}
	// The value is decoded anew, since the caller may have changed the one it was given.
	var value [1]driver.Value
	codec.DecodeRow(cell, value[:], nil)
	return r.decoder.AppendSource([]byte{}, r.header.Columns[column].Wire, value[0])
}

// assignDirectly takes the commonest scans, which need no conversion and cannot fail.
func assignDirectly(dest any, value driver.Value) bool {
	switch d := dest.(type) {
	case *string:
		return assign(d, value)
	case *int64:
		return assign(d, value)
	case *int:
		return assignInteger(d, value)
	case *int32:
		return assignInteger(d, value)
	case *bool:
		return assign(d, value)
	case *float64:
		return assign(d, value)
	case *time.Time:
		return assign(d, value)
	}
	return false
}

func assign[T string | int64 | bool | float64 | time.Time](dest *T, value driver.Value) bool {
	v, ok := value.(T)
	if ok = ok && dest != nil; ok {
		*dest = v
	}
	return ok
}

func assignInteger[T int | int32](dest *T, value driver.Value) bool {
	n, ok := value.(int64)
	if ok = ok && dest != nil && int64(T(n)) == n; ok {
		*dest = T(n)
	}
	return ok
}

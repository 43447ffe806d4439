//go:build go1.27

package result

import (
	"database/sql"
	"database/sql/driver"
	"slices"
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
	if stored.decoder = c.decoder(); stored.decoder == nil {
		return rows
	}
	columns := len(stored.header.Columns)
	stored.values = slices.Grow(stored.values, columns)[:columns]
	return scanningStoredRows{stored}
}

func (r scanningStoredRows) NextRow() error { return r.Next(r.values) }

func (r scanningStoredRows) ScanColumn(ctx driver.ScanContext, index int, dest any) error {
	switch wantsSource, err := r.decoder.WantsSource(dest); {
	case err != nil:
		return err
	case wantsSource:
		return r.decoder.Scan(r.header.Columns[index].Wire, r.source(r.decoder, index), dest)
	}
	return sql.ConvertAssign(ctx, dest, r.values[index])
}

//go:build go1.27

package driver

import "database/sql/driver"

// expose offers RowsColumnScanner only if the inner rows do, because
// database/sql then stops calling Next.
func expose(r *rows) driver.Rows {
	if _, ok := r.Rows.Rows.(driver.RowsColumnScanner); ok {
		return scanningRows{r}
	}
	return r
}

type scanningRows struct{ *rows }

var _ driver.RowsColumnScanner = scanningRows{}

func (r scanningRows) NextRow() error {
	return r.note(r.Rows.Rows.(driver.RowsColumnScanner).NextRow())
}

func (r scanningRows) ScanColumn(scan driver.ScanContext, index int, dest any) error {
	return r.Rows.Rows.(driver.RowsColumnScanner).ScanColumn(scan, index, dest)
}

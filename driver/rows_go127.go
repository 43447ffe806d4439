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

// exposeOwn is expose, for the rows of a longer text.
func exposeOwn(r *ownRows) driver.Rows {
	if scanner, ok := r.Rows.Rows.(driver.RowsColumnScanner); ok {
		return scanningOwnRows{r, scanner}
	}
	return r
}

type scanningOwnRows struct {
	*ownRows
	scanner driver.RowsColumnScanner
}

var _ driver.RowsColumnScanner = scanningOwnRows{}

func (r scanningOwnRows) NextRow() error {
	if err := r.scanner.NextRow(); err != nil {
		return err
	}
	values := make([]driver.Value, len(r.Rows.Columns()))
	for i := 0; i < len(values); i++ {
		if r.scanner.ScanColumn(driver.ScanContext{}, i, (*any)(&values[i])) != nil {
			values = nil
		}
	}
	r.taker.TakeRow(r.Rows.Rows, values, r.width+1)
	return nil
}

func (r scanningOwnRows) ScanColumn(scan driver.ScanContext, index int, dest any) error {
	return r.scanner.ScanColumn(scan, index, dest)
}

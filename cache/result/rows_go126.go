//go:build !go1.27

package result

import "database/sql/driver"

// scansColumns is set if database/sql lets a driver scan into the caller's values.
const scansColumns = false

func withScanner(rows liveRows, _ driver.Rows) driver.Rows { return &rows }

func (*connection) withStoredScanner(rows driver.Rows) driver.Rows { return rows }

//go:build !go1.27

package driver

import "database/sql/driver"

func expose(r *rows) driver.Rows { return r }

func exposeOwn(r *ownRows) driver.Rows { return r }

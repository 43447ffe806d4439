package dialect

import (
	"cmp"
	"context"
	"database/sql/driver"
	"io"

	"github.com/cachingsql/cachingsql/parameterize"
)

var _ Returner = (*standardSession)(nil)

func (s *standardSession) MayReturn() bool { return s.mayReturn }

// changesNothing gets the driver's own Result for the write before it.
var changesNothing = &Call{Scan: &parameterize.Scanned{Text: "SELECT 1"}, Exec: true}

func (s *standardSession) AsExec(ctx context.Context, rows driver.Rows, err error, see func(driver.Rows, []driver.Value)) (driver.Result, error) {
	if err != nil {
		return nil, err
	}
	values := make([]driver.Value, len(rows.Columns()))
	for err = rows.Next(values); err == nil; err = rows.Next(values) {
		see(rows, values)
	}
	if err == io.EOF { //nolint:errorlint // database/sql compares it so
		err = nil
	}
	if err = cmp.Or(err, rows.Close()); err != nil {
		return nil, err
	}
	reply, err := runText(context.WithoutCancel(ctx), s.conn, changesNothing)
	return reply.Result, err
}

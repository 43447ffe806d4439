package driver

import (
	"database/sql/driver"
	"io"

	"github.com/cachingsql/cachingsql/internal/forward"
)

// rows finishes its call when it is closed.
type rows struct {
	forward.Rows
	record
	stmt *stmt
	err  error
}

// finishWith returns rows that finish the call, or finishes it now if nothing waits for them.
func (x *call) finishWith(inner driver.Rows, prepared *stmt) driver.Rows {
	isServed := x.outcome.result.Status == Hit && !x.outcome.verified
	if !x.observed && prepared == nil && (x.shape == nil || isServed) {
		x.finish(nil, x.returned)
		return inner
	}
	if prepared != nil {
		prepared.openRows++
	}
	r := x.conn.spareRows
	if x.conn.spareRows = nil; r == nil {
		r = new(rows)
	}
	r.Rows.Rows, r.record, r.stmt = inner, x.record, prepared
	return expose(r)
}

func (r *rows) Next(dest []driver.Value) error { return r.note(r.Rows.Next(dest)) }

func (r *rows) note(err error) error {
	if err != nil && err != io.EOF { //nolint:errorlint // database/sql compares it so
		r.err = err
	}
	return err
}

func (r *rows) Close() error {
	if r.conn == nil {
		return nil
	}
	err := r.note(r.Rows.Close())
	if r.stmt != nil {
		r.stmt.openRows--
	}
	r.finish(r.err, 0)
	// database/sql closes rows once, and does not touch them afterwards.
	r.conn.spareRows = r
	*r = rows{}
	return err
}

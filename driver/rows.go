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
	stmt   *stmt
	err    error
	closed bool
}

// finishWith returns rows that finish the call, or finishes it now if nothing waits for them.
func (x *call) finishWith(inner driver.Rows, prepared *stmt) driver.Rows {
	if x.shape == nil && !x.observed && prepared == nil {
		x.finish(nil)
		return inner
	}
	if prepared != nil {
		prepared.openRows++
	}
	return expose(&rows{Rows: forward.Rows{Rows: inner}, record: x.record, stmt: prepared})
}

func (r *rows) Next(dest []driver.Value) error { return r.note(r.Rows.Next(dest)) }

func (r *rows) note(err error) error {
	if err != nil && err != io.EOF { //nolint:errorlint // database/sql compares it so
		r.err = err
	}
	return err
}

func (r *rows) Close() error {
	if r.closed {
		return nil
	}
	r.closed = true
	err := r.note(r.Rows.Close())
	if r.stmt != nil {
		r.stmt.openRows--
	}
	r.finish(r.err)
	return err
}

package audit

import (
	"database/sql"
	sqldriver "database/sql/driver"
	"errors"
	"fmt"
	"io"
	"reflect"
)

// ErrDiffers is the error of a read whose answer is not the bare driver's.
var ErrDiffers = errors.New("the answer differs from the bare driver's")

// rows reads the caching pool's rows only as the application asks for them, since closing
// early may decide whether a result is stored.
type rows struct {
	audit   *Audit
	text    string
	args    []any
	cached  *sql.Rows
	columns []string

	isRead bool
	want   [][]any
	next   int
}

func (r *rows) Columns() []string { return r.columns }

func (r *rows) Next(dest []sqldriver.Value) error {
	got, err := readRow(r.cached, len(r.columns))
	if err != nil {
		return err
	}
	var want []any
	if r.next < len(r.want) {
		want = r.want[r.next]
	}
	if r.next++; r.isRead && !reflect.DeepEqual(got, want) {
		return fmt.Errorf("%w: row %d of %s with %v is %v, not %v", ErrDiffers, r.next, r.text, r.args, got, want)
	}
	if got == nil {
		return io.EOF
	}
	for i, value := range got {
		dest[i] = value
	}
	return nil
}

func (r *rows) Close() error {
	if err := r.cached.Close(); err != nil || !r.isRead {
		return err
	}
	return r.audit.count(r.text, r.args, r.want)
}

// readRow returns nil after the last row.
func readRow(from *sql.Rows, columns int) ([]any, error) {
	if !from.Next() {
		return nil, from.Err()
	}
	row, targets := make([]any, columns), make([]any, columns)
	for i := range row {
		targets[i] = &row[i]
	}
	return row, from.Scan(targets...)
}

func readAll(from *sql.Rows, err error) ([][]any, error) {
	if err != nil {
		return nil, err
	}
	defer func() { _ = from.Close() }()
	columns, err := from.Columns()
	if err != nil {
		return nil, err
	}
	var all [][]any
	for {
		row, err := readRow(from, len(columns))
		if row == nil || err != nil {
			return all, err
		}
		all = append(all, row)
	}
}

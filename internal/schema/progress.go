package schema

import (
	"bytes"
	"database/sql/driver"
	"errors"
	"io"
	"time"
)

// progress holds the replies to a look-up that ran out of time, so that the next try goes on from there.
type progress struct {
	scope   *scope
	replies map[string]keptRows // by query
	since   time.Duration       // when the first was asked for
}

// recall returns nil if the query has had no reply.
func (p *progress) recall(text string) driver.Rows {
	if rows, found := p.replies[text]; found {
		return &rows
	}
	return nil
}

// keep reads and closes rows, and returns a copy.
func (p *progress) keep(text string, rows driver.Rows) (driver.Rows, error) {
	kept := keptRows{columns: rows.Columns()}
	for {
		row := make([]driver.Value, len(kept.columns))
		if err := rows.Next(row); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, errors.Join(err, rows.Close())
		}
		for i, value := range row {
			if borrowed, ok := value.([]byte); ok {
				row[i] = bytes.Clone(borrowed)
			}
		}
		kept.rows = append(kept.rows, row)
	}
	if err := rows.Close(); err != nil {
		return nil, err
	}
	if p.replies == nil {
		p.replies = map[string]keptRows{}
	}
	p.replies[text] = kept
	return &kept, nil
}

type keptRows struct {
	columns []string
	rows    [][]driver.Value
}

func (r *keptRows) Columns() []string { return r.columns }

func (r *keptRows) Close() error { return nil }

func (r *keptRows) Next(dest []driver.Value) error {
	if len(r.rows) == 0 {
		return io.EOF
	}
	copy(dest, r.rows[0])
	r.rows = r.rows[1:]
	return nil
}

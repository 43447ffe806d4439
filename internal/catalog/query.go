package catalog

import (
	"context"
	"database/sql/driver"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"
)

// row holds one row as text. NULL is the empty string.
type row []string

func (r row) number(i int) int64 {
	n, _ := strconv.ParseInt(r[i], 10, 64) // the queries make the numbers; NULL counts as 0
	return n
}

func (r row) flag(i int) bool { return r[i] == "1" || r[i] == "true" }

var errShape = errors.New("catalog: the answer has an unexpected shape")

// query returns all rows of a query that has at least the given columns.
func query(ctx context.Context, q Querier, columns int, text string, args ...driver.NamedValue) (all []row, err error) {
	rows, err := q.Query(ctx, text, args)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, rows.Close()) }()
	values := make([]driver.Value, len(rows.Columns()))
	if len(values) < columns {
		return nil, errShape
	}
	for {
		if err := rows.Next(values); errors.Is(err, io.EOF) {
			return all, nil
		} else if err != nil {
			return nil, err
		}
		r := make(row, len(values))
		for i, value := range values {
			switch v := value.(type) {
			case nil:
			case []byte:
				r[i] = string(v)
			default:
				r[i] = fmt.Sprint(v)
			}
		}
		all = append(all, r)
	}
}

func queryRow(ctx context.Context, q Querier, columns int, text string) (row, error) {
	rows, err := query(ctx, q, columns, text)
	if err != nil {
		return nil, err
	}
	if len(rows) != 1 {
		return nil, errShape
	}
	return rows[0], nil
}

// Rows returns, as text, the rows of a query that has at least the given columns.
// NULL is the empty string.
func Rows(ctx context.Context, q Querier, columns int, text string) ([][]string, error) {
	rows, err := query(ctx, q, columns, text)
	all := make([][]string, len(rows))
	for i, r := range rows {
		all[i] = r
	}
	return all, err
}

// Value is [Rows] for a single value.
func Value(ctx context.Context, q Querier, text string) (string, error) {
	r, err := queryRow(ctx, q, 1, text)
	if err != nil {
		return "", err
	}
	return r[0], nil
}

// join puts fields together so that different fields give different strings.
func join(fields ...string) string { return strings.Join(fields, "\x00") }

type timeLimitKey struct{}

// WithTimeLimit asks the Querier to have the server give up on a query after a time.
// Unlike a deadline, that leaves the connection usable.
func WithTimeLimit(ctx context.Context, limit time.Duration) context.Context {
	return context.WithValue(ctx, timeLimitKey{}, limit)
}

// TimeLimit returns the limit given to WithTimeLimit, or 0.
func TimeLimit(ctx context.Context) time.Duration {
	limit, _ := ctx.Value(timeLimitKey{}).(time.Duration)
	return limit
}

package schema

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

// Row holds one row as text. NULL is the empty string.
type Row []string

// Number reads a field as an integer.
func (r Row) Number(i int) int64 {
	n, _ := strconv.ParseInt(r[i], 10, 64) // the queries make the numbers; NULL counts as 0
	return n
}

// Flag reads a field as a truth value.
func (r Row) Flag(i int) bool { return r[i] == "1" || r[i] == "true" }

var errShape = errors.New("catalog: the answer has an unexpected shape")

// Query returns all rows of a query that has at least the given columns.
func Query(ctx context.Context, q Querier, columns int, text string, args ...driver.NamedValue) (all []Row, err error) {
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
		r := make(Row, len(values))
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

// QueryRow is Query for exactly one row.
func QueryRow(ctx context.Context, q Querier, columns int, text string) (Row, error) {
	rows, err := Query(ctx, q, columns, text)
	if err != nil {
		return nil, err
	}
	if len(rows) != 1 {
		return nil, errShape
	}
	return rows[0], nil
}

// Value is Query for a single value.
func Value(ctx context.Context, q Querier, text string) (string, error) {
	r, err := QueryRow(ctx, q, 1, text)
	if err != nil {
		return "", err
	}
	return r[0], nil
}

// Inquiry is a series of queries about one session's names. After the first that fails it sends no more,
// and gives empty answers. So a [Catalog] need not check for errors, but must keep nothing unless Err is nil.
type Inquiry struct {
	Session *Session

	ctx  context.Context
	conn Querier
	err  error
}

// NewInquiry makes no query.
func NewInquiry(ctx context.Context, conn Querier, s *Session) *Inquiry {
	return &Inquiry{Session: s, ctx: ctx, conn: conn}
}

// Err returns the first failure.
func (q *Inquiry) Err() error { return q.err }

// Rows is [Query].
func (q *Inquiry) Rows(columns int, text string) (rows []Row) {
	if q.err == nil {
		rows, q.err = Query(q.ctx, q.conn, columns, text)
	}
	return rows
}

// Row is [QueryRow].
func (q *Inquiry) Row(columns int, text string) Row {
	r, _ := q.TryRow(columns, text, func(error) bool { return false })
	return r
}

// TryRow is Row for a query that may be refused. Such an error is returned, and is no failure.
func (q *Inquiry) TryRow(columns int, text string, isRefusal func(error) bool) (r Row, refusal error) {
	if q.err == nil {
		if r, q.err = QueryRow(q.ctx, q.conn, columns, text); q.err != nil && isRefusal(q.err) {
			refusal, q.err = q.err, nil
		}
	}
	if r == nil {
		r = make(Row, columns)
	}
	return r, refusal
}

// Join puts fields together so that different fields give different strings.
func Join(fields ...string) string { return strings.Join(fields, "\x00") }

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

package audit

import (
	"context"
	"database/sql"
	sqldriver "database/sql/driver"
	"errors"
	"strings"

	"github.com/cachingsql/cachingsql/driver"
)

type connector struct{ audit *Audit }

func (c connector) Connect(context.Context) (sqldriver.Conn, error) { return c.Open("") }
func (c connector) Open(string) (sqldriver.Conn, error)             { return &conn{audit: c.audit}, nil }
func (c connector) Driver() sqldriver.Driver                        { return c }

// conn hands each call on to the caching pool.
type conn struct {
	audit *Audit
	tx    *sql.Tx // nil outside a transaction
}

type querier interface {
	ExecContext(context.Context, string, ...any) (sql.Result, error)
	QueryContext(context.Context, string, ...any) (*sql.Rows, error)
}

func (c *conn) target() querier {
	if c.tx != nil {
		return c.tx
	}
	return c.audit.cached
}

func (*conn) Prepare(string) (sqldriver.Stmt, error) { return nil, errors.ErrUnsupported }
func (*conn) Close() error                           { return nil }

// CheckNamedValue lets the caching pool see each argument as the application passed it.
func (*conn) CheckNamedValue(*sqldriver.NamedValue) error { return nil }

func (c *conn) Begin() (_ sqldriver.Tx, err error) {
	c.tx, err = c.audit.cached.Begin()
	return c, err
}

func (c *conn) Commit() error   { return c.leave().Commit() }
func (c *conn) Rollback() error { return c.leave().Rollback() }

func (c *conn) leave() *sql.Tx {
	tx := c.tx
	c.tx = nil
	return tx
}

func (c *conn) ExecContext(ctx context.Context, text string, named []sqldriver.NamedValue) (sqldriver.Result, error) {
	return c.target().ExecContext(ctx, text, valuesOf(named)...)
}

func (c *conn) QueryContext(ctx context.Context, text string, named []sqldriver.NamedValue) (_ sqldriver.Rows, err error) {
	r := &rows{audit: c.audit, text: text, args: valuesOf(named), isRead: isRead(text)}
	if r.isRead {
		if r.want, err = c.trueAnswer(ctx, text, r.args); err != nil {
			return nil, err
		}
	}
	if r.cached, err = c.target().QueryContext(ctx, text, r.args...); err != nil {
		return nil, err
	}
	if r.columns, err = r.cached.Columns(); err != nil {
		return nil, errors.Join(err, r.cached.Close())
	}
	return r, nil
}

func (c *conn) trueAnswer(ctx context.Context, text string, args []any) ([][]any, error) {
	if c.tx != nil { // no other connection sees its writes
		return readAll(c.tx.QueryContext(driver.Bypass(ctx), text, args...))
	}
	return readAll(c.audit.bare.QueryContext(ctx, text, args...))
}

func isRead(text string) bool {
	for strings.HasPrefix(text, "--") {
		_, text, _ = strings.Cut(text, "\n")
	}
	return strings.HasPrefix(text, "SELECT")
}

func valuesOf(named []sqldriver.NamedValue) []any {
	values := make([]any, len(named))
	for i, n := range named {
		values[i] = n.Value
	}
	return values
}

package main

import (
	"context"
	"database/sql"
	sqldriver "database/sql/driver"
	"strings"

	modernc "modernc.org/sqlite"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/parameterize"
)

// openDroppingWrites wraps a SQLite that answers reads and the catalog's queries, but does nothing
// for a write or a transaction. So a write's time is that of database/sql and the wrapper alone.
func openDroppingWrites(e *engine, config driver.Config) *sql.DB {
	config.Dialect = parameterize.SQLite
	return sql.OpenDB(must(driver.WrapConnector(droppingConnector{must(modernc.NewConnector(e.dsn))}, config)))
}

type droppingConnector struct{ sqldriver.Connector }

func (c droppingConnector) Connect(ctx context.Context) (sqldriver.Conn, error) {
	conn, err := c.Connector.Connect(ctx)
	if err != nil {
		return nil, err
	}
	return droppingConn{conn.(sqliteConn)}, nil
}

type sqliteConn interface {
	sqldriver.Conn
	sqldriver.ConnPrepareContext
	sqldriver.ExecerContext
	sqldriver.QueryerContext
}

type droppingConn struct{ sqliteConn }

func isWrite(text string) bool {
	verb, _, _ := strings.Cut(text, " ")
	return verb == "UPDATE" || verb == "DELETE" || verb == "INSERT"
}

func (c droppingConn) PrepareContext(ctx context.Context, text string) (sqldriver.Stmt, error) {
	if isWrite(text) {
		return dropped{}, nil
	}
	return c.sqliteConn.PrepareContext(ctx, text)
}

func (c droppingConn) ExecContext(ctx context.Context, text string, args []sqldriver.NamedValue) (sqldriver.Result, error) {
	if isWrite(text) {
		return dropped{}.ExecContext(ctx, args)
	}
	return c.sqliteConn.ExecContext(ctx, text, args)
}

func (droppingConn) BeginTx(context.Context, sqldriver.TxOptions) (sqldriver.Tx, error) {
	return dropped{}, nil
}

// dropped is a statement that claims to have written one row, or a transaction.
type dropped struct{ idle }

func (dropped) Commit() error   { return nil }
func (dropped) Rollback() error { return nil }

func (dropped) ExecContext(context.Context, []sqldriver.NamedValue) (sqldriver.Result, error) {
	return sqldriver.RowsAffected(1), nil
}

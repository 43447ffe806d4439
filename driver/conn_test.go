package driver_test

import (
	"context"
	"database/sql"
	sqldriver "database/sql/driver"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/parameterize"
)

// plainDriver has none of the optional interfaces. It logs its calls.
type plainDriver struct {
	mu     sync.Mutex
	log    []string
	extend func(plainConn) sqldriver.Conn
}

func (d *plainDriver) note(format string, args ...any) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.log = append(d.log, fmt.Sprintf(format, args...))
}

func (d *plainDriver) calls() string {
	d.mu.Lock()
	defer d.mu.Unlock()
	calls := strings.Join(d.log, ", ")
	d.log = nil
	return calls
}

func (d *plainDriver) Open(dsn string) (sqldriver.Conn, error) {
	if d.note("open %s", dsn); d.extend != nil {
		return d.extend(plainConn{d}), nil
	}
	return plainConn{d}, nil
}

func (d *plainDriver) Connect(context.Context) (sqldriver.Conn, error) { return d.Open("dsn") }
func (d *plainDriver) Driver() sqldriver.Driver                        { return d }

type plainConn struct{ d *plainDriver }

func (c plainConn) Prepare(text string) (sqldriver.Stmt, error) {
	c.d.note("prepare %s", text)
	return plainStmt{c.d, text}, nil
}
func (c plainConn) Begin() (sqldriver.Tx, error) { return c, nil }
func (c plainConn) Commit() error                { return nil }
func (c plainConn) Rollback() error              { return nil }
func (c plainConn) Close() error                 { c.d.note("disconnect"); return nil }

type plainStmt struct {
	d    *plainDriver
	text string
}

func (s plainStmt) NumInput() int { return strings.Count(s.text, "?") }
func (s plainStmt) Close() error  { s.d.note("close"); return nil }

func (s plainStmt) Exec(args []sqldriver.Value) (sqldriver.Result, error) {
	s.d.note("exec %v", args)
	return sqldriver.RowsAffected(1), nil
}

func (s plainStmt) Query(args []sqldriver.Value) (sqldriver.Rows, error) {
	s.d.note("query %v", args)
	return plainRows{}, nil
}

type plainRows struct{}

func (plainRows) Columns() []string            { return []string{"a"} }
func (plainRows) Close() error                 { return nil }
func (plainRows) Next([]sqldriver.Value) error { return io.EOF }

func TestADriverWithNoOptionalInterfaceGetsStatementsByExactText(t *testing.T) {
	d := &plainDriver{}
	db := dbtest.OpenWrapped(t, d, driver.Config{}, "file?cache_statements=1&other=1")
	for i := range 3 {
		dbtest.Exec(t, db, "UPDATE a ?", int8(i))
	}
	dbtest.Equal(t, "calls", d.calls(), "open file?other=1, prepare UPDATE a ?, exec [0], close, prepare UPDATE a ?, exec [1], exec [2]")
	for range 3 {
		dbtest.Text(t, db, "SELECT 1")
	}
	dbtest.Equal(t, "eviction", d.calls(), "prepare SELECT 1, query [], close, close, prepare SELECT 1, query [], query []")
	dbtest.Check(t, db.Close())
	dbtest.Equal(t, "Close", d.calls(), "close, disconnect")
}

func TestNamingTheDialectAllowsLifting(t *testing.T) {
	for dialect, want := range map[parameterize.Dialect]string{
		parameterize.Generic: "prepare DELETE FROM a WHERE b = 7, exec []",
		parameterize.SQLite:  "prepare DELETE FROM a WHERE b = +?, exec [7]",
	} {
		d := &plainDriver{}
		db := dbtest.OpenWrapped(t, d, driver.Config{Dialect: dialect, Parameterize: driver.ParameterizeAlways, PrepareAfter: 1}, "dsn")
		dbtest.Exec(t, db, "DELETE FROM a WHERE b = 7")
		dbtest.Equal(t, "calls", d.calls(), "open dsn, "+want)
	}
}

type secret struct{ value string }

// convertingConn's statements convert arguments that the connection would reject.
type convertingConn struct{ plainConn }

type convertingStmt struct{ sqldriver.Stmt }

func (c convertingConn) Prepare(text string) (sqldriver.Stmt, error) {
	stmt, err := c.plainConn.Prepare(text)
	return convertingStmt{stmt}, err
}

func (s convertingStmt) ColumnConverter(int) sqldriver.ValueConverter { return s }

func (convertingStmt) ConvertValue(value any) (sqldriver.Value, error) {
	return fmt.Sprintf("converted %v", value), nil
}

// checkingConn runs texts itself, except those with arguments, and drops a secret argument.
type checkingConn struct{ convertingConn }

func (c checkingConn) ExecContext(_ context.Context, _ string, args []sqldriver.NamedValue) (sqldriver.Result, error) {
	if len(args) > 0 {
		return nil, sqldriver.ErrSkip
	}
	return sqldriver.RowsAffected(2), nil
}

func (checkingConn) CheckNamedValue(arg *sqldriver.NamedValue) error {
	if _, ok := arg.Value.(secret); ok {
		return sqldriver.ErrRemoveArgument
	}
	return sqldriver.ErrSkip
}

func (checkingConn) Ping(context.Context) error { return errors.New("ping failed") }

// resettingConn is good for one use only.
type resettingConn struct{ plainConn }

func (resettingConn) ResetSession(context.Context) error { return sqldriver.ErrBadConn }

type validatingConn struct {
	plainConn
	valid bool
}

func (c validatingConn) IsValid() bool { return c.valid }

// behaviour is all that a caller and the driver can see, but for prepares and closes.
func behaviour(t *testing.T, db *sql.DB, d *plainDriver) (seen []string) {
	see := func(values ...any) { seen = append(seen, fmt.Sprint(values...)) }
	for range 4 {
		for _, args := range [][]any{{1}, {secret{"x"}}, {secret{"x"}, 2}, {}, {sql.Named("n", 1)}} {
			result, err := db.Exec("UPDATE a ?", args...)
			if see(err); err == nil {
				see(result.RowsAffected())
			}
		}
		rows, err := db.Query("SELECT a")
		dbtest.Check(t, err)
		types, err := rows.ColumnTypes()
		see(*types[0], err, rows.NextResultSet(), rows.Err(), rows.Close())
	}
	see(db.Ping())
	see(db.BeginTx(t.Context(), &sql.TxOptions{ReadOnly: true}))
	see(db.BeginTx(t.Context(), &sql.TxOptions{Isolation: sql.LevelSerializable}))

	ctx, cancel := context.WithCancel(t.Context())
	_, err := db.BeginTx(ctx, nil)
	cancel()
	see(err, db.Ping()) // waits for the one connection
	return append(seen, slices.DeleteFunc(strings.Split(d.calls(), ", "), func(call string) bool {
		return call == "close" || strings.HasPrefix(call, "prepare")
	})...)
}

func TestEveryOptionalInterfaceBehavesAsTheBareDriversDoes(t *testing.T) {
	for name, extend := range map[string]func(plainConn) sqldriver.Conn{
		"none":       nil,
		"converting": func(c plainConn) sqldriver.Conn { return convertingConn{c} },
		"checking":   func(c plainConn) sqldriver.Conn { return checkingConn{convertingConn{c}} },
		"resetting":  func(c plainConn) sqldriver.Conn { return resettingConn{c} },
		"valid":      func(c plainConn) sqldriver.Conn { return validatingConn{c, true} },
		"invalid":    func(c plainConn) sqldriver.Conn { return validatingConn{c, false} },
	} {
		bare, wrapped := &plainDriver{extend: extend}, &plainDriver{extend: extend}
		connector, err := driver.WrapConnector(wrapped, driver.Config{})
		dbtest.Check(t, err)
		want := behaviour(t, dbtest.Single(t, sql.OpenDB(bare)), bare)
		got := behaviour(t, dbtest.Single(t, sql.OpenDB(connector)), wrapped)
		if !slices.Equal(got, want) {
			t.Errorf("%s:\n got %q\nwant %q", name, got, want)
		}
		if lasting := name != "resetting" && name != "invalid"; lasting && connector.Pool().Stats().StatementHits == 0 {
			t.Errorf("%s: the cache was not used", name)
		}
	}
}

func TestConnectionsFromOpenShareAPool(t *testing.T) {
	d := &plainDriver{}
	wrapped := driver.Wrap(d, driver.Config{})
	for _, want := range []string{"", "prepare DELETE, exec []"} {
		conn, err := wrapped.Open("dsn")
		dbtest.Check(t, err)
		defer conn.Close()
		d.calls()
		_, err = conn.(sqldriver.ExecerContext).ExecContext(t.Context(), "DELETE", nil)
		dbtest.Equal(t, "skipped", errors.Is(err, sqldriver.ErrSkip), want == "")
		dbtest.Equal(t, "calls", d.calls(), want)
	}
}

func TestPoolOfRefusesABareDB(t *testing.T) {
	if _, err := driver.PoolOf(dbtest.Single(t, sql.OpenDB(&plainDriver{}))); !errors.Is(err, driver.ErrNotWrapped) {
		t.Errorf("got %v", err)
	}
}

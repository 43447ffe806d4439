package dialect

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
)

// The functions here call a driver as database/sql would, through whichever of
// the optional interfaces it has. The errors have database/sql's wording because
// the caller would have had them from there.

// HasDirectCalls reports whether the connection can run a text without preparing it.
//
//nolint:staticcheck // drivers with only the deprecated methods must work
func HasDirectCalls(conn driver.Conn) bool {
	switch conn.(type) {
	case driver.QueryerContext, driver.ExecerContext, driver.Queryer, driver.Execer:
		return true
	}
	return false
}

//nolint:staticcheck // drivers with only the deprecated methods must work
func runText(ctx context.Context, conn driver.Conn, call *Call) (reply Reply, err error) {
	text := call.Scan.Text
	var values []driver.Value
	if call.Exec {
		switch conn := conn.(type) {
		case driver.ExecerContext:
			reply.Result, err = conn.ExecContext(ctx, text, call.Args)
		case driver.Execer:
			if values, err = plainValues(ctx, call.Args); err == nil {
				reply.Result, err = conn.Exec(text, values)
			}
		default:
			err = driver.ErrSkip
		}
		return reply, err
	}
	switch conn := conn.(type) {
	case driver.QueryerContext:
		reply.Rows, err = conn.QueryContext(ctx, text, call.Args)
	case driver.Queryer:
		if values, err = plainValues(ctx, call.Args); err == nil {
			reply.Rows, err = conn.Query(text, values)
		}
	default:
		err = driver.ErrSkip
	}
	return reply, err
}

//nolint:staticcheck // drivers with only the deprecated methods must work
func runStmt(ctx context.Context, stmt driver.Stmt, exec bool, args []driver.NamedValue) (reply Reply, err error) {
	if modern, ok := stmt.(driver.StmtExecContext); ok && exec {
		reply.Result, err = modern.ExecContext(ctx, args)
		return reply, err
	}
	if modern, ok := stmt.(driver.StmtQueryContext); ok && !exec {
		reply.Rows, err = modern.QueryContext(ctx, args)
		return reply, err
	}
	values, err := plainValues(ctx, args)
	switch {
	case err != nil:
	case exec:
		reply.Result, err = stmt.Exec(values)
	default:
		reply.Rows, err = stmt.Query(values)
	}
	return reply, err
}

func plainValues(ctx context.Context, args []driver.NamedValue) ([]driver.Value, error) {
	values := make([]driver.Value, len(args))
	for i, arg := range args {
		if arg.Name != "" {
			return nil, errors.New("sql: driver does not support the use of Named Parameters")
		}
		values[i] = arg.Value
	}
	return values, ctx.Err()
}

func prepareStmt(ctx context.Context, conn driver.Conn, text string) (driver.Stmt, error) {
	if modern, ok := conn.(driver.ConnPrepareContext); ok {
		return modern.PrepareContext(ctx, text)
	}
	stmt, err := conn.Prepare(text)
	if err == nil && ctx.Err() != nil {
		_ = stmt.Close()
		return nil, ctx.Err()
	}
	return stmt, err
}

// Begin starts a transaction.
//
//nolint:staticcheck // drivers with only the deprecated methods must work
func Begin(ctx context.Context, conn driver.Conn, opts driver.TxOptions) (driver.Tx, error) {
	if modern, ok := conn.(driver.ConnBeginTx); ok {
		return modern.BeginTx(ctx, opts)
	}
	if sql.IsolationLevel(opts.Isolation) != sql.LevelDefault {
		return nil, errors.New("sql: driver does not support non-default isolation level")
	}
	if opts.ReadOnly {
		return nil, errors.New("sql: driver does not support read-only transactions")
	}
	tx, err := conn.Begin()
	if err == nil && ctx.Err() != nil {
		_ = tx.Rollback()
		return nil, ctx.Err()
	}
	return tx, err
}

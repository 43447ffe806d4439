package difftest

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
)

// play runs a script and returns each step's normalised outcome. Its error is
// about the harness: a step's own error is part of its outcome.
func (e Engine) play(ctx context.Context, dsn string, pool, outside *sql.DB, script Script) (_ []Outcome, err error) {
	normaliser, err := e.newNormaliser(dsn)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, normaliser.close()) }()
	sessions := map[Session]*session{}
	defer func() {
		for _, s := range sessions {
			err = errors.Join(err, s.close())
		}
	}()
	outcomes := make([]Outcome, len(script))
	for i, step := range script {
		s := sessions[step.Session]
		if s == nil {
			db := pool
			if step.Session == Outside {
				db = outside
			}
			conn, err := db.Conn(ctx)
			if err != nil {
				return nil, err
			}
			s = &session{conn: conn}
			sessions[step.Session] = s
		}
		if ends := step.Call == Commit || step.Call == Rollback; (ends && !s.begun) || (step.Call == Begin && s.begun) {
			return nil, fmt.Errorf("%s: %s is out of place", step.Origin, step)
		}
		awaitTick(step)
		outcomes[i].fail("call", s.run(ctx, step, &outcomes[i]))
		if err := normaliser.normalise(ctx, i+1, &outcomes[i]); err != nil {
			return nil, fmt.Errorf("%s: %w", step.Origin, err)
		}
	}
	return outcomes, nil
}

// caller is what sql.Conn and sql.Tx have in common.
type caller interface {
	ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
	PrepareContext(ctx context.Context, query string) (*sql.Stmt, error)
}

type session struct {
	conn  *sql.Conn
	begun bool    // between a Begin step and its end
	tx    *sql.Tx // nil if that Begin failed
}

func (s *session) close() error {
	if s.tx != nil {
		_ = s.tx.Rollback() // a script may end in any state
	}
	if err := s.conn.Close(); !errors.Is(err, sql.ErrConnDone) {
		return err
	}
	return nil
}

func (s *session) run(ctx context.Context, step Step, out *Outcome) (err error) {
	switch step.Call {
	case Begin:
		s.begun = true
		s.tx, err = s.conn.BeginTx(ctx, nil)
		return err
	case Commit, Rollback:
		tx := s.tx
		s.begun, s.tx = false, nil
		if tx == nil {
			return sql.ErrTxDone
		} else if step.Call == Commit {
			return tx.Commit()
		}
		return tx.Rollback()
	}

	var c caller = s.conn
	if s.tx != nil {
		c = s.tx
	}
	exec := func() (sql.Result, error) { return c.ExecContext(ctx, step.SQL, step.Args...) }
	query := func() (*sql.Rows, error) { return c.QueryContext(ctx, step.SQL, step.Args...) }
	if step.Prepared {
		stmt, err := c.PrepareContext(ctx, step.SQL)
		if err != nil {
			out.fail("prepare", err)
			return nil
		}
		defer func() { out.fail("close", stmt.Close()) }()
		exec = func() (sql.Result, error) { return stmt.ExecContext(ctx, step.Args...) }
		query = func() (*sql.Rows, error) { return stmt.QueryContext(ctx, step.Args...) }
	}

	switch step.Call {
	case Exec:
		result, err := exec()
		if err == nil {
			out.recordResult(result)
		}
		return err
	case First:
		return read(query, out, func() bool { return false })
	case Nested:
		inner := true
		return read(query, out, func() bool {
			if inner {
				inner = false
				out.fail("nested call", read(func() (*sql.Rows, error) {
					return c.QueryContext(ctx, step.SQL, step.Args...)
				}, out, nil))
			}
			return true
		})
	default:
		return read(query, out, nil)
	}
}

// read records a query's result sets. After each row it asks more, unless that
// is nil, whether to go on. It returns the error of the call itself.
func read(query func() (*sql.Rows, error), out *Outcome, more func() bool) error {
	rows, err := query()
	if err != nil {
		return err
	}
	defer func() { out.fail("close", rows.Close()) }()
	for {
		set, err := newResultSet(rows)
		if err != nil {
			out.fail("columns", err)
			return nil
		}
		out.Sets = append(out.Sets, set)
		for rows.Next() {
			out.fail("scan", set.scan(rows))
			if more != nil && !more() {
				return nil
			}
		}
		if !rows.NextResultSet() {
			out.fail("rows", rows.Err())
			return nil
		}
	}
}

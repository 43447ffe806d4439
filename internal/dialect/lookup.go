package dialect

import (
	"context"
	"database/sql/driver"
	"errors"
	"time"

	"github.com/cachingsql/cachingsql/internal/forward"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/parameterize"
)

// LookUps is a session, as the catalog queries it.
type LookUps struct{ Session Session }

// Query implements [schema.Querier].
func (l LookUps) Query(ctx context.Context, text string, args []driver.NamedValue) (driver.Rows, error) {
	return l.Session.LookUp(ctx, text, args, schema.TimeLimit(ctx))
}

func (s *standardSession) LookUp(ctx context.Context, text string, args []driver.NamedValue, limit time.Duration) (driver.Rows, error) {
	if limit > 0 {
		text = s.rules.WithTimeLimit(text, limit)
	}
	call := &Call{Scan: &parameterize.Scanned{Text: text}, Args: args}
	reply, err := s.Run(ctx, call)
	if !errors.Is(err, driver.ErrSkip) {
		return reply.Rows, err
	}
	stmt, err := prepareStmt(ctx, s.conn, text)
	if err != nil {
		return nil, err
	}
	if reply, err = runStmt(ctx, stmt, false, args); err != nil {
		return nil, errors.Join(err, stmt.Close())
	}
	return closingRows{forward.Rows{Rows: reply.Rows}, stmt}, nil
}

type closingRows struct {
	forward.Rows
	stmt driver.Stmt
}

func (r closingRows) Close() error { return errors.Join(r.Rows.Close(), r.stmt.Close()) }

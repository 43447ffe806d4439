package engine

import (
	"context"
	"database/sql/driver"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/cachingsql/cachingsql/internal/catalog"
	"github.com/cachingsql/cachingsql/internal/forward"
	"github.com/cachingsql/cachingsql/parameterize"
)

// LookUps is a session, as the catalog queries it.
type LookUps struct{ Session Session }

// Query implements [catalog.Querier].
func (l LookUps) Query(ctx context.Context, text string, args []driver.NamedValue) (driver.Rows, error) {
	return l.Session.LookUp(ctx, text, args, catalog.TimeLimit(ctx))
}

func (s *standardSession) LookUp(ctx context.Context, text string, args []driver.NamedValue, limit time.Duration) (driver.Rows, error) {
	if limit > 0 && s.dialect == parameterize.MySQL {
		text = withMySQLLimit(text, limit)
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

// withMySQLLimit has MariaDB read the first comment, and MySQL the second.
func withMySQLLimit(text string, limit time.Duration) string {
	milliseconds := max(1, limit.Milliseconds())
	if rest, isSelect := strings.CutPrefix(text, "SELECT "); isSelect {
		text = fmt.Sprintf("SELECT /*+ MAX_EXECUTION_TIME(%d) */ %s", milliseconds, rest)
	}
	return fmt.Sprintf("/*M! SET STATEMENT max_statement_time = %.3f FOR */ %s", float64(milliseconds)/1000, text)
}

type closingRows struct {
	forward.Rows
	stmt driver.Stmt
}

func (r closingRows) Close() error { return errors.Join(r.Rows.Close(), r.stmt.Close()) }

package cachingpg

import (
	"context"
	sqldriver "database/sql/driver"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/parameterize"
)

// This file runs a write to which RETURNING * has been added. Whatever else the server has against
// the longer text, it says before Execute. A missing privilege it does not, so a guard tests that.

var _ dialect.Returner = (*session)(nil)

// refusedUnguarded is for a statement that has no such guard.
var refusedUnguarded = &dialect.Refusal{Reason: dialect.ReasonArguments, Routine: true}

// MayReturn is false where rows may come as text, since they are then not the same for every call.
func (s *session) MayReturn() bool { return !s.textMode && !s.engine.pooled.Load() }

// privilegeTest fails unless the role may select all columns of the written table, and any row that it inserts.
func privilegeTest(facts *parameterize.Facts) string {
	table := quoteText(tableNames(facts)[0]) + "::pg_catalog.regclass"
	test := "pg_catalog.has_table_privilege(" + table + ", 'SELECT')"
	if facts.Tree().Root.Verb == syntax.Insert {
		test += " AND NOT pg_catalog.row_security_active(" + table + ")"
	}
	return test
}

func (s *session) AsExec(_ context.Context, rows sqldriver.Rows, err error, see func(sqldriver.Rows, []sqldriver.Value)) (sqldriver.Result, error) {
	if pgconn.SafeToRetry(err) { // which pgx looks for in an Exec's error, but not in that of a first row
		return nil, sqldriver.ErrBadConn
	}
	if err != nil {
		return nil, err
	}
	var count sqldriver.RowsAffected
	for values := make([]sqldriver.Value, len(rows.Columns())); ; count++ {
		switch err := rows.Next(values); {
		case err == nil:
			see(rows, values)
		case s.pg.IsBusy(): // the rows go on, so the error is pgx's about a value
			see(rows, nil)
		default:
			return count, rows.Close()
		}
	}
}

package cachingpg

import (
	"context"
	sqldriver "database/sql/driver"
	"errors"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/cachingsql/cachingsql/driver/cachingpg/internal/splice"
	"github.com/cachingsql/cachingsql/internal/dialect"
)

// This file sends texts that have no statement of their own on the connection.

// send makes a call through pgx, with options ahead of the arguments.
func (s *session) send(ctx context.Context, exec bool, text string, args []sqldriver.NamedValue, options ...sqldriver.NamedValue) (reply dialect.Reply, err error) {
	if len(options) > 0 {
		s.request.args = append(append(s.request.args[:0], options...), args...)
		args = s.request.args
		defer clear(args)
	}
	if exec {
		reply.Result, err = s.std.ExecContext(ctx, text, args)
	} else {
		reply.Rows, err = s.std.QueryContext(ctx, text, args)
	}
	return reply, err
}

// Run uses the unnamed statement, so that nothing piles up.
func (s *session) Run(ctx context.Context, call *dialect.Call) (dialect.Reply, error) {
	if err := s.pingIfDue(ctx); err != nil {
		return dialect.Reply{}, err
	}
	s.compiler.uncachedCalls++
	oneTrip := (s.textMode && !call.Prepared) || (call.Exec && len(call.Args) == 0) || call.Scan.Text == ""
	if oneTrip || !s.ready() || slices.ContainsFunc(call.Args, isExecMode) {
		s.syncRun()
		reply, err := s.send(ctx, call.Exec, call.Scan.Text, call.Args)
		if err == nil && call.Exec {
			s.extendRun(call, false)
		}
		return reply, err
	}
	return s.unprepared.run(ctx, call)
}

// unpreparedRunner sends a text as the unnamed statement: behind the type check if the pool
// knows its types, and otherwise after asking for them.
type unpreparedRunner struct {
	session *session
	// checkFailed is set from a failed type check until the call has been described anew.
	checkFailed bool
	// guess is reused from call to call.
	guess pgconn.StatementDescription
}

func (u *unpreparedRunner) run(ctx context.Context, call *dialect.Call) (dialect.Reply, error) {
	if types := u.typesFor(call); types != nil {
		reply, err := u.runDescribed(ctx, call, types, nil)
		if dialect.RefusalOf(err) == nil {
			return reply, err
		}
	}
	reply, described, err := u.describeAndRun(ctx, call)
	if u.checkFailed && described { // otherwise the fault was the caller's
		call.Description.Missed()
	}
	u.checkFailed = false
	return reply, err
}

var describeFirst = sqldriver.NamedValue{Value: pgx.QueryExecModeDescribeExec}

// describeAndRun takes two round trips. With no Sync between them, neither DDL nor a
// pooler can come between them.
func (u *unpreparedRunner) describeAndRun(ctx context.Context, call *dialect.Call) (reply dialect.Reply, described bool, err error) {
	s := u.session
	sp := s.newSplice(splice.Parse, "")
	sp.Last, sp.ReadyStatus, sp.Records = splice.Flush, s.pg.TxStatus(), call.Description != nil
	reply, _, err = s.sendSpliced(sp, func() (dialect.Reply, error) {
		return s.send(ctx, call.Exec, call.Scan.Text, call.Args, describeFirst)
	})
	if found, whole := splice.Decode(sp.Recorded); whole && len(found.Descriptions) == 1 {
		call.Description.Learn(typesOf(found.Descriptions[0], math.MaxInt))
		described = true
	}
	if err == nil || !s.ready() {
		return reply, described, err
	}
	if sp.AwaitsSync {
		// pgx may have given up after the description, on an argument or the context.
		u.release(ctx)
	}
	if !call.Exec && ctx.Err() != nil && errors.Is(err, sqldriver.ErrBadConn) {
		// pgx calls a connection bad if the context ends before a description. Bare pgx
		// needs none for a text that it knows, and gives this error, which sends nothing.
		_, err = s.pg.ExecParams(ctx, "", nil, nil, nil, nil).Close()
	}
	return reply, described, err
}

var withoutDescription = sqldriver.NamedValue{Value: pgx.QueryExecModeExec}

// LookUp takes one round trip. The limit lasts until the request's Sync.
func (s *session) LookUp(ctx context.Context, text string, args []sqldriver.NamedValue, limit time.Duration) (sqldriver.Rows, error) {
	if err := s.pingIfDue(ctx); err != nil {
		return nil, err
	}
	if limit == 0 || !s.ready() || s.InTransaction() {
		var options []sqldriver.NamedValue
		if !s.textMode { // under the simple protocol, the other end may know no other
			options = append(options, withoutDescription)
		}
		reply, err := s.send(ctx, false, text, args, options...)
		return reply.Rows, err
	}
	sp := s.newSplice(splice.Parse, "")
	before := sp.Start()
	before.RunUnnamed("SELECT WHERE pg_catalog.set_config('statement_timeout', $1, true) IS NULL",
		strconv.AppendInt(nil, max(1, limit.Milliseconds()), 10))
	sp.Before, sp.Hide = before.Bytes, before.Replies
	reply, _, err := s.sendSpliced(sp, func() (dialect.Reply, error) { return s.send(ctx, false, text, args, withoutDescription) })
	return reply.Rows, err
}

func isExecMode(arg sqldriver.NamedValue) bool {
	_, ok := arg.Value.(pgx.QueryExecMode)
	return ok
}

// release ends the server's implicit transaction, or else the connection.
func (u *unpreparedRunner) release(ctx context.Context) {
	ctx, cancel := cleanupContext(ctx)
	defer cancel()
	if err := u.session.pg.Deallocate(ctx, ""); err != nil {
		_ = u.session.pg.Close(ctx)
	}
}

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

	"github.com/cachingsql/cachingsql/internal/dialect"
)

// This file sends texts that have no statement of their own on the connection.

// send makes a call through pgx, with options ahead of the arguments.
func (s *session) send(ctx context.Context, exec bool, text string, args []sqldriver.NamedValue, options ...sqldriver.NamedValue) (reply dialect.Reply, err error) {
	if len(options) > 0 {
		s.args = append(append(s.args[:0], options...), args...)
		args = s.args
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
	s.uncachedCalls++
	oneTrip := (s.textMode && !call.Prepared) || (call.Exec && len(call.Args) == 0) || call.Scan.Text == ""
	if oneTrip || !s.ready() || slices.ContainsFunc(call.Args, isExecMode) {
		return s.send(ctx, call.Exec, call.Scan.Text, call.Args)
	}
	if types := s.typesFor(call); types != nil {
		reply, err := s.runDescribed(ctx, call, types, nil)
		if dialect.RefusalOf(err) == nil {
			return reply, err
		}
	}
	reply, described, err := s.describeAndRun(ctx, call)
	if s.checkFailed && described { // otherwise the fault was the caller's
		call.Description.Missed()
	}
	s.checkFailed = false
	return reply, err
}

var describeFirst = sqldriver.NamedValue{Value: pgx.QueryExecModeDescribeExec}

// describeAndRun takes two round trips. With no Sync between them, neither DDL nor a
// pooler can come between them.
func (s *session) describeAndRun(ctx context.Context, call *dialect.Call) (reply dialect.Reply, described bool, err error) {
	splice := s.newSplice(parseMessage, "")
	splice.last, splice.readyStatus, splice.records = flushMessage, s.pg.TxStatus(), call.Description != nil
	reply, _, err = s.sendSpliced(splice, func() (dialect.Reply, error) {
		return s.send(ctx, call.Exec, call.Scan.Text, call.Args, describeFirst)
	})
	if found, whole := decodeReplies(splice.recorded); whole && len(found.descriptions) == 1 {
		call.Description.Learn(typesOf(found.descriptions[0], math.MaxInt))
		described = true
	}
	if err == nil || !s.ready() {
		return reply, described, err
	}
	if splice.awaitsSync {
		// pgx may have given up after the description, on an argument or the context.
		s.release(ctx)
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
	splice := s.newSplice(parseMessage, "")
	before := messages{splice.before, splice.hide}
	before.runUnnamed("SELECT WHERE pg_catalog.set_config('statement_timeout', $1, true) IS NULL",
		strconv.AppendInt(nil, max(1, limit.Milliseconds()), 10))
	splice.before, splice.hide = before.bytes, before.replies
	reply, _, err := s.sendSpliced(splice, func() (dialect.Reply, error) { return s.send(ctx, false, text, args, withoutDescription) })
	return reply.Rows, err
}

func isExecMode(arg sqldriver.NamedValue) bool {
	_, ok := arg.Value.(pgx.QueryExecMode)
	return ok
}

// release ends the server's implicit transaction, or else the connection.
func (s *session) release(ctx context.Context) {
	ctx, cancel := cleanupContext(ctx)
	defer cancel()
	if err := s.pg.Deallocate(ctx, ""); err != nil {
		_ = s.pg.Close(ctx)
	}
}

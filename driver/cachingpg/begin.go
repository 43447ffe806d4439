package cachingpg

import (
	"context"
	"database/sql"
	sqldriver "database/sql/driver"
	"errors"
	"fmt"

	"github.com/cachingsql/cachingsql/driver/cachingpg/internal/splice"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/parameterize"
)

// begins has what pgx sends for the options that no server refuses. A standby refuses SERIALIZABLE.
var begins = func() map[sqldriver.TxOptions]*splice.Begin {
	all := map[sqldriver.TxOptions]*splice.Begin{}
	for level, text := range map[sql.IsolationLevel]string{
		sql.LevelDefault:         "begin",
		sql.LevelReadUncommitted: "begin isolation level read uncommitted",
		sql.LevelReadCommitted:   "begin isolation level read committed",
		sql.LevelRepeatableRead:  "begin isolation level repeatable read",
		sql.LevelSnapshot:        "begin isolation level repeatable read",
	} {
		isolation := sqldriver.IsolationLevel(level)
		all[sqldriver.TxOptions{Isolation: isolation}] = splice.NewBegin(text)
		all[sqldriver.TxOptions{Isolation: isolation, ReadOnly: true}] = splice.NewBegin(text + " read only")
	}
	return all
}()

// Begin sends BEGIN at once, so that the transaction's time is right, and leaves its reply to the next request.
func (s *session) Begin(ctx context.Context, opts sqldriver.TxOptions) (sqldriver.Tx, error) {
	if err := s.pingIfDue(ctx); err != nil {
		return nil, err
	}
	var begin *splice.Begin
	if s.trustsBegin() && !s.InTransaction() {
		begin = begins[opts]
		s.wire.ArmBegin(begin)
		defer s.wire.ArmBegin(nil)
	}
	tx, err := s.std.BeginTx(ctx, opts)
	if err == nil && !s.engine.begun.Load() {
		s.engine.begun.Store(true)
	}
	if err == nil && s.wire.BeginUnsettled() { // and so no tracer has sent anything since
		level := sql.IsolationLevel(opts.Isolation)
		s.run.start(begin, s.wire.Sent())
		s.run.readCommitted = level == sql.LevelReadCommitted || (level == sql.LevelDefault && !s.engine.isolates.Load())
	}
	return tx, err
}

// Resume puts the BEGIN and the settings at the head of the next request, whatever that is.
func (s *session) Resume(ctx context.Context, start *dialect.Opening) (tx sqldriver.Tx, took bool, err error) {
	if err := s.pingIfDue(ctx); err != nil {
		return nil, false, err
	}
	if !s.trustsBegin() || s.traced || s.InTransaction() { // a tracer is to see each statement that is sent
		return nil, false, nil
	}
	begin, settings := begins[start.Options], start.Statements
	if start.Context == nil {
		begin, settings = splice.NewBegin(settings[0].Text), settings[1:]
	}
	s.wire.ArmBegin(begin.Leading(opening(begin.Text, settings)))
	defer s.wire.ArmBegin(nil)
	if start.Context == nil {
		_, err = s.std.ExecContext(ctx, begin.Text, nil)
	} else {
		tx, err = s.std.BeginTx(start.Context, start.Options)
	}
	switch {
	case err != nil:
		return nil, false, err
	case !s.wire.BeginUnsettled():
		return nil, false, errSettingsLeftOut
	}
	s.run.start(begin, s.wire.Sent())
	s.run.readCommitted, s.run.settings = true, append(s.run.settings, settings...)
	return tx, true, nil
}

var errSettingsLeftOut = errors.New("cachingpg: pgx began the transaction in a way that is not understood; set cache_pipeline=off")

func opening(begin string, settings []dialect.Statement) (m splice.Messages) {
	m.RunUnnamed(begin)
	for _, setting := range settings {
		args := make([][]byte, len(setting.Args))
		for i, arg := range setting.Args {
			args[i] = fmt.Append([]byte{}, arg.Value) // nil would be NULL
		}
		for text := range parameterize.Split(parameterize.PostgreSQL, setting.Text) {
			m.RunUnnamed(text, args...)
		}
	}
	return m
}

// trustsBegin reports whether the other end is known to take BEGIN and the fence. A pooler in
// statement mode refuses BEGIN only after the server has accepted it, and so has passed the fence.
func (s *session) trustsBegin() bool {
	e := s.engine
	return s.mayCheck() && !s.simpleProtocol && e.probed.Load() && (e.begun.Load() || !e.proxied.Load())
}

// Settle leaves the connection as bare pgx would have it. A failure shows at its next use.
func (s *session) Settle(ctx context.Context) {
	if s.pingIfDue(ctx) == nil && s.wire.BeginUnsettled() {
		_ = s.pg.Ping(ctx)
	}
}

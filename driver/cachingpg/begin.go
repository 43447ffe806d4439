package cachingpg

import (
	"context"
	"database/sql"
	sqldriver "database/sql/driver"

	"github.com/cachingsql/cachingsql/driver/cachingpg/internal/splice"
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

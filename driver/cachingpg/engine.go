package cachingpg

import (
	"context"
	sqldriver "database/sql/driver"
	"errors"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"

	"github.com/cachingsql/cachingsql/internal/connstate"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/parameterize"
)

// pgEngine holds what a pool's connections have found out for each other. No flag is ever cleared.
type pgEngine struct {
	// pooled is set once a pooler has been seen to change the server connection under a
	// client, or to rename statements. tracked is set too for the latter.
	pooled, tracked atomic.Bool
	// generation counts the times that such a pooler's statements were found stale.
	generation atomic.Uint64
	// probed is set once a connection has been. layered and noWait are set if any had them.
	probed, layered, noWait atomic.Bool
	// proxied is set if any did not end at the server, and begun once a BEGIN has succeeded.
	proxied, begun atomic.Bool
	// oddRequests is set once a hook has made a request that the wire did not understand.
	oddRequests atomic.Bool
	// tracerSends is set once a tracer has been seen to send a statement of its own.
	tracerSends atomic.Bool
	// isolates is set if any may begin a transaction above READ COMMITTED by default.
	isolates atomic.Bool
	// ddl counts the pool's changes to the schema that are left to the guards.
	ddl atomic.Uint64
}

func (*pgEngine) Dialect() parameterize.Dialect { return parameterize.PostgreSQL }

func (*pgEngine) Lifts(parameterize.Slot) bool { return true }

func (e *pgEngine) NewSession(_ context.Context, bare sqldriver.Conn, state *connstate.State) (dialect.Session, error) {
	s := &session{engine: e, state: state, std: bare.(*stdlib.Conn)}
	s.conn = s.std.Conn()
	s.pg = s.conn.PgConn()
	found := s.pg.CustomData()[handoverKey].(handover)
	delete(s.pg.CustomData(), handoverKey)
	if s.wire, s.ping, s.dialled = found.wire, found.ping, found.dialled; s.wire == nil {
		return nil, errors.New("cachingpg: the connection's Frontend was replaced; set BuildFrontend in the ConnConfig")
	}
	if s.pg.ParameterStatus("crdb_version") != "" {
		// The guards rely on how PostgreSQL itself checks a cached plan.
		s.unsupported = reasonNotPostgreSQL
	}
	config := s.conn.Config()
	s.peer.recent = isRecent(s.pg)
	s.traced = config.Tracer != nil
	s.plansEachCall = config.DefaultQueryExecMode != pgx.QueryExecModeCacheStatement
	s.keepsTypes = !s.plansEachCall || config.DefaultQueryExecMode == pgx.QueryExecModeCacheDescribe
	s.simpleProtocol = config.DefaultQueryExecMode == pgx.QueryExecModeSimpleProtocol
	s.textMode = s.simpleProtocol || config.DefaultQueryExecMode == pgx.QueryExecModeExec
	s.names = newStatementNames()
	s.savepoint = newSavepoint(s.names.next)
	s.compiler.session, s.unprepared.session = s, s
	return s, nil
}

// isRecent is false of Redshift and of a pooler's console, which give low numbers.
func isRecent(pg *pgconn.PgConn) bool {
	const oldest = 12
	version := pg.ParameterStatus("server_version")
	major, err := strconv.Atoi(strings.TrimSuffix(version, strings.TrimLeft(version, "0123456789")))
	return err == nil && major >= oldest
}

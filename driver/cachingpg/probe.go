package cachingpg

import (
	"context"
	"strconv"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/cachingsql/cachingsql/driver/cachingpg/internal/splice"
	"github.com/cachingsql/cachingsql/internal/dialect"
)

const (
	reasonPooler        = "transaction_pooler"
	reasonNotPostgreSQL = "not_postgresql"
)

// peer is what a connection knows of its other end: the server, or a pooler before it.
type peer struct {
	// recent is set if the server says that it is a PostgreSQL of recent years.
	recent bool
	probed bool
	// proxied is set if the connection does not end at the server. It may still have one backend to itself.
	proxied bool
	// backend is the process that answered the last probe.
	backend string
	// handovers counts the times that the application has had the bare connection, and so may have
	// dropped statements. probedHandovers is its value at the last probe.
	handovers, probedHandovers int
}

// noteBackend takes the process that answered a probe, and the one that the client was told of at start-up.
func (p *peer) noteBackend(backend string, told uint32) (moved bool) {
	moved = p.backend != "" && p.backend != backend
	p.backend = backend
	p.proxied = p.proxied || moved || backend != strconv.FormatUint(uint64(told), 10)
	return moved
}

// blamesPooler reports whether only a change of server connection can explain a missing statement.
func (p *peer) blamesPooler() bool { return p.proxied && p.handovers == p.probedHandovers }

// probeSQL looks for its own name, which a pooler that manages statements would
// have changed. Such a pooler keeps each text, so all connections send the same.
const probeSQL = `SELECT EXISTS (SELECT FROM pg_catalog.pg_prepared_statements WHERE name = $1),
	pg_catalog.pg_backend_pid(), pg_catalog.cardinality(pg_catalog.current_schemas(true)) > 2,
	pg_catalog.current_setting('statement_timeout') <> '0' OR pg_catalog.pg_is_in_recovery(),
	pg_catalog.current_setting('default_transaction_isolation') <> 'read committed'`

// probe finds out what is at the other end, before the first statement is prepared, and again after one was missing.
// A connection that prepares none, as to a pooler's console, sends nothing extra.
func (s *session) probe(ctx context.Context) error {
	if s.peer.probed {
		return nil
	}
	name := s.names.next()
	var found [][]byte
	err := s.protected(ctx, func(pipeline *pgconn.Pipeline) {
		pipeline.SendPrepare(name, probeSQL, nil)
		pipeline.SendQueryPrepared(name, [][]byte{[]byte(name)}, nil, nil)
		pipeline.SendDeallocate(name)
	}, func(reply any) {
		if reader, ok := reply.(*pgconn.ResultReader); ok {
			if rows := reader.Read().Rows; len(rows) == 1 {
				found = rows[0]
			}
		}
	})
	if refusal := dialect.RefusalOf(err); err != nil && (refusal == nil || refusal.Scope != dialect.ThisRewrite) {
		s.names.closeLater(name)
		return err
	}
	if err != nil {
		found = nil
	}
	return s.noteProbe(found)
}

// addProbe is probe, for a request that has other work too.
func addProbe(m *splice.Messages, name string) {
	m.Add(5,
		&pgproto3.Parse{Name: name, Query: probeSQL},
		&pgproto3.Bind{DestinationPortal: splice.Portal, PreparedStatement: name, Parameters: [][]byte{[]byte(name)}},
		&pgproto3.Execute{Portal: splice.Portal},
		&pgproto3.Close{ObjectType: 'P', Name: splice.Portal},
		&pgproto3.Close{ObjectType: 'S', Name: name})
}

// noteProbe returns a refusal if the connection's statements cannot have guards of their own.
func (s *session) noteProbe(found [][]byte) error {
	s.peer.probed, s.peer.probedHandovers = true, s.peer.handovers
	if len(found) != 5 {
		s.unsupported = reasonNotPostgreSQL
		return &dialect.Refusal{Reason: s.unsupported}
	}
	e := s.engine
	moved := s.peer.noteBackend(string(found[1]), s.pg.PID())
	if s.peer.proxied {
		e.proxied.Store(true)
	}
	if isTrue(found[2]) {
		s.layered = true
		e.layered.Store(true)
	}
	if isTrue(found[3]) {
		s.noWait = true
		e.noWait.Store(true)
	}
	if isTrue(found[4]) {
		e.isolates.Store(true)
	}
	defer e.probed.Store(true)
	if !isTrue(found[0]) {
		e.tracked.Store(true)
	}
	if moved || !isTrue(found[0]) {
		e.pooled.Store(true)
		return &dialect.Refusal{Reason: reasonPooler}
	}
	return nil
}

// mustNotWait is noWait, for a connection that may go by what the pool's others found.
func (s *session) mustNotWait() bool {
	return s.noWait || (!s.peer.probed && (s.engine.noWait.Load() || s.pg.ParameterStatus("in_hot_standby") == "on"))
}

func isTrue(cell []byte) bool { return string(cell) == "t" }

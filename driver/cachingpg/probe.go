package cachingpg

import (
	"context"
	"strconv"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/cachingsql/cachingsql/internal/dialect"
)

const (
	reasonPooler        = "transaction_pooler"
	reasonNotPostgreSQL = "not_postgresql"
)

// probeSQL looks for its own name, which a pooler that manages statements would
// have changed. Such a pooler keeps each text, so all connections send the same.
const probeSQL = `SELECT EXISTS (SELECT FROM pg_catalog.pg_prepared_statements WHERE name = $1),
	pg_catalog.pg_backend_pid(), pg_catalog.cardinality(pg_catalog.current_schemas(true)) > 2,
	pg_catalog.current_setting('statement_timeout') <> '0' OR pg_catalog.pg_is_in_recovery()`

// probe finds out what is at the other end, before the first statement is prepared.
// A connection that prepares none, as to a pooler's console, sends nothing extra.
func (s *session) probe(ctx context.Context) error {
	if s.probed {
		return nil
	}
	name := s.newName()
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
		s.unclosed = append(s.unclosed, name)
		return err
	}
	s.probed = true
	switch {
	case err != nil || len(found) != 4:
		s.unsupported = reasonNotPostgreSQL
		return &dialect.Refusal{Reason: s.unsupported}
	case string(found[0]) != "t":
		s.engine.pooled.Store(true)
		return &dialect.Refusal{Reason: reasonPooler}
	}
	s.proxied = string(found[1]) != strconv.FormatUint(uint64(s.pg.PID()), 10)
	s.layered = s.layered || string(found[2]) == "t"
	s.noWait = s.noWait || string(found[3]) == "t"
	return nil
}

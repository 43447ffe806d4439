package cachingpg

import (
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"
)

// messages is a run of encoded messages, and the number of replies to them.
type messages struct {
	bytes   []byte
	replies int
}

func (m *messages) add(replies int, list ...pgproto3.FrontendMessage) {
	for _, message := range list {
		m.bytes, _ = message.Encode(m.bytes) // fails only past a gigabyte
	}
	m.replies += replies
}

func (m *messages) append(more messages) {
	m.bytes, m.replies = append(m.bytes, more.bytes...), m.replies+more.replies
}

// portal is the wrapper's own: the unnamed one holds the caller's statement.
const portal = "cachingsql"

// execute runs a statement that returns the given number of rows.
func (m *messages) execute(name string, rows int) {
	m.add(3+rows,
		&pgproto3.Bind{DestinationPortal: portal, PreparedStatement: name},
		&pgproto3.Execute{Portal: portal},
		&pgproto3.Close{ObjectType: 'P', Name: portal})
}

// newSplice returns a splice that closes the statements due to be closed. They go
// first, so that no error can make the server skip them.
func (s *session) newSplice(first byte) *splice {
	closes := messages{bytes: s.splice.before[:0]}
	for _, name := range s.unclosed {
		closes.add(1, &pgproto3.Close{ObjectType: 'S', Name: name})
	}
	s.splice = splice{first: first, before: closes.bytes, after: s.splice.after[:0], hide: closes.replies}
	return &s.splice
}

func (s *session) disarm(splice *splice) (sent bool) {
	if sent = s.wire.disarm(splice); sent {
		s.unclosed = s.unclosed[:0]
	}
	return sent
}

func (s *session) queueCloses(pipeline *pgconn.Pipeline) int {
	for _, name := range s.unclosed {
		pipeline.SendDeallocate(name)
	}
	return len(s.unclosed)
}

func (s *session) newName() string {
	s.names++
	return s.prefix + strconv.Itoa(s.names)
}

// cleanupContext outlasts the caller's, since cleaning up must not be left half done.
func cleanupContext(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
}

// recoverFrom deals with an error from before the caller's statement ran. If the
// original text is to run next, it undoes the savepoint and returns the cause.
// Otherwise it returns the error for the caller.
func (s *session) recoverFrom(ctx context.Context, failure error, inTransaction bool) (cause *pgconn.PgError, err error) {
	if cause = mayBeOurs(failure); cause == nil {
		return nil, failure
	}
	if inTransaction {
		// Cancelling this would leave the transaction aborted.
		ctx, cancel := cleanupContext(ctx)
		defer cancel()
		_, err = s.pg.Exec(ctx, undoSQL).ReadAll()
	}
	return cause, err
}

// mayBeOurs returns the server's error if it may be due to the rewrite or its age.
// The others are about the moment: sending the text again would wait a second
// time, or ignore a cancellation.
func mayBeOurs(err error) *pgconn.PgError {
	pgErr, ok := errors.AsType[*pgconn.PgError](err)
	if !ok || pgErr.SeverityUnlocalized == "FATAL" || pgErr.SeverityUnlocalized == "PANIC" || len(pgErr.Code) < 2 {
		return nil
	}
	const lockNotAvailable = "55P03"
	switch pgErr.Code[:2] {
	case "25", "40", "53", "57", "58":
		return nil
	}
	if pgErr.Code == lockNotAvailable {
		return nil
	}
	return pgErr
}

// probe finds out what is at the other end. It prepares a statement that looks
// for its own name, which a pooler that manages statements would have changed.
func (s *session) probe(ctx context.Context) error {
	name := s.newName()
	var found [][]byte
	pipeline := s.pg.StartPipeline(ctx)
	pipeline.SendPrepare(name, `SELECT pg_catalog.pg_backend_pid(), pg_catalog.cardinality(pg_catalog.current_schemas(true)) > 2,
		EXISTS (SELECT FROM pg_catalog.pg_prepared_statements WHERE name = '`+name+`')`, nil)
	pipeline.SendQueryPrepared(name, nil, nil, nil)
	pipeline.SendDeallocate(name)
	err := drain(pipeline, func(reply any) {
		if reader, ok := reply.(*pgconn.ResultReader); ok {
			if rows := reader.Read().Rows; len(rows) == 1 {
				found = rows[0]
			}
		}
	})
	switch {
	case s.pg.IsClosed() || ctx.Err() != nil:
		return errors.Join(err, ctx.Err())
	case err != nil || len(found) != 3 || s.pg.ParameterStatus("crdb_version") != "":
		// The guards rely on how PostgreSQL itself checks a cached plan.
		s.unsupported = "not_postgresql"
	case string(found[2]) != "t":
		s.unsupported = reasonPooler
	default:
		s.proxied = string(found[0]) != strconv.FormatUint(uint64(s.pg.PID()), 10)
		s.layered = string(found[1]) == "t"
	}
	return nil
}

const reasonPooler = "transaction_pooler"

// drain sends a pipeline, shows each reply to see, and returns the first error.
func drain(pipeline *pgconn.Pipeline, see func(reply any)) error {
	err := pipeline.Sync()
	for err == nil {
		var reply any
		if reply, err = pipeline.GetResults(); err != nil || reply == nil {
			break
		}
		see(reply)
		if reader, ok := reply.(*pgconn.ResultReader); ok {
			_, err = reader.Close()
		}
	}
	if closeErr := pipeline.Close(); err == nil {
		return closeErr
	}
	return err
}

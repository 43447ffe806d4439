package watch

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strings"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/jackc/pglogrepl"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/cachingsql/cachingsql/internal/dialect/postgres"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/syntax"
)

const (
	streamName    = "cachingsql stream"
	controlName   = "cachingsql heartbeat"
	heartbeatName = "cachingsql_heartbeat"
	// senderTimeout is how long the server keeps the slot of a process that has frozen.
	senderTimeout = "15s"
	// slotPatience allows for the open transactions, whose end a new slot waits for.
	slotPatience = 10 * time.Minute
)

func streamError(format string, args ...any) error {
	return setupError{fmt.Errorf("cachingsql: cache_watch=stream: "+format, args...)}
}

// prepareStream returns a stream that has only its ordinary connection, to a server that is fit for it.
func (w *Watcher) prepareStream() (*stream, error) {
	ctx, cancel := context.WithTimeout(w.ctx, connectLimit)
	defer cancel()
	token := rand.Text()
	control, err := w.source.connectDirectly(ctx, map[string]string{"application_name": controlName + " " + token, "client_encoding": "UTF8"})
	if err != nil {
		return nil, w.source.refusal(err)
	}
	s := &stream{streamKey: streamKey{publication: w.publication}, timing: w.timing, control: control}
	if err = s.inspect(ctx, token); err == nil && w.source.Separate {
		err = s.checkSameServer(ctx, w.pool)
	}
	if err != nil {
		disconnect(control)
		return nil, err
	}
	return s, nil
}

// ownsBackend is the condition that the control connection has a backend to itself, given the token in its name.
//
// A relay starts a backend with each client's start-up message, though it may make up the process ID.
// A pooler starts its backends for any client, and passes a client's name on with SET, if at all.
// The true process ID is evidence too, for a relay that replaces the name.
func (s *stream) ownsBackend(token string) string {
	return fmt.Sprintf(`pg_catalog.pg_backend_pid() = %d OR EXISTS (SELECT FROM pg_catalog.pg_settings
		WHERE name = 'application_name' AND source = 'client' AND setting LIKE '%%%s%%')`, s.control.PID(), token)
}

// inspect sets nothing, since the session may turn out to be a pooler's.
func (s *stream) inspect(ctx context.Context, token string) error {
	row, err := lastRow(ctx, s.control, `SELECT `+ServerIdentity+`, pg_catalog.current_database(), `+s.ownsBackend(token)+`,
		pg_catalog.pg_is_in_recovery(), pg_catalog.current_setting('wal_level'),
		EXISTS (SELECT FROM pg_catalog.pg_publication WHERE pubname = `+utf8Name(s.publication)+`), `+postgres.ServerColumns)
	switch {
	case err != nil:
		return err
	case !isTrue(row[2]):
		return streamError("the stream cannot pass through a pooler; set cache_watch_dsn to a direct connection to the pool's own database")
	case isTrue(row[3]):
		return streamError("a standby lags behind its primary; point the pool and cache_watch_dsn at the primary, or use a short cache_ttl")
	case string(row[4]) != "logical":
		return streamError("wal_level is %s; run ALTER SYSTEM SET wal_level = logical, and restart the server", row[4])
	case !syntax.IsASCII(s.publication) && s.control.ParameterStatus("server_encoding") != "UTF8":
		return streamError("cache_publication must be in ASCII, since the database is not in UTF8")
	case !isTrue(row[5]):
		name := pgx.Identifier{s.publication}.Sanitize()
		return streamError("the database has no publication %s; run the SQL that cachingpg.PublishSQL returns, "+
			"or CREATE PUBLICATION %[1]s FOR TABLE ..., or set cache_publication", name)
	}
	s.server, s.database = string(row[0]), string(row[1])
	s.location = schema.Join(string(row[6]), string(row[7]), string(row[8]))
	return nil
}

func (s *stream) checkSameServer(ctx context.Context, pool Endpoint) error {
	conn, err := pool.connectDirectly(ctx, nil)
	if err != nil {
		return err
	}
	defer disconnect(conn)
	row, err := lastRow(ctx, conn, "SELECT "+ServerIdentity)
	if err == nil && string(row[0]) != s.server {
		return streamError("cache_watch_dsn leads to another server or database than the pool's DSN")
	}
	return err
}

// start returns once the stream runs, with w as its first watcher. On an error only the control connection is left.
func (s *stream) start(w *Watcher) error {
	ctx, cancel := context.WithTimeout(w.ctx, slotPatience)
	defer cancel()
	// This goes first, so that nothing is set in a session behind a proxy that cannot replicate.
	conn, err := s.connectReplication(ctx, w.source)
	if err != nil {
		return explainRefusal(err)
	}
	s.reader.conn, s.reader.catalog, s.reader.commits = conn, &s.catalog, make(chan *transaction, maxWaiting)
	s.reader.writeLimit, s.unconfirmed.wake = s.timing.Silence, make(chan struct{}, 1)
	s.reader.encoding = conn.ParameterStatus("client_encoding")
	s.own.list, _ = lru.New[uint32, ownTransaction](maxOwnTransactions) // fails only for a size below 1
	if err = s.prepareHeartbeat(ctx); err == nil {
		err = s.beat(ctx)
	}
	if err == nil {
		err = s.replicate(ctx, w)
	}
	if err == nil {
		err = s.distrustOpenTransactions(ctx)
	}
	if err == nil {
		err = s.beat(ctx)
	}
	if err != nil {
		disconnect(conn)
		return explainRefusal(err)
	}

	// It may outlast the pool that starts it.
	running, stop := context.WithCancel(context.Background())
	s.cancel, s.done = stop, make(chan struct{})
	s.join(w)
	go s.run(running)
	for giveUp := time.Now().Add(s.timing.Heartbeat); w.lease.Load() == nil && time.Now().Before(giveUp) && running.Err() == nil; {
		time.Sleep(time.Millisecond) // so that the pool's first reads can be cached
	}
	return nil
}

func (s *stream) prepareHeartbeat(ctx context.Context) error {
	row, err := lastRow(ctx, s.control, `SET application_name = '`+controlName+`';
		SET search_path = pg_catalog; SET jit = off; SET synchronous_commit = local;
		SET default_transaction_isolation = 'read committed'; SET default_transaction_read_only = off; SET statement_timeout = 0;
		SELECT to_regclass('pg_publication_namespace') IS NOT NULL`)
	if err != nil {
		return err
	}
	s.bySchema = isTrue(row[0])
	if _, err = s.control.Prepare(ctx, heartbeatName, heartbeatSQL(s.bySchema), nil); err != nil {
		return err
	}
	_, err = s.control.Prepare(ctx, snapshotName, snapshotSQL, nil)
	return err
}

func (s *stream) connectReplication(ctx context.Context, to Endpoint) (*pgconn.PgConn, error) {
	ctx, cancel := context.WithTimeout(ctx, connectLimit)
	defer cancel()
	return to.connectDirectly(ctx, map[string]string{
		"replication": "database", "application_name": streamName, "wal_sender_timeout": senderTimeout,
		// Values are compared as texts, which must be neither rounded nor converted.
		"extra_float_digits": "3", "DateStyle": "ISO", "TimeZone": "UTC",
		"client_encoding":   s.control.ParameterStatus("server_encoding"),
		"statement_timeout": "0", "lock_timeout": "0",
	})
}

func (s *stream) replicate(ctx context.Context, w *Watcher) error {
	conn := s.reader.conn
	row, err := lastRow(ctx, conn, "SELECT "+ServerIdentity)
	if err != nil {
		return err
	}
	if string(row[0]) != s.server {
		return errors.New("the stream's two connections have reached different servers")
	}
	// Until it streams, wal_sender_timeout does not hold. Not every server has these.
	for _, setting := range []string{"idle_session_timeout = '" + senderTimeout + "'", "client_connection_check_interval = '1s'"} {
		_ = conn.Exec(ctx, "SET "+setting).Close()
	}
	name := slotPrefix + strings.ToLower(rand.Text())
	var slot pglogrepl.CreateReplicationSlotResult
	s.mindSlotWait(w, name, func() {
		slot, err = pglogrepl.CreateReplicationSlot(ctx, conn, name, "pgoutput",
			pglogrepl.CreateReplicationSlotOptions{Temporary: true, Mode: pglogrepl.LogicalReplication, SnapshotAction: "NOEXPORT_SNAPSHOT"})
	})
	if err != nil {
		return err
	}
	start, err := pglogrepl.ParseLSN(slot.ConsistentPoint)
	if err != nil {
		return err
	}
	s.reader.advance(start)
	names := "'" + strings.ReplaceAll(pgx.Identifier{s.publication}.Sanitize(), "'", "''") + "'"
	return pglogrepl.StartReplication(ctx, conn, name, start, pglogrepl.StartReplicationOptions{
		Mode: pglogrepl.LogicalReplication, PluginArgs: []string{"proto_version '1'", "publication_names " + names},
	})
}

// explainRefusal says what to run or set, where the server's error shows that.
func explainRefusal(err error) error {
	refusal, _ := errors.AsType[*pgconn.PgError](err)
	switch {
	case refusal == nil:
		return err
	case refusal.Code == "42501" && refusal.Routine == "InitPostgres":
		return streamError("the role may not replicate; run ALTER ROLE ... REPLICATION, or give cache_watch_dsn a role that may: %w", refusal)
	case refusal.Code == "42501":
		return streamError("the role lacks a privilege; grant it, or give cache_watch_dsn a role that has it: %w", refusal)
	case refusal.Code == "53300":
		return fmt.Errorf("the server has no connection to spare; each process needs one of max_wal_senders, so raise that: %w", refusal)
	case refusal.Code == "53400" || refusal.Routine == "CheckSlotRequirements":
		return fmt.Errorf("the server has no free replication slot; each process needs one, so raise max_replication_slots, "+
			"or free one with pg_drop_replication_slot: %w", refusal)
	}
	return err
}

// mayBeSynchronous reports whether a value of synchronous_standby_names may match the stream.
func mayBeSynchronous(names string) bool {
	return strings.Contains(names, "*") || strings.Contains(strings.ToLower(names), streamName)
}

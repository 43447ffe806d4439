package watch

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"strings"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/cachingsql/cachingsql/cache/result"
)

const (
	connectLimit = 15 * time.Second
	// probePatience is how long a notification may take that is known to have been sent.
	probePatience = 250 * time.Millisecond
	closePatience = 250 * time.Millisecond
)

// listener is one connection that listens. Only the watcher's goroutine uses it.
type listener struct {
	watcher *Watcher
	conn    *pgconn.PgConn

	probeChannel string
	probeHeard   bool

	server, database string
	fingerprint      string
	// unsure is set when anything may have changed. There is then no lease.
	unsure bool
}

// listen returns once a listener has had its first heartbeat. The caller must then follow it.
func (w *Watcher) listen() (follow func() error, err error) {
	ctx, cancel := context.WithTimeout(w.ctx, connectLimit)
	defer cancel()
	l := &listener{watcher: w, probeChannel: watchChannel + "_probe_" + strings.ToLower(rand.Text()), unsure: true}
	if l.conn, err = w.source.connect(ctx, l.notified); err != nil {
		return nil, w.source.refusal(err)
	}
	if err = l.probe(ctx); err == nil {
		err = l.subscribe(ctx)
	}
	if err == nil {
		err = l.beat(ctx)
	}
	if err == nil {
		return l.follow, nil
	}
	l.close()
	if sqlState(err) == "25006" { // how a standby refuses LISTEN and NOTIFY
		return nil, errStandby
	}
	return nil, err
}

var (
	errDeaf = setupError{errors.New("cachingsql: cache_watch=on: the listener cannot hear its own notification, " +
		"as happens behind PgBouncer in transaction mode; set cache_watch_dsn to a direct connection to the pool's own database")}
	errStandby = setupError{errors.New("cachingsql: cache_watch=on: a standby has no notifications, and lags behind the primary's; " +
		"point the pool and cache_watch_dsn at the primary, or use a short cache_ttl")}
)

// probe proves that the listener is on the pool's database, and not behind a transaction pooler.
//
// It sends from a second connection, because a pooler does hand a client the
// notification of its own statement. It has its own channel, because a pooler
// would pass a LISTEN on to other clients.
func (l *listener) probe(ctx context.Context) error {
	sender, err := l.watcher.pool.connect(ctx, func(*pgconn.PgConn, *pgconn.Notification) {})
	if err != nil {
		return err
	}
	defer disconnect(sender)
	if err := l.conn.Exec(ctx, "LISTEN "+l.probeChannel).Close(); err != nil {
		return err
	}
	if err := sender.Exec(ctx, "NOTIFY "+l.probeChannel).Close(); err != nil {
		return err
	}
	if err := l.await(ctx, probePatience, &l.probeHeard); err != nil {
		return err
	}
	inTime := l.probeHeard
	// The answer to this comes behind the notification, if that is merely late.
	switch err := l.conn.Exec(ctx, "UNLISTEN "+l.probeChannel).Close(); {
	case err != nil || inTime:
		return err
	case l.probeHeard:
		return errors.New("the listener's own notification came late")
	}
	return errDeaf
}

func (l *listener) subscribe(ctx context.Context) error {
	row, err := lastRow(ctx, l.conn, `SET application_name = 'cachingsql listener'; SET client_encoding = 'UTF8';
		SET search_path = pg_catalog; SET jit = off; SET default_transaction_isolation = 'read committed';
		LISTEN `+watchChannel+`; PREPARE cachingsql_heartbeat AS `+heartbeatQuery+`;
		SELECT `+ServerIdentity+`, current_database()`)
	if err != nil {
		return err
	}
	l.server, l.database = string(row[0]), string(row[1])
	return nil
}

// follow takes in notifications until the connection fails, or the watcher is closed.
func (l *listener) follow() (err error) {
	defer l.close()
	for ctx := l.watcher.ctx; err == nil; {
		if err = l.await(ctx, l.watcher.timing.Heartbeat, &l.unsure); err == nil {
			err = l.beat(ctx)
		}
	}
	return err
}

// await takes in notifications until one sets the flag, or the time is up.
func (l *listener) await(ctx context.Context, patience time.Duration, flag *bool) error {
	wait, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for !*flag {
		if err := l.conn.WaitForNotification(wait); err != nil {
			if wait.Err() != nil && !l.conn.IsClosed() {
				return ctx.Err()
			}
			return err
		}
	}
	return nil
}

func (l *listener) notified(_ *pgconn.PgConn, n *pgconn.Notification) {
	if n.Channel != watchChannel {
		l.probeHeard = l.probeHeard || n.Channel == l.probeChannel
		return
	}
	var fields []string
	if json.Unmarshal([]byte(n.Payload), &fields) != nil || len(fields) != 3 || fields[0] != payloadVersion {
		l.unsure = true
		l.watcher.lease.Store(nil)
		return
	}
	l.watcher.changed(result.Change{Tables: []result.Table{{Database: l.database, Schema: fields[1], Name: fields[2]}}})
}

// beat looks for DDL, and renews the lease.
func (l *listener) beat(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, l.watcher.timing.Silence)
	defer cancel()
	wasUnsure, sent := l.unsure, time.Now()
	l.unsure = false
	row, err := lastRow(ctx, l.conn, "EXECUTE cachingsql_heartbeat")
	l.watcher.spent.Add(int64(time.Since(sent)))
	if err != nil {
		return err
	}
	if fingerprint := string(row[0]); wasUnsure || fingerprint != l.fingerprint {
		l.fingerprint = fingerprint
		l.watcher.changed(result.Change{All: true, Schema: true})
	}
	if !l.unsure {
		l.watcher.lease.Store(&lease{until: sent.Add(l.watcher.timing.Lease), server: l.server})
	}
	return nil
}

func (l *listener) close() {
	l.watcher.lease.Store(nil)
	disconnect(l.conn)
}

// heartbeatQuery gives the fingerprint, or no row if the connection does not listen.
var heartbeatQuery = `WITH watched AS (SELECT tgrelid FROM pg_trigger WHERE tgname = '` + watchName + `'), ` + fingerprintOf(
	`UNION ALL SELECT concat('trigger ', oid, ' ', xmin) FROM pg_trigger WHERE tgname = '`+watchName+`'
	UNION ALL SELECT concat('subscribed ', srrelid) FROM pg_subscription_rel WHERE srrelid IN (TABLE watched)`) +
	` FROM fact HAVING '` + watchChannel + `' IN (SELECT pg_listening_channels())`

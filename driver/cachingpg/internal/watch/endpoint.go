package watch

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgconn/ctxwatch"
	"github.com/jackc/pgx/v5/stdlib"
)

// Endpoint is a way to connect.
type Endpoint struct {
	// Config returns a new copy for each connection.
	Config  func(context.Context) (*pgx.ConnConfig, error)
	Options []stdlib.OptionOpenDB
	// BeforeConnect is the hook among Options, or nil.
	BeforeConnect func(context.Context, *pgx.ConnConfig) error
	// Separate is set for cache_watch_dsn.
	Separate bool
}

func (e Endpoint) connect(ctx context.Context, notified pgconn.NotificationHandler) (*pgconn.PgConn, error) {
	config, err := e.Config(ctx)
	if err != nil {
		return nil, err
	}
	config.OnNotification = notified
	config.BuildContextWatcherHandler = deadlineWatcher
	// Through stdlib, because the application's hooks may supply the password.
	conn, err := stdlib.GetConnector(*config, e.Options...).Connect(ctx)
	if err != nil {
		return nil, err
	}
	return conn.(*stdlib.Conn).Conn().PgConn(), nil
}

// connectDirectly applies only the hook that may supply a password. The others may send what
// a replication connection refuses, or change the role.
func (e Endpoint) connectDirectly(ctx context.Context, parameters map[string]string) (*pgconn.PgConn, error) {
	config, err := e.Config(ctx)
	if err != nil {
		return nil, err
	}
	if e.BeforeConnect != nil {
		if err := e.BeforeConnect(ctx, config); err != nil {
			return nil, err
		}
	}
	plain := config.Config.Copy()
	plain.BuildContextWatcherHandler, plain.AfterConnect = deadlineWatcher, nil
	if plain.RuntimeParams == nil {
		plain.RuntimeParams = map[string]string{}
	}
	for name, value := range parameters {
		maps.DeleteFunc(plain.RuntimeParams, func(other, _ string) bool { return strings.EqualFold(other, name) })
		plain.RuntimeParams[name] = value
	}
	return pgconn.ConnectConfig(ctx, plain)
}

// deadlineWatcher ends a wait for the server's messages. A cancel request would not.
func deadlineWatcher(conn *pgconn.PgConn) ctxwatch.Handler {
	return &pgconn.DeadlineContextWatcherHandler{Conn: conn.Conn()}
}

// refusal returns a setupError for a failure to connect that only cache_watch_dsn can be to blame for.
func (e Endpoint) refusal(err error) error {
	// A role may lose its LOGIN for a while, and a replica that starts meanwhile must still work.
	// Only the text tells that from a role that does not exist.
	if failure, ok := errors.AsType[*pgconn.PgError](err); ok && strings.HasSuffix(failure.Message, "is not permitted to log in") {
		return err
	}
	if state := sqlState(err); e.Separate && (strings.HasPrefix(state, "28") || state == "3D000") {
		return setupError{fmt.Errorf("cachingsql: the server refuses cache_watch_dsn: %w", err)}
	}
	return err
}

func disconnect(conn *pgconn.PgConn) {
	ctx, cancel := context.WithTimeout(context.Background(), closePatience)
	defer cancel()
	_ = conn.Close(ctx) // the socket closes whatever the error
	select {
	case <-conn.CleanupDone():
	case <-ctx.Done():
	}
}

// lastRow runs a script, and returns the one row of its last statement.
func lastRow(ctx context.Context, conn *pgconn.PgConn, script string) ([][]byte, error) {
	results, err := conn.Exec(ctx, script).ReadAll()
	if err != nil {
		return nil, err
	}
	if len(results) == 0 || len(results[len(results)-1].Rows) != 1 {
		return nil, errors.New("no row in the server's answer")
	}
	return results[len(results)-1].Rows[0], nil
}

func oneRowOf(reader *pgconn.ResultReader, columns int) ([][]byte, error) {
	switch answer := reader.Read(); {
	case answer.Err != nil:
		return nil, answer.Err
	case len(answer.Rows) != 1 || len(answer.Rows[0]) != columns:
		return nil, errors.New("an answer of another shape than was asked for")
	default:
		return answer.Rows[0], nil
	}
}

func sqlState(err error) string {
	if refusal, ok := errors.AsType[*pgconn.PgError](err); ok {
		return refusal.Code
	}
	return ""
}

func isTrue(cell []byte) bool { return string(cell) == "t" }

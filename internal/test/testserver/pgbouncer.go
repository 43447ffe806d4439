package testserver

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"
)

var pgBouncerProduct = product{debian: "pgbouncer", homebrew: "pgbouncer"}

// PoolMode says for how long PgBouncer lends a server connection to a client.
type PoolMode string

// The pool modes.
const (
	SessionMode     PoolMode = "session"
	TransactionMode PoolMode = "transaction"
)

// PgBouncer is a throwaway pooler in front of all databases of a [Postgres].
type PgBouncer struct {
	process process
	backend *Postgres
}

// StartPgBouncer starts a pooler that keeps at most poolSize server connections
// for each database. Each setting is a "name = value" line of pgbouncer.ini.
// CACHINGSQL_PGBOUNCER, if set, names the binary.
func StartPgBouncer(backend *Postgres, mode PoolMode, poolSize int, settings ...string) (*PgBouncer, error) {
	binary, err := pgBouncerProduct.choose("pgbouncer", "CACHINGSQL_PGBOUNCER")
	if err != nil {
		return nil, err
	}
	s := &PgBouncer{backend: backend, process: process{name: "pgbouncer", stopSignal: "KILL", readyLine: "process up"}}
	p := &s.process
	if err := p.makeDir(true); err != nil {
		return nil, err
	}
	err = p.startOnFreePort(func() ([]string, error) {
		config := append([]string{
			"[databases]",
			fmt.Sprintf("* = host=%s port=%d user=postgres", loopback, backend.process.port),
			"[pgbouncer]",
			"listen_addr = " + loopback,
			fmt.Sprintf("listen_port = %d", p.port),
			"unix_socket_dir =",
			"auth_type = any",
			"pool_mode = " + string(mode),
			fmt.Sprintf("default_pool_size = %d", poolSize),
			"max_client_conn = 200",
			"ignore_startup_parameters = extra_float_digits", // lib/pq sends it
			"log_connections = 0",
			"log_disconnections = 0",
		}, settings...)
		path := p.path("pgbouncer.ini")
		return []string{binary, path}, errors.Join(
			os.WriteFile(path, []byte(strings.Join(config, "\n")+"\n"), 0o644),
			os.Chmod(path, 0o644), // whatever the umask, the pooler's user must read it
		)
	})
	if err != nil {
		return nil, errors.Join(err, p.close())
	}
	return s, nil
}

// NewPgBouncer starts a pooler in front of the shared PostgreSQL server, for one test.
func NewPgBouncer(tb testing.TB, mode PoolMode, poolSize int, settings ...string) *PgBouncer {
	tb.Helper()
	s, err := StartPgBouncer(SharedPostgres(tb), mode, poolSize, settings...)
	Require(tb, err)
	cleanUp(tb, s.Close)
	return s
}

// Addr returns the pooler's host and port.
func (s *PgBouncer) Addr() string { return s.process.addr() }

// DSN turns the URL of one of the backend's databases into one that goes
// through the pooler.
func (s *PgBouncer) DSN(direct string) string {
	return strings.Replace(direct, s.backend.Addr(), s.Addr(), 1)
}

// Close stops the pooler and removes its files.
func (s *PgBouncer) Close() error { return s.process.close() }

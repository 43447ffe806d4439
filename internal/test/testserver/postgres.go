package testserver

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

var postgresProduct = product{debian: "postgresql", homebrew: "postgresql@17"}

// Postgres is a throwaway PostgreSQL server: UTF-8, the C locale, UTC and no
// durability. Its superuser is postgres, and no role needs a password.
type Postgres struct {
	process   process
	binary    string
	argv      []string
	databases atomic.Int64
}

// StartPostgres starts a server. Each setting has the form "name=value".
// CACHINGSQL_POSTGRES, if set, names the folder that holds postgres and initdb.
func StartPostgres(settings ...string) (*Postgres, error) {
	binary, err := postgresProduct.choose("postgres", "CACHINGSQL_POSTGRES", "postgres")
	if err != nil {
		return nil, err
	}
	// The initdb of the same version lies beside the real file.
	if binary, err = filepath.EvalSymlinks(binary); err != nil {
		return nil, err
	}
	s := &Postgres{process: process{name: "postgres", stopSignal: "QUIT", readyLine: "ready to accept connections"}}
	p := &s.process
	if err := p.makeDir(true); err != nil {
		return nil, err
	}
	err = p.run(filepath.Join(filepath.Dir(binary), "initdb"), "--pgdata", p.path("data"),
		"--username=postgres", "--auth=trust", "--encoding=UTF8", "--locale=C", "--no-sync")
	if err == nil {
		err = s.start(binary, settings)
	}
	if err != nil {
		return nil, errors.Join(err, p.close())
	}
	return s, nil
}

// StartLogicalPostgres starts a server that can stream its changes. Its commits are
// synchronous, since only flushed WAL is streamed, but it still does not sync to disk.
func StartLogicalPostgres(settings ...string) (*Postgres, error) {
	logical := []string{"wal_level=logical", "max_wal_senders=10", "max_replication_slots=10", "synchronous_commit=on"}
	return StartPostgres(append(logical, settings...)...)
}

func (s *Postgres) start(binary string, settings []string) error {
	s.binary = binary
	p := &s.process
	return p.startOnFreePort(func() ([]string, error) {
		argv := []string{binary, "-D", p.path("data"), "-h", loopback, "-p", strconv.Itoa(p.port)}
		for _, setting := range append([]string{
			"unix_socket_directories=", "max_connections=200", "timezone=UTC", "jit=off",
			"fsync=off", "synchronous_commit=off", "full_page_writes=off", "wal_level=minimal", "max_wal_senders=0",
			"autovacuum=off",       // or plans would change at moments of its choosing
			"log_min_messages=log", // many tests provoke errors by the thousand
		}, settings...) {
			argv = append(argv, "-c", setting)
		}
		s.argv = argv
		return argv, nil
	})
}

// Addr returns the server's host and port.
func (s *Postgres) Addr() string { return s.process.addr() }

// DSN returns the URL of the named database, for the superuser.
func (s *Postgres) DSN(database string) string {
	return "postgres://postgres@" + s.Addr() + "/" + url.PathEscape(database) + "?sslmode=disable"
}

// CreateDatabase makes an empty database and returns its URL.
func (s *Postgres) CreateDatabase() (dsn string, err error) {
	name := fmt.Sprintf("test_%d", s.databases.Add(1))
	return s.DSN(name), s.exec("CREATE DATABASE " + name)
}

// DropDatabase drops the database of a URL, and ends its connections.
func (s *Postgres) DropDatabase(dsn string) error {
	u, err := url.Parse(dsn)
	if err != nil {
		return err
	}
	name := pgx.Identifier{strings.TrimPrefix(u.Path, "/")}.Sanitize()
	return s.exec("DROP DATABASE IF EXISTS " + name + " WITH (FORCE)")
}

// Crash stops the server without a checkpoint, and starts it on the same port and data.
func (s *Postgres) Crash() error {
	if err := s.process.stop(); err != nil {
		return err
	}
	return s.process.start(s.argv)
}

// Restart is like [Postgres.Crash], but with a fast shutdown. That waits for each
// replication client to confirm what it was sent.
func (s *Postgres) Restart() error {
	lockFile, err := os.ReadFile(s.process.path("data/postmaster.pid"))
	if err != nil {
		return err
	}
	var pid int
	if _, err := fmt.Sscan(string(lockFile), &pid); err != nil {
		return err
	}
	postmaster, err := os.FindProcess(pid)
	if err != nil {
		return err
	}
	if err := errors.Join(postmaster.Signal(os.Interrupt), postmaster.Release()); err != nil {
		return err
	}
	if !s.process.exitsWithin(patience) {
		return fmt.Errorf("testserver: postgres did not shut down; its log:\n%s", s.process.log())
	}
	return s.Crash()
}

// Close stops the server and removes its files.
func (s *Postgres) Close() error { return s.process.close() }

func (s *Postgres) exec(statement string) error {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	conn, err := pgconn.Connect(ctx, s.DSN("postgres"))
	if err == nil {
		err = errors.Join(conn.Exec(ctx, statement).Close(), conn.Close(ctx))
	}
	if err != nil {
		return fmt.Errorf("testserver: %s: %w", statement, err)
	}
	return nil
}

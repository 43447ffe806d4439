package testserver

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/go-sql-driver/mysql"
)

var mariaDBProduct = product{debian: "mariadb-server", homebrew: "mariadb"}

// MariaDB is a throwaway MariaDB server: utf8mb4, UTC and no durability. Its
// superuser is root, with no password.
type MariaDB struct {
	process   process
	databases atomic.Int64
}

// StartMariaDB starts a server, with extra arguments for mariadbd.
func StartMariaDB(args ...string) (*MariaDB, error) {
	binary, err := mariaDBProduct.find("mariadbd")
	if err != nil {
		return nil, err
	}
	installer, err := mariaDBProduct.find("mariadb-install-db")
	if err != nil {
		return nil, err
	}
	s := &MariaDB{process: process{name: "mariadb", stopSignal: "KILL", readyLine: "ready for connections"}}
	p := &s.process
	if err := p.makeDir(false); err != nil {
		return nil, err
	}
	common := []string{
		"--no-defaults", "--datadir=" + p.path("data"), "--tmpdir=" + p.dir, "--skip-name-resolve",
		"--innodb-log-file-size=16M", "--innodb-flush-log-at-trx-commit=0", "--innodb-doublewrite=0",
		"--innodb-flush-method=nosync", "--innodb-use-native-aio=0", "--innodb-file-per-table=0", "--debug-no-sync",
	}
	if os.Geteuid() == 0 {
		common = append(common, "--user=root")
	}
	err = p.run(installer, slices.Concat(common, []string{"--auth-root-authentication-method=normal", "--skip-test-db"})...)
	if err == nil {
		err = p.startOnFreePort(func() ([]string, error) {
			return slices.Concat([]string{binary}, common, []string{
				"--bind-address=" + loopback, "--port=" + strconv.Itoa(p.port),
				"--socket=socket", // relative to the data directory, since a socket's path must be short
				"--character-set-server=utf8mb4", "--default-time-zone=+00:00", "--max-connections=200",
			}, args), nil
		})
	}
	if err != nil {
		return nil, errors.Join(err, p.close())
	}
	return s, nil
}

// Addr returns the server's host and port.
func (s *MariaDB) Addr() string { return s.process.addr() }

// DSN returns the DSN of the named database, for the superuser.
func (s *MariaDB) DSN(database string) string {
	return "root@tcp(" + s.Addr() + ")/" + database + "?tls=false"
}

// CreateDatabase makes an empty database and returns its DSN.
func (s *MariaDB) CreateDatabase() (dsn string, err error) {
	name := fmt.Sprintf("test_%d", s.databases.Add(1))
	return s.DSN(name), s.administer(func(ctx context.Context, db *sql.DB) error {
		_, err := db.ExecContext(ctx, "CREATE DATABASE "+name)
		return err
	})
}

// DropDatabase drops the database of a DSN, and ends its connections.
func (s *MariaDB) DropDatabase(dsn string) error {
	config, err := mysql.ParseDSN(dsn)
	if err != nil {
		return err
	}
	return s.administer(func(ctx context.Context, db *sql.DB) error {
		// An open transaction would block the drop.
		var ids sql.NullString
		err := db.QueryRowContext(ctx, "SELECT group_concat(id SEPARATOR ' ') FROM information_schema.processlist WHERE db = ?",
			config.DBName).Scan(&ids)
		if err != nil {
			return err
		}
		for id := range strings.FieldsSeq(ids.String) {
			_, _ = db.ExecContext(ctx, "KILL "+id) // fails if the connection has just ended
		}
		_, err = db.ExecContext(ctx, "DROP DATABASE IF EXISTS `"+strings.ReplaceAll(config.DBName, "`", "``")+"`")
		return err
	})
}

// Close stops the server and removes its files.
func (s *MariaDB) Close() error { return s.process.close() }

func (s *MariaDB) administer(do func(context.Context, *sql.DB) error) error {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	db, err := sql.Open("mysql", s.DSN(""))
	if err == nil {
		err = errors.Join(do(ctx, db), db.Close())
	}
	if err != nil {
		return fmt.Errorf("testserver: mariadb: %w", err)
	}
	return nil
}

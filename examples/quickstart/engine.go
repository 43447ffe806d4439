package main

import (
	"context"
	"crypto/rand"
	"database/sql"
	"errors"
	"os"
	"path/filepath"
	"strings"

	_ "github.com/cachingsql/cachingsql/driver/cachingpg"
	_ "github.com/cachingsql/cachingsql/driver/cachingsqlite"
)

// engine opens empty databases: bare without options, and cached with them.
type engine struct {
	name string
	open func(ctx context.Context, options string) (db *sql.DB, remove func() error, err error)
}

func engineFor(dsn string) engine {
	if dsn == "" {
		return engine{"SQLite", openSQLite}
	}
	return engine{"PostgreSQL", func(ctx context.Context, options string) (*sql.DB, func() error, error) {
		return openPostgres(ctx, dsn, options)
	}}
}

func openSQLite(_ context.Context, options string) (*sql.DB, func() error, error) {
	dir, err := os.MkdirTemp("", "quickstart")
	if err != nil {
		return nil, nil, err
	}
	remove := func() error { return os.RemoveAll(dir) }
	name, dsn := "sqlite", filepath.Join(dir, "shop.db")+"?_pragma=journal_mode(wal)&_pragma=synchronous(off)"
	if options != "" {
		name, dsn = "cachingsqlite", dsn+"&"+options
	}
	db, err := sql.Open(name, dsn)
	if err != nil {
		return nil, nil, errors.Join(err, remove())
	}
	return db, remove, nil
}

func openPostgres(ctx context.Context, dsn, options string) (*sql.DB, func() error, error) {
	admin, err := sql.Open("pgx", dsn)
	if err != nil {
		return nil, nil, err
	}
	schema := "quickstart_" + strings.ToLower(rand.Text())
	if _, err := admin.ExecContext(ctx, "CREATE SCHEMA "+schema); err != nil {
		return nil, nil, errors.Join(err, admin.Close())
	}
	// This takes no context: it must run after an interrupt too.
	remove := func() error {
		_, err := admin.Exec("DROP SCHEMA " + schema + " CASCADE")
		return errors.Join(err, admin.Close())
	}
	name, own := "pgx", with(with(dsn, "search_path="+schema), "synchronous_commit=off")
	if options != "" {
		name, own = "cachingpg", with(own, options)
	}
	db, err := sql.Open(name, own)
	if err != nil {
		return nil, nil, errors.Join(err, remove())
	}
	return db, remove, nil
}

// with adds a setting to a PostgreSQL DSN of either form.
func with(dsn, setting string) string {
	switch {
	case !strings.HasPrefix(dsn, "postgres://") && !strings.HasPrefix(dsn, "postgresql://"):
		return dsn + " " + setting
	case strings.Contains(dsn, "?"):
		return dsn + "&" + setting
	}
	return dsn + "?" + setting
}

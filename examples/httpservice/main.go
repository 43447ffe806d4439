// Command httpservice is a small shop whose reads come from the result cache.
//
//	go run ./examples/httpservice
//	curl localhost:8080/bestsellers
//	curl -d product=3 -d quantity=500 localhost:8080/orders
//	curl localhost:8080/bestsellers
//	curl localhost:8080/stats
//
// It keeps its data in a temporary SQLite file. Apart from the driver's name and
// one DSN option, the handlers are plain database/sql: none invalidates anything.
package main

import (
	"context"
	"database/sql"
	"errors"
	"flag"
	"log"
	"net"
	"net/http"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"
	"time"

	_ "github.com/cachingsql/cachingsql/driver/cachingsqlite"
)

func main() {
	address := flag.String("addr", "127.0.0.1:8080", "where to listen")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, *address)
	stop()
	if err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, address string) (err error) {
	dir, err := os.MkdirTemp("", "httpservice")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	db, err := openShop(ctx, dir)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()

	listener, err := net.Listen("tcp", address)
	if err != nil {
		return err
	}
	log.Printf("listening on http://%s", listener.Addr())
	server := &http.Server{Handler: newHandler(db), ReadHeaderTimeout: 10 * time.Second}
	served := make(chan error, 1)
	go func() { served <- server.Serve(listener) }()
	select {
	case err := <-served:
		return err
	case <-ctx.Done():
		return server.Shutdown(context.WithoutCancel(ctx))
	}
}

const schema = `
CREATE TABLE products (id integer PRIMARY KEY, name text NOT NULL);
CREATE TABLE orders (id integer PRIMARY KEY, product integer NOT NULL REFERENCES products, quantity integer NOT NULL);
WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 200)
INSERT INTO products SELECT i, 'product ' || i FROM n;
WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 20000)
INSERT INTO orders SELECT i, 1 + i * 7 % 200, 1 + i % 3 FROM n`

func openShop(ctx context.Context, dir string) (*sql.DB, error) {
	db, err := sql.Open("cachingsqlite", filepath.Join(dir, "shop.db")+
		"?_pragma=journal_mode(wal)&_pragma=busy_timeout(5000)&cache_results=all")
	if err != nil {
		return nil, err
	}
	if _, err := db.ExecContext(ctx, schema); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return db, nil
}

// Tenants runs a small service that keeps its tenants apart by row-level security, with a transaction
// for each request. It sends the service some requests, and says which ones the cache answered.
//
//	go run ./examples/tenants -postgres postgres://localhost/scratch
//
// It makes a role and a table named tenants_example, and removes them again.
package main

import (
	"context"
	"database/sql"
	"errors"
	"flag"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/driver/cachingpg"
)

func main() {
	postgres := flag.String("postgres", os.Getenv("DATABASE_URL"), "the URL of a PostgreSQL database")
	flag.Parse()
	err := errors.New("give the server's URL with -postgres")
	if *postgres != "" {
		err = run(context.Background(), os.Stdout, *postgres)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "tenants:", err)
		os.Exit(1)
	}
}

var story = []string{
	"POST /acme/notes?body=anvils", "POST /globex/notes?body=lasers",
	"GET /acme/notes", "GET /globex/notes", "GET /acme/notes", "GET /globex/notes",
	"POST /acme/notes?body=rockets", "GET /acme/notes", "GET /globex/notes",
}

func run(ctx context.Context, out io.Writer, postgres string) (err error) {
	config, err := pgx.ParseConfig(postgres)
	if err != nil {
		return err
	}
	// In a DSN, this is cache_results=all&cache_transactions=on.
	connector, err := cachingpg.NewConnector(*config, driver.Config{Results: driver.ResultsAll, Transactions: true})
	if err != nil {
		return err
	}
	db := sql.OpenDB(connector)
	defer func() { err = errors.Join(err, db.Close()) }()
	if _, err := db.ExecContext(ctx, schema); err != nil {
		return err
	}
	defer func() {
		_, dropErr := db.Exec(dropSchema)
		err = errors.Join(err, dropErr)
	}()

	service, pool := newService(db), connector.Pool()
	for _, request := range story {
		method, path, _ := strings.Cut(request, " ")
		hits, response := pool.Stats().ResultHits, httptest.NewRecorder()
		if service.ServeHTTP(response, httptest.NewRequestWithContext(ctx, method, path, nil)); response.Code != http.StatusOK {
			return fmt.Errorf("%s: %s", request, response.Body)
		}
		source := "the database"
		if pool.Stats().ResultHits > hits {
			source = "the cache"
		}
		if _, err := fmt.Fprintf(out, "%s: %s, from %s\n", request, strings.TrimSpace(response.Body.String()), source); err != nil {
			return err
		}
	}
	return nil
}

package main

import (
	"database/sql"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"strings"
	"time"

	_ "github.com/cachingsql/cachingsql/cache/rediscache"
	"github.com/cachingsql/cachingsql/driver"
	_ "github.com/cachingsql/cachingsql/driver/cachingpg"
)

// open is all that a service needs to run as several replicas.
func open(postgres, redis string, stream bool) (*sql.DB, error) {
	options := url.Values{
		"cache_results":         {"all"},
		"cache_watch":           {"on"},
		"cache_redis":           {redis},
		"cache_redis_namespace": {"replicas_example"},
	}
	if stream {
		options.Set("cache_watch", "stream")
		options.Set("cache_publication", "replicas_example")
	}
	separator := "?"
	if strings.Contains(postgres, "?") {
		separator = "&"
	}
	return sql.Open("cachingpg", postgres+separator+options.Encode())
}

// serve prints its address, and answers until its input ends.
func serve(postgres, redis string, stream bool) (err error) {
	db, err := open(postgres, redis, stream)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	// The first connection fails if the listener or the stream cannot work as it is set up.
	if err := db.Ping(); err != nil {
		return err
	}
	pool, err := driver.PoolOf(db)
	if err != nil {
		return err
	}

	s := service{db, pool}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /prices/{name}", s.getPrice)
	mux.HandleFunc("PUT /prices/{name}", s.putPrice)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	fmt.Println(listener.Addr())
	server := &http.Server{Handler: mux, ReadHeaderTimeout: time.Minute}
	go func() {
		_, _ = io.Copy(io.Discard, os.Stdin)
		_ = server.Close()
	}()
	if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

type service struct {
	db   *sql.DB
	pool *driver.Pool
}

func (s service) getPrice(w http.ResponseWriter, r *http.Request) {
	before := s.pool.Stats()
	var price int
	err := s.db.QueryRowContext(r.Context(), "SELECT price FROM replicas_example WHERE name = $1", r.PathValue("name")).Scan(&price)
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	// The counters tell where the row came from only because requests come one at a time.
	source := "the database"
	if after := s.pool.Stats(); after.ResultRemoteHits > before.ResultRemoteHits {
		source = "Redis"
	} else if after.ResultHits > before.ResultHits {
		source = "its own pages"
	}
	_, _ = fmt.Fprintf(w, "%s costs %d, from %s\n", r.PathValue("name"), price, source)
}

func (s service) putPrice(w http.ResponseWriter, r *http.Request) {
	var price int
	if _, err := fmt.Fscan(r.Body, &price); err != nil {
		http.Error(w, "the body must be a whole number", http.StatusBadRequest)
		return
	}
	if _, err := s.db.ExecContext(r.Context(), "UPDATE replicas_example SET price = $1 WHERE name = $2", price, r.PathValue("name")); err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	_, _ = fmt.Fprintf(w, "%s now costs %d\n", r.PathValue("name"), price)
}

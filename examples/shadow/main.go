// Shadow walks a small shop on SQLite through the first steps of a rollout: turn on
// shadow mode, find a costly write on the debug page, follow the page's advice, and
// serve results. It keeps each step's page up on loopback until it is interrupted.
//
//	go run ./examples/shadow
package main

import (
	"context"
	"database/sql"
	"errors"
	"flag"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/signal"
	"path/filepath"
	"strconv"
	"syscall"
	"time"

	"github.com/cachingsql/cachingsql/debugpage"
	"github.com/cachingsql/cachingsql/driver"
	_ "github.com/cachingsql/cachingsql/driver/cachingsqlite"
)

const (
	plainOrder    = "INSERT INTO orders (customer, product) VALUES (?, ?)"
	declaredOrder = "/* cache:writes=receipts */ INSERT INTO orders (customer, product) VALUES (?, ?)"
)

// step is one deploy of the shop.
type step struct {
	name, story    string
	options, order string
}

var steps = []step{
	{
		name: "shadow", story: "Turn on shadow mode. The page says that each order invalidates everything.",
		options: "cache_results=shadow", order: plainOrder,
	}, {
		name: "declared", story: "Follow its advice: declare that the order's trigger writes only to receipts.",
		options: "cache_results=shadow", order: declaredOrder,
	}, {
		name: "serving", story: "Nothing mismatched, so serve results, and keep comparing a sample.",
		options: "cache_results=all&cache_verify=0.01", order: declaredOrder,
	},
}

func main() {
	port := flag.Int("port", 9465, "the port on 127.0.0.1; 0 picks a free one")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, *port, os.Stdout)
	stop()
	if err != nil && !errors.Is(err, context.Canceled) {
		fmt.Fprintln(os.Stderr, "shadow:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, port int, out io.Writer) error {
	dir, err := os.MkdirTemp("", "shadow")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	listener, err := net.Listen("tcp", net.JoinHostPort("127.0.0.1", strconv.Itoa(port)))
	if err != nil {
		return fmt.Errorf("%w (choose another with -port)", err)
	}
	mux := http.NewServeMux()
	server := &http.Server{Handler: mux, ReadHeaderTimeout: 10 * time.Second}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	defer func() { _ = server.Close() }()

	for i, s := range steps {
		db, err := sql.Open("cachingsqlite", filepath.Join(dir, s.name+".db")+"?_pragma=synchronous(off)&"+s.options)
		if err != nil {
			return err
		}
		defer func() { _ = db.Close() }()
		stats, err := s.deploy(ctx, db, mux)
		if err != nil {
			return err
		}
		if _, err := fmt.Fprintf(out, "%d. %s\n   %s: %.0f%% hits, %d mismatches\n   http://%s/%s\n\n",
			i+1, s.story, s.options, 100*stats.ResultHitRate(), stats.ResultMismatches, listener.Addr(), s.name); err != nil {
			return err
		}
	}
	if _, err := fmt.Fprintln(out, "Press Ctrl-C to stop."); err != nil {
		return err
	}
	select {
	case <-ctx.Done():
		return nil
	case err := <-failed:
		return err
	}
}

// deploy mounts the pool's page, and sends it a day's requests.
func (s step) deploy(ctx context.Context, db *sql.DB, mux *http.ServeMux) (driver.Stats, error) {
	page, err := debugpage.Handler(db)
	if err != nil {
		return driver.Stats{}, err
	}
	mux.Handle("/"+s.name, page)
	if err := runShop(ctx, db, s.order); err != nil {
		return driver.Stats{}, err
	}
	pool, err := driver.PoolOf(db)
	if err != nil {
		return driver.Stats{}, err
	}
	return pool.Stats(), nil
}

// Observability runs a small shop on SQLite and shows what the caches do, with no
// collector: it prints spans, and serves Prometheus metrics and the debug page on
// loopback until it is interrupted. alerts.yml has alert rules for those metrics.
//
//	go -C examples/observability run .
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

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	otelprometheus "go.opentelemetry.io/otel/exporters/prometheus"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

	"github.com/cachingsql/cachingsql/debugpage"
	"github.com/cachingsql/cachingsql/driver"
	_ "github.com/cachingsql/cachingsql/driver/cachingsqlite"
	cachingotel "github.com/cachingsql/cachingsql/otel"
)

func main() {
	port := flag.Int("port", 9464, "the port on 127.0.0.1; 0 picks a free one")
	once := flag.Bool("once", false, "exit after the first requests, in place of serving")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, *port, *once, os.Stdout)
	stop()
	if err != nil && !errors.Is(err, context.Canceled) {
		fmt.Fprintln(os.Stderr, "observability:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, port int, once bool, out io.Writer) error {
	dir, err := os.MkdirTemp("", "observability")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	db, err := sql.Open("cachingsqlite", filepath.Join(dir, "shop.db")+"?_pragma=synchronous(off)&cache_results=all")
	if err != nil {
		return err
	}
	defer func() { _ = db.Close() }()

	tracers := sdktrace.NewTracerProvider(sdktrace.WithSyncer(linePrinter{out}))
	mux := http.NewServeMux()
	detach, err := instrument(db, tracers, mux)
	if err != nil {
		return err
	}
	defer detach()

	shop, err := openShop(ctx, db)
	if err != nil {
		return err
	}
	if err := shop.firstRequests(ctx, tracers.Tracer("shop")); err != nil || once {
		return err
	}
	return serve(ctx, port, mux, shop, out)
}

func instrument(db *sql.DB, tracers *sdktrace.TracerProvider, mux *http.ServeMux) (func(), error) {
	page, err := debugpage.Handler(db)
	if err != nil {
		return nil, err
	}
	mux.Handle("/debug/cachingsql", page)

	registry := prometheus.NewRegistry()
	exporter, err := otelprometheus.New(otelprometheus.WithRegisterer(registry))
	if err != nil {
		return nil, err
	}
	meters := sdkmetric.NewMeterProvider(sdkmetric.WithReader(exporter))
	mux.Handle("/metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{}))
	return cachingotel.Attach(db,
		cachingotel.WithMeterProvider(meters),
		cachingotel.WithShapeMetrics(20),
		cachingotel.WithTracerProvider(tracers),
		cachingotel.WithSpanFilter(insideTrace))
}

// insideTrace keeps background work from starting traces of its own.
func insideTrace(ctx context.Context, _ driver.Event) bool {
	return trace.SpanContextFromContext(ctx).IsValid()
}

// serve keeps the shop busy, so that the figures move, until ctx ends.
func serve(ctx context.Context, port int, mux *http.ServeMux, shop *shop, out io.Writer) error {
	listener, err := net.Listen("tcp", net.JoinHostPort("127.0.0.1", strconv.Itoa(port)))
	if err != nil {
		return fmt.Errorf("%w (choose another with -port)", err)
	}
	server := &http.Server{Handler: mux, ReadHeaderTimeout: 10 * time.Second}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	defer func() { _ = server.Close() }()

	const banner = "\nmetrics: http://%[1]s/metrics\npage:    http://%[1]s/debug/cachingsql\nPress Ctrl-C to stop.\n"
	if _, err := fmt.Fprintf(out, banner, listener.Addr()); err != nil {
		return err
	}
	for ticks := time.Tick(20 * time.Millisecond); ; {
		select {
		case <-ctx.Done():
			return nil
		case err := <-failed:
			return err
		case <-ticks:
			if err := shop.request(ctx); err != nil && ctx.Err() == nil {
				return err
			}
		}
	}
}

// Soak runs many clients through cachingpg, on a throwaway PostgreSQL server
// whose schema keeps changing and whose backends keep being killed. It fails on
// a wrong answer, on an error that no killed backend explains, and if prepared
// statements pile up on the server.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"time"

	"github.com/cachingsql/cachingsql/internal/test/testserver"
)

func main() {
	s := defaultSoak()
	flag.DurationVar(&s.duration, "duration", time.Minute, "how long to run")
	flag.IntVar(&s.workers, "workers", s.workers, "goroutines that use the pool")
	flag.DurationVar(&s.alterEvery, "alter", s.alterEvery, "time between outside ALTER TABLE statements")
	flag.DurationVar(&s.killEvery, "kill", s.killEvery, "time between killed backends")
	flag.StringVar(&s.options, "options", s.options, "more DSN keys, such as cache_parameterize=always")
	flag.Parse()
	if s.duration <= 0 || s.workers <= 0 || s.alterEvery <= 0 || s.killEvery <= 0 || flag.NArg() > 0 {
		fmt.Fprintln(os.Stderr, "soak: -duration, -workers, -alter and -kill must be positive, and there are no arguments")
		os.Exit(2)
	}
	if err := runOnNewServer(s); err != nil {
		fmt.Fprintln(os.Stderr, "soak:", err)
		os.Exit(1)
	}
}

func runOnNewServer(s soak) (err error) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	server, err := testserver.StartPostgres()
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, server.Close()) }()

	report, err := s.run(ctx, server.DSN("postgres"))
	fmt.Println(report)
	return err
}

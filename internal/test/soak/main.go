// Soak runs many clients through cachingpg, on a throwaway PostgreSQL server
// whose schema keeps changing and whose backends keep being killed. It fails on
// a wrong answer, on an error that no killed backend explains, and if prepared
// statements pile up on the server.
//
// It then runs fleets of processes that cache results, one on the replication stream
// and one on Redis, while walsenders are killed and servers restart. A fleet fails on
// a read that is staler than its bound, if hits do not come back, and if anything grows.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"sync"
	"time"

	"github.com/cachingsql/cachingsql/internal/test/testserver"
	"github.com/cachingsql/cachingsql/internal/test/testserver/child"
)

func main() {
	child.Serve(&Replica{})
	s := defaultSoak()
	flag.DurationVar(&s.duration, "duration", time.Minute, "how long to run the statements, and then the fleets")
	flag.IntVar(&s.workers, "workers", s.workers, "goroutines that use the pool")
	flag.DurationVar(&s.alterEvery, "alter", s.alterEvery, "time between outside ALTER TABLE statements")
	flag.DurationVar(&s.killEvery, "kill", s.killEvery, "time between killed backends")
	flag.StringVar(&s.options, "options", s.options, "more DSN keys, such as cache_parameterize=always")
	only := flag.String("only", "", "run one part: statements, stream or redis")
	flag.Parse()
	if s.duration <= 0 || s.workers <= 0 || s.alterEvery <= 0 || s.killEvery <= 0 || flag.NArg() > 0 {
		fmt.Fprintln(os.Stderr, "soak: -duration, -workers, -alter and -kill must be positive, and there are no arguments")
		os.Exit(2)
	}
	if err := runParts(s, *only); err != nil {
		fmt.Fprintln(os.Stderr, "soak:", err)
		os.Exit(1)
	}
}

func runParts(s soak, only string) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	chosen := slices.DeleteFunc(setUps(), func(u setUp) bool { return only != "" && only != u.name })
	if only == "" || only == "statements" {
		if err := runOnNewServer(ctx, s); err != nil || ctx.Err() != nil {
			return err
		}
	} else if len(chosen) == 0 {
		return fmt.Errorf("no part is named %q", only)
	}

	var fleets sync.WaitGroup
	faults := make([]error, len(chosen))
	for i, u := range chosen {
		fleets.Go(func() {
			f := &fleet{setUp: u}
			if err := f.run(ctx, s.duration); err != nil {
				faults[i] = fmt.Errorf("%s: %w", u.name, err)
			}
			fmt.Println(f)
		})
	}
	fleets.Wait()
	return errors.Join(faults...)
}

func runOnNewServer(ctx context.Context, s soak) (err error) {
	server, err := testserver.StartPostgres()
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, server.Close()) }()

	report, err := s.run(ctx, server.DSN("postgres"))
	fmt.Println(report)
	return err
}

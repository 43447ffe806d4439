// Command quickstart runs a small shop's workload on the bare driver and through
// the cache, checks that the answers agree, and prints what the cache did.
//
//	go run ./examples/quickstart                       # embedded SQLite
//	go run ./examples/quickstart -dsn postgres://...   # in a schema that it removes
package main

import (
	"context"
	"database/sql"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"text/tabwriter"
	"time"

	"github.com/cachingsql/cachingsql/driver"
)

func main() {
	dsn := flag.String("dsn", "", "a PostgreSQL DSN; without it, embedded SQLite is used")
	requests := flag.Int("requests", 30000, "how many requests to serve")
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, os.Stdout, *dsn, *requests)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "quickstart:", err)
		os.Exit(1)
	}
}

// contender is one way to open the database, with its own copy of the data.
type contender struct {
	name    string
	db      *sql.DB
	shop    *shop
	elapsed time.Duration
}

func run(ctx context.Context, out io.Writer, dsn string, requests int) (err error) {
	if requests < 1 {
		return errors.New("-requests must be at least 1")
	}
	engine := engineFor(dsn)
	contenders := []*contender{{name: "bare driver"}, {name: "cached statements"}, {name: "and cached results"}}
	for i, options := range []string{"", "cache_results=off", "cache_results=all"} {
		c := contenders[i]
		var remove func() error
		if c.db, remove, err = engine.open(ctx, options); err != nil {
			return err
		}
		defer func() { err = errors.Join(err, c.db.Close(), remove()) }()
		if c.shop, err = newShop(ctx, c.db); err != nil {
			return err
		}
	}

	// Taking turns spreads the machine's noise evenly.
	const turn = 250
	for served := 0; served < requests; served += turn {
		for _, c := range contenders {
			start := time.Now()
			if err := c.shop.serve(ctx, min(turn, requests-served)); err != nil {
				return fmt.Errorf("%s: %w", c.name, err)
			}
			c.elapsed += time.Since(start)
			if c.shop.answers.Sum64() != contenders[0].shop.answers.Sum64() {
				return fmt.Errorf("%s: the answers differ from the bare driver's", c.name)
			}
		}
	}
	_, _ = fmt.Fprintf(out, "%d requests of literal SQL on %s, about one in twenty a write. All answers agree.\n\n", requests, engine.name)
	return report(out, contenders)
}

func report(out io.Writer, contenders []*contender) error {
	table := tabwriter.NewWriter(out, 0, 0, 3, ' ', 0)
	row := func(format string, values ...any) { _, _ = fmt.Fprintf(table, format+"\n", values...) } // Flush reports errors
	bare := contenders[0]
	row("\ttime\tspeed\tstatement hit rate\tresult hit rate")
	row("%s\t%v\t1.00x\t\t", bare.name, bare.elapsed.Round(time.Millisecond))
	var pools []*driver.Pool
	for _, c := range contenders[1:] {
		pool, err := driver.PoolOf(c.db)
		if err != nil {
			return err
		}
		pools = append(pools, pool)
		stats := pool.Stats()
		row("%s\t%v\t%.2fx\t%.1f%%\t%.1f%%", c.name, c.elapsed.Round(time.Millisecond),
			bare.elapsed.Seconds()/c.elapsed.Seconds(), 100*stats.StatementHitRate(), 100*stats.ResultHitRate())
	}

	row("\nTop shapes:\nuses\thits\tmean\tstate\ttext")
	shapes := pools[0].Statements()
	for _, s := range shapes[:min(5, len(shapes))] {
		row("%d\t%d\t%v\t%s\t%.80s", s.Uses, s.Hits, s.MeanTime.Round(time.Microsecond), s.State, s.Text)
	}
	return table.Flush()
}

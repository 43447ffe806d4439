// Replay runs a trace of big-endian 32-bit keys through a page cache, one page
// for each key. The trace may be raw or xz-compressed. The last line of output
// is the hit ratio in percent.
//
//	go -C examples/replay run . -policy tinylfu -pages 2500 /path/to/trace
package main

import (
	"encoding/binary"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"

	"github.com/cachingsql/cachingsql/pagecache"
)

func main() {
	if err := run(os.Args[1:], os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, "replay:", err)
		os.Exit(1)
	}
}

const usage = "usage: replay [-policy clock|2q|tinylfu] [-pages N] [-page-size BYTES] FILE"

func run(args []string, out io.Writer) error {
	var opts pagecache.Options
	flags := flag.NewFlagSet("replay", flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	policy := flags.String("policy", opts.Policy.String(), "eviction policy: clock, 2q or tinylfu")
	flags.IntVar(&opts.Capacity, "pages", pagecache.DefaultCapacity, "capacity in pages")
	flags.IntVar(&opts.PageSize, "page-size", pagecache.DefaultPageSize, "page size in bytes")
	err := flags.Parse(args)
	switch {
	case errors.Is(err, flag.ErrHelp):
		flags.SetOutput(out)
		_, err = fmt.Fprintln(out, usage)
		flags.PrintDefaults()
		return err
	case err != nil:
		return fmt.Errorf("%w\n%s", err, usage)
	case flags.NArg() != 1:
		return fmt.Errorf("want one trace file, after the flags\n%s", usage)
	case opts.Capacity < 1:
		return fmt.Errorf("-pages is %d; want at least 1", opts.Capacity)
	}
	if opts.Policy, err = pagecache.ParsePolicy(*policy); err != nil {
		return err
	}

	stats, err := replay(flags.Arg(0), opts)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(out, "%s, %d pages: %d accesses, %d hits, %d evictions\n%.2f\n",
		opts.Policy, opts.Capacity, stats.Accesses, stats.Hits, stats.Evictions, 100*stats.HitRate())
	return err
}

func replay(path string, opts pagecache.Options) (pagecache.Stats, error) {
	cache, err := pagecache.Open(opts)
	if err != nil {
		return pagecache.Stats{}, err
	}
	pages := make(map[uint32]pagecache.PageID)
	err = readTrace(path, func(key uint32) error {
		// An unseen key maps to 0, which is no page's id, so it misses like any other.
		page, err := cache.Pin(pages[key])
		if errors.Is(err, pagecache.ErrNotFound) {
			if page, err = cache.AllocateKeyed(uint64(key) + 1); err == nil {
				binary.BigEndian.PutUint32(page.Edit(), key)
				pages[key] = page.ID()
			}
		}
		if err != nil {
			return err
		}
		defer page.Release()
		if held := binary.BigEndian.Uint32(page.Bytes()); held != key {
			return fmt.Errorf("the page of key %d holds key %d", key, held)
		}
		return nil
	})
	return cache.Stats(), errors.Join(err, cache.Close())
}

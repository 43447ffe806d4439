// Command report runs the benchmarks on throwaway servers, prints their tables,
// and writes them and the charts into the docs. Run it on an idle machine.
//
// Each section has a process and servers of its own, and is written as soon as it ends.
// So one that fails leaves the others whole, and none inherits another's heap or dead rows.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime/pprof"
	"slices"
	"strings"
	"time"

	"github.com/cachingsql/cachingsql/internal/test/testserver/child"
)

// section is one generated part of the document.
type section struct {
	name string
	run  func(*suite) string
	// each is the measuring time for each contender. It is zero where the length is a count.
	each time.Duration
}

const (
	long  = 2 * time.Second
	short = 1500 * time.Millisecond
)

var sections = []section{
	{"machine", (*suite).machine, 0},
	{"application", (*suite).application, 0},
	{"shadow", (*suite).shadow, 0},
	{"statements", (*suite).literalStatements, long},
	{"little-to-gain", (*suite).littleToGain, short},
	{"poolers", (*suite).poolers, short},
	{"no-hits", (*suite).withoutHits, short},
	{"network", (*suite).network, short},
	{"results", (*suite).results, short},
	{"memory", (*suite).memory, long},
	{"eviction", (*suite).eviction, 0},
	{"writes", (*suite).writes, 0},
	{"catalog", (*suite).catalog, 0},
	{"oltp", (*suite).oltp, short},
	{"orms", (*suite).orms, short},
	{"outside-hits", (*suite).hitsAcrossProcesses, 0},
	{"outside-writes", (*suite).writesWhileWatched, 0},
	{"outside-statements", (*suite).statementsUnderStream, 0},
	{"outside-lag", (*suite).lag, 0},
	{"replicas", (*suite).replicas, short},
	{"hit-ratios", (*suite).hitRatios, 0},
	{"pagecache", (*suite).pageCacheHits, short / 2},
	{"scanner", (*suite).scanner, short / 2},
	{"heap", (*suite).heap, 0},
	{"otel", (*suite).telemetry, short},
}

const (
	// trialNote stands above a trial's tables. A test keeps it out of the docs.
	trialNote = "*These trial figures mean nothing.*\n\n"
	// sectionLimit ends a section that hangs.
	sectionLimit = 6 * time.Minute
)

var (
	docs    = flag.String("docs", "", "the folder whose benchmarks.md and charts to update")
	only    = flag.String("only", "", "a pattern for the sections to run")
	cases   = flag.String("case", "", "a pattern for the comparisons to run, as \"engine name\"; for profiling")
	profile = flag.String("cpuprofile", "", "write a CPU profile of one section to this file")
	each    = flag.Duration("time", 0, "measuring time for each contender, in place of the section's own")
	trial   = flag.Bool("trial", false, "cut times and counts short, to see that the sections work")
	verbose = flag.Bool("v", false, "list the application's statements, with the hits that each lost and why")
)

func main() {
	child.Serve(&Replica{})
	flag.Parse()
	log.SetFlags(0)

	pattern := must(regexp.Compile(*only))
	wanted := slices.DeleteFunc(slices.Clone(sections), func(s section) bool { return !pattern.MatchString(s.name) })
	switch {
	case flag.NArg() > 0:
		log.Fatalf("%q is not a flag", flag.Arg(0))
	case *docs != "" && *cases != "":
		log.Fatal("-case would leave rows out of the docs")
	case len(wanted) == 0:
		log.Fatalf("no section matches %q", *only)
	case len(wanted) == 1:
		wanted[0].runHere()
	case *profile != "":
		log.Fatal("-cpuprofile needs -only to name one section")
	default:
		if failed := runApart(wanted, runAgainFor); len(failed) > 0 {
			log.Fatalf("These sections failed, and keep their old text. To run them again: -only '^(%s)$'", strings.Join(failed, "|"))
		}
	}
}

// runApart runs every section whatever becomes of the others, and returns the names of those that failed.
func runApart(wanted []section, run func(name string) error) (failed []string) {
	began := time.Now()
	for _, section := range wanted {
		start := time.Now()
		if err := run(section.name); err != nil {
			log.Printf("%s failed: %v", section.name, err)
			failed = append(failed, section.name)
		}
		log.Printf("%s took %v, %v in all\n\n", section.name, time.Since(start).Round(time.Second), time.Since(began).Round(time.Second))
	}
	return failed
}

// runAgainFor runs this program with the same flags, for one section. Its servers die with it.
func runAgainFor(name string) error {
	limit := sectionLimit * max(1, *each/short)
	ctx, cancel := context.WithTimeout(background, limit)
	defer cancel()
	cmd := exec.CommandContext(ctx, must(os.Executable()), slices.Concat(os.Args[1:], []string{"-only", "^" + name + "$"})...)
	cmd.Stdout, cmd.Stderr = os.Stdout, os.Stderr
	return errors.Join(cmd.Run(), ctx.Err())
}

func (c section) runHere() {
	s := &suite{each: c.each, trial: *trial, verbose: *verbose, cases: must(regexp.Compile(*cases))}
	defer s.close()
	if *each > 0 {
		s.each = *each
	} else if s.trial {
		s.each /= trialShare
	}
	if *profile != "" {
		check(pprof.StartCPUProfile(must(os.Create(*profile))))
		defer pprof.StopCPUProfile()
	}
	text := c.run(s)
	if s.trial {
		text = trialNote + text
	}
	fmt.Printf("## %s\n\n%s\n", c.name, text)
	if *docs == "" {
		return
	}
	replaceSection(filepath.Join(*docs, "benchmarks.md"), c.name, text)
	if s.chart != nil {
		check(os.WriteFile(filepath.Join(*docs, s.chart.file), []byte(s.chart.svg()), 0o644))
	}
}

func replaceSection(path, name, text string) {
	begin, end := "<!-- "+name+" -->\n", "<!-- /"+name+" -->"
	before, rest, found := strings.Cut(string(must(os.ReadFile(path))), begin)
	_, after, closed := strings.Cut(rest, end)
	if !found || !closed {
		check(fmt.Errorf("%s has no section %s", path, name))
	}
	check(os.WriteFile(path, []byte(before+begin+text+end+after), 0o644))
}

// check panics, so that deferred clean-ups run. A section has no use for a partial result.
func check(err error) {
	if err != nil {
		log.Panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

// Command report runs the benchmarks on throwaway servers, prints their tables,
// and writes them and the chart into the docs. Run it on an idle machine.
package main

import (
	"errors"
	"flag"
	"fmt"
	"log"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"runtime/pprof"
	"strings"
	"time"

	"github.com/cachingsql/cachingsql/internal/test/testserver/child"
)

// section is one generated part of the document.
type section struct {
	name string
	run  func(*suite) string
}

var sections = []section{
	{"machine", (*suite).machine},
	{"statements", (*suite).literalStatements},
	{"little-to-gain", (*suite).littleToGain},
	{"network", (*suite).network},
	{"scanner", (*suite).scanner},
	{"heap", (*suite).heap},
	{"results", (*suite).results},
	{"memory", (*suite).memory},
	{"eviction", (*suite).eviction},
	{"application", (*suite).application},
	{"writes", (*suite).writes},
	{"catalog", (*suite).catalog},
	{"oltp", (*suite).oltp},
	{"orms", (*suite).orms},
	{"hit-ratios", (*suite).hitRatios},
	{"pagecache", goBenchmarks("./pagecache", "1", "2")},
	{"otel", goBenchmarks("./otel", "2")},
	{"replicas", goBenchmarks("./replicas", "2")},
	{"processes", (*suite).processes},
}

func main() {
	child.Serve(&Replica{})
	docs := flag.String("docs", "", "the folder whose benchmarks.md and benchmarks.svg to update")
	only := flag.String("only", "", "a pattern for the sections to run")
	cases := flag.String("case", "", "a pattern for the comparisons to run, as \"engine name\"; for profiling")
	profile := flag.String("cpuprofile", "", "write a CPU profile to this file")
	each := flag.Duration("time", 3*time.Second, "measuring time for each contender")
	verbose := flag.Bool("v", false, "list the application's statements, with the hits that each lost and why")
	flag.Parse()
	log.SetFlags(0)

	s := &suite{each: *each, verbose: *verbose, cases: must(regexp.Compile(*cases))}
	defer s.close()
	if *docs != "" && *cases != "" {
		check(errors.New("-case would leave rows out of the docs"))
	}
	if *profile != "" {
		check(pprof.StartCPUProfile(must(os.Create(*profile))))
		defer pprof.StopCPUProfile()
	}
	wanted := must(regexp.Compile(*only))
	for _, section := range sections {
		if !wanted.MatchString(section.name) {
			continue
		}
		text := section.run(s)
		fmt.Printf("## %s\n\n%s\n", section.name, text)
		if *docs != "" {
			replaceSection(filepath.Join(*docs, "benchmarks.md"), section.name, text)
		}
	}
	if *docs != "" && len(s.bars) > 0 {
		check(os.WriteFile(filepath.Join(*docs, "benchmarks.svg"), []byte(chart(s.bars)), 0o644))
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

// check panics, so that deferred clean-ups run. A benchmark has no use for a partial result.
func check(err error) {
	if err != nil {
		log.Panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

// table builds a Markdown table.
type table struct{ strings.Builder }

func newTable(columns ...string) *table {
	t := &table{}
	t.row(columns...)
	t.WriteString("|" + strings.Repeat(" --- |", len(columns)) + "\n")
	return t
}

func (t *table) row(cells ...string) { t.WriteString("| " + strings.Join(cells, " | ") + " |\n") }

func times(ratio float64) string { return fmt.Sprintf("%.2fx", ratio) }

// against shows a ratio that must reach a target.
func against(ratio, target float64) string {
	if ratio < target {
		// Rounded down, so that it never reads as the target.
		return fmt.Sprintf("**%.2fx** (misses %gx)", math.Floor(100*ratio)/100, target)
	}
	return times(ratio)
}

func micros(d time.Duration) string {
	switch us := float64(d) / float64(time.Microsecond); {
	case us < 10:
		return fmt.Sprintf("%.2f µs", us)
	case us < 100:
		return fmt.Sprintf("%.1f µs", us)
	default:
		return fmt.Sprintf("%.0f µs", us)
	}
}

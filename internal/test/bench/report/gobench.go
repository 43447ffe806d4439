package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

func output(dir, program string, args ...string) string {
	cmd := exec.Command(program, args...)
	cmd.Dir = dir
	out, err := cmd.CombinedOutput()
	if err != nil {
		check(fmt.Errorf("%s %s: %w\n%s", program, strings.Join(args, " "), err, out))
	}
	return string(out)
}

// testsOf compiles the tests of a package beside this one, and returns a function that runs them.
func (s *suite) testsOf(pkg string) func(args ...string) string {
	dir := must(os.MkdirTemp("", "bench"))
	s.cleanups = append(s.cleanups, func() error { return os.RemoveAll(dir) })
	program := filepath.Join(dir, "test")
	output("", "go", "test", "-c", "-vet=off", "-o", program, pkg)
	return func(args ...string) string { return output(pkg, program, args...) }
}

// benchmarkFlags chooses Go benchmarks, and gives each so many cores and so much time.
func benchmarkFlags(pattern string, cores int, each time.Duration) []string {
	return []string{"-test.run=^$", "-test.bench=" + pattern, fmt.Sprint("-test.cpu=", cores), fmt.Sprint("-test.benchtime=", each)}
}

// figures holds what Go benchmarks reported in each of their runs, by name and unit.
type figures map[[2]string][]float64

var benchmarkLine = regexp.MustCompile(`(?m)^Benchmark(\S+?)(?:-\d+)?\s+\d+\s+(.*)$`)

func parseFigures(output string) figures {
	f := figures{}
	for _, match := range benchmarkLine.FindAllStringSubmatch(output, -1) {
		for pair := range slices.Chunk(strings.Fields(match[2]), 2) {
			key := [2]string{match[1], pair[1]}
			f[key] = append(f[key], must(strconv.ParseFloat(pair[0], 64)))
		}
	}
	return f
}

// get returns the median of the runs.
func (f figures) get(name, unit string) float64 {
	runs := f[[2]string{name, unit}]
	if len(runs) == 0 {
		check(fmt.Errorf("the benchmark %s reported no %s", name, unit))
	}
	return median(runs)
}

// pageCacheHits runs the benchmarks several times over, so that the rivals take turns.
// Go divides wall time by all goroutines' operations. The table has the time that one of them waits.
func (s *suite) pageCacheHits() string {
	const runs, enoughNanoseconds, timeTarget, overheadTarget = 3, 100, 1.5, 2
	test := s.testsOf("./pagecache")
	t := newTable("hits", "cores", "pagecache", "otter", fmt.Sprintf("time against otter's (target %s, or %d ns)", goal(timeTarget), enoughNanoseconds))
	for _, cores := range []int{1, 2} {
		var out string
		for range runs {
			out += test(benchmarkFlags("BenchmarkHit$/pages=100000$/hot|BenchmarkHit$/pages=100000$/zipf|BenchmarkHit$/pages=100000$/uniform|BenchmarkHitAmongMisses", cores, s.each/runs)...)
		}
		f := parseFigures(out)
		for _, row := range [][2]string{{"1,000 hot pages", "Hit/pages=100000/hot"}, {"Zipf", "Hit/pages=100000/zipf"}, {"uniform", "Hit/pages=100000/uniform"}, {"among misses", "HitAmongMisses"}} {
			ours, otter := float64(cores)*f.get(row[1]+"/pagecache", "ns/op"), float64(cores)*f.get(row[1]+"/otter", "ns/op")
			ratio := times(ours / otter)
			if ours > enoughNanoseconds {
				ratio = atMost(ours/otter, timeTarget)
			}
			t.row(row[0], fmt.Sprint(cores), fmt.Sprintf("%.0f ns", ours), fmt.Sprintf("%.0f ns", otter), ratio)
		}
	}
	overhead := parseFigures(test(benchmarkFlags("BenchmarkOverhead/tinylfu/pages=10000$", 1, time.Millisecond)...)).get("Overhead/tinylfu/pages=10000", "%overhead")
	shown := percent(overhead)
	if overhead > overheadTarget {
		shown = missed(shown)
	}
	return t.String() + fmt.Sprintf("\nBookkeeping adds %s to the pages' memory, and the target is at most %d%%.\n", shown, overheadTarget)
}

func (s *suite) telemetry() string {
	f := parseFigures(s.testsOf("./otel")(benchmarkFlags("BenchmarkOverhead", 2, s.each)...))
	t := newTable("call", "unobserved", "`otel.Attach` adds", "otelsql adds", withGoal("time against otelsql's", 1))
	for _, call := range []string{"result_hit", "statement_hit", "passed_through"} {
		name := "Overhead/" + call
		took := func(unit string) string { return duration(time.Duration(f.get(name, unit))) }
		t.row(strings.ReplaceAll(call, "_", " "), took("ns/op"), took("attached-extra-ns"), took("otelsql-extra-ns"), atMost(f.get(name, "attached/otelsql"), 1))
	}
	return t.String()
}

func (s *suite) replicas() string {
	rows := []struct{ call, base, benchmark string }{
		{"PostgreSQL hit, with triggers", "bare", "Hit/postgres/watch"},
		{"PostgreSQL hit, with Redis", "bare", "Hit/postgres/redis"},
		{"SQLite hit, with `cache_watch`", "bare", "Hit/sqlite/watch"},
		{"write that tells Redis", "no Redis", "WriteWithRedis"},
		{"write, 1 listener", "no trigger", "Trigger/writers=1/rows=1/listeners=1/durable=false"},
		{"write, 16 listeners", "no trigger", "Trigger/writers=1/rows=1/listeners=16/durable=false"},
		{"8 writers that sync, 1 listener", "no trigger", "Trigger/writers=8/rows=1/listeners=1/durable=true"},
	}
	var patterns []string
	for _, row := range rows {
		patterns = append(patterns, "^Benchmark"+strings.ReplaceAll(row.benchmark, "/", "$/^")+"$")
	}
	f := parseFigures(s.testsOf("./replicas")(benchmarkFlags(strings.Join(patterns, "|"), 2, s.each)...))
	t := newTable("call", "time", "compared with", "time against that")
	for _, row := range rows {
		took := time.Duration(f.get(row.benchmark, "µs") * float64(time.Microsecond))
		t.row(row.call, duration(took), row.base, times(f.get(row.benchmark, "x-base")))
	}
	return t.String()
}

var (
	hitRatioLine = regexp.MustCompile(`=== RUN\s+\w+/(\S+)\n.*?: (tinylfu .*)`)
	percentage   = regexp.MustCompile(`\d+\.\d+`)
)

const noTraces = "The traces were left out, as `CACHINGSQL_CORPUS` was not set.\n"

// hitRatios tabulates what the page cache's comparisons log. Of the generated workloads, it shows
// one of each kind and those on which the default policy is weakest.
func (s *suite) hitRatios() string {
	const slack = 1
	traces := "OnTraces"
	if s.trial {
		traces += "/orm-night/625"
	}
	out := s.testsOf("./pagecache")("-test.v", "-test.run="+traces+"|OnSyntheticWorkloads/^(zipf_0.9|loop_of_1.5x|recency|zipf_that_jumps|newest_is_hottest)$")
	t := newTable("workload", "`tinylfu`", "`2q`", "`clock`", "LRU", "2Q", "otter")
	for _, match := range hitRatioLine.FindAllStringSubmatch(out, -1) {
		var ratios []float64
		cells := []string{strings.ReplaceAll(match[1], "_", " ")}
		for _, text := range percentage.FindAllString(match[2], -1) {
			ratio := must(strconv.ParseFloat(text, 64))
			ratios, cells = append(ratios, ratio), append(cells, percent(ratio))
		}
		cells[1] = percentAgainst(ratios[0], slices.Max(ratios[3:])-slack)
		t.row(cells...)
	}
	text := t.String() + fmt.Sprintf("\nThe target for `tinylfu` is to be within %d point of the best peer.\n", slack)
	if strings.Contains(out, "--- SKIP") {
		return text + noTraces
	}
	return text
}

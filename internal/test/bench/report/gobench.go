package main

import (
	"fmt"
	"os/exec"
	"regexp"
	"strings"
)

// goTest runs go test on a package beside this one.
func goTest(args ...string) string {
	out, err := exec.Command("go", append([]string{"test"}, args...)...).CombinedOutput()
	if err != nil {
		check(fmt.Errorf("go test %s: %w\n%s", args[0], err, out))
	}
	return string(out)
}

// goBenchmarks tabulates a package's Go benchmarks, with a column for each number of cores.
func goBenchmarks(pkg string, cores ...string) func(*suite) string {
	return func(*suite) string {
		return tabulate(goTest(pkg, "-run=^$", "-bench=.", "-cpu="+strings.Join(cores, ",")), cores)
	}
}

var benchmarkLine = regexp.MustCompile(`(?m)^Benchmark(\S+?)(?:-\d+)?\s+\d+\s+(.*)$`)

func tabulate(output string, cores []string) string {
	columns := []string{"benchmark"}
	for _, n := range cores {
		columns = append(columns, "`GOMAXPROCS="+n+"`")
	}
	t := newTable(columns...)
	var cells []string
	for _, match := range benchmarkLine.FindAllStringSubmatch(output, -1) {
		var figures []string
		for figure := range strings.SplitSeq(match[2], "\t") {
			if figure = strings.TrimSpace(figure); !strings.HasSuffix(figure, " B/op") {
				figures = append(figures, figure)
			}
		}
		if cells = append(cells, strings.Join(figures, ", ")); len(cells) == len(cores) {
			t.row(append([]string{"`" + match[1] + "`"}, cells...)...)
			cells = nil
		}
	}
	return t.String()
}

var (
	hitRatioLine = regexp.MustCompile(`=== RUN\s+\w+/(\S+)\n.*?: (tinylfu .*)`)
	percentage   = regexp.MustCompile(`\d+\.\d+`)
)

// hitRatios tabulates what the page cache's comparisons log.
func (*suite) hitRatios() string {
	output := goTest("./pagecache", "-v", "-run=^TestDefaultPolicy")
	t := newTable("workload", "`tinylfu`", "`2q`", "`clock`", "golang-lru's LRU", "its 2Q", "otter")
	for _, match := range hitRatioLine.FindAllStringSubmatch(output, -1) {
		t.row(append([]string{strings.ReplaceAll(match[1], "_", " ")}, percentage.FindAllString(match[2], -1)...)...)
	}
	if strings.Contains(output, "--- SKIP") {
		return t.String() + "\nThe traces were left out, as `CACHINGSQL_CORPUS` was not set.\n"
	}
	return t.String()
}

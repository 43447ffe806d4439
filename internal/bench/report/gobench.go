package main

import (
	"fmt"
	"os/exec"
	"strings"
)

// goBenchmarks tabulates the Go benchmarks of a package beside this one.
func goBenchmarks(pkg string, flags ...string) func(*suite) string {
	return func(*suite) string {
		out, err := exec.Command("go", append([]string{"test", pkg, "-run=^$", "-bench=."}, flags...)...).CombinedOutput()
		if err != nil {
			check(fmt.Errorf("%s: %w\n%s", pkg, err, out))
		}
		return tabulate(string(out))
	}
}

func tabulate(output string) string {
	t := newTable("benchmark", "measured")
	for line := range strings.Lines(output) {
		fields := strings.Fields(line)
		if len(fields) < 4 || !strings.HasPrefix(fields[0], "Benchmark") {
			continue
		}
		var figures []string
		for i := 2; i+1 < len(fields); i += 2 {
			figures = append(figures, fields[i]+" "+fields[i+1])
		}
		t.row("`"+strings.TrimPrefix(fields[0], "Benchmark")+"`", strings.Join(figures, ", "))
	}
	return t.String()
}

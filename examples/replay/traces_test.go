package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
)

// The command is built apart from the test, as a replay takes minutes under the race detector.
func TestDefaultPolicyIsWithinAPointOfTheBestPeer(t *testing.T) {
	corpus := os.Getenv("CACHINGSQL_CORPUS")
	if corpus == "" {
		t.Skip("set CACHINGSQL_CORPUS to the folder that holds traces/")
	}
	command := filepath.Join(t.TempDir(), "replay.exe")
	if out, err := exec.Command("go", "build", "-race=false", "-buildvcs=false", "-o", command, ".").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	for _, row := range []struct {
		trace, pages string
		bestPeer     float64 // of LRU, 2Q and otter; internal/test/bench/pagecache measures them
	}{
		{"orm-busy", "625", 73.5},
		{"orm-busy", "2500", 82.8},
		{"orm-night", "625", 65.0},
		{"orm-night", "2500", 78.2},
	} {
		trace := filepath.Join(corpus, "traces", row.trace+".trace.xz")
		out, err := exec.Command(command, "-pages", row.pages, trace).CombinedOutput()
		if err != nil {
			t.Fatalf("%v: %s", err, out)
		}
		lines := strings.Split(strings.TrimSpace(string(out)), "\n")
		ratio, err := strconv.ParseFloat(lines[len(lines)-1], 64)
		if err != nil || ratio < row.bestPeer-1 {
			t.Errorf("%+v: got %q", row, out)
		}
		t.Logf("%s, %s pages: %.2f", row.trace, row.pages, ratio)
	}
}

package main

import (
	"encoding/xml"
	"os"
	"strings"
	"testing"

	"github.com/cachingsql/cachingsql/internal/test/testserver"
	"github.com/cachingsql/cachingsql/internal/test/testserver/child"
)

func TestMain(m *testing.M) {
	child.Serve(&Replica{})
	testserver.Main(m)
}

func TestTheDocumentHasEverySection(t *testing.T) {
	document, err := os.ReadFile("../../../../docs/benchmarks.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, section := range sections {
		if !strings.Contains(string(document), "<!-- "+section.name+" -->\n") {
			t.Errorf("no section %s", section.name)
		}
	}
}

func TestASlowSpellDoesNotMoveARatio(t *testing.T) {
	base, faster := result{rates: []float64{100, 10, 100}}, result{rates: []float64{200, 20, 50}}
	if got := faster.speed(base); got != 2 {
		t.Errorf("got %v", got)
	}
}

func TestGoBenchmarksBecomeRows(t *testing.T) {
	got := tabulate("goos: linux\nBenchmarkHit/a \t 100\t 35.5 ns/op\t 0 B/op\t 0 allocs/op\nBenchmarkHit/a-2 \t 100\t 20 ns/op\nPASS\n", []string{"1", "2"})
	if !strings.HasSuffix(got, "| `Hit/a` | 35.5 ns/op, 0 allocs/op | 20 ns/op |\n") {
		t.Errorf("got %s", got)
	}
}

func TestTheChartIsWellFormed(t *testing.T) {
	var parsed struct {
		Texts []string `xml:"text"`
	}
	err := xml.Unmarshal([]byte(chart([]bar{{"a < b", 2, 1.9}})), &parsed)
	if got := strings.Join(parsed.Texts, ","); err != nil || !strings.Contains(got, "a < b,2.0x,1.9x") {
		t.Errorf("got %s, %v", got, err)
	}
}

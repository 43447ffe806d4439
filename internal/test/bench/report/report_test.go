package main

import (
	"encoding/xml"
	"errors"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/cachingsql/cachingsql/internal/test/testserver"
	"github.com/cachingsql/cachingsql/internal/test/testserver/child"
)

func TestMain(m *testing.M) {
	child.Serve(&Replica{})
	testserver.Main(m)
}

func TestTheDocumentHasEverySectionAndNoTrial(t *testing.T) {
	document, err := os.ReadFile("../../../../docs/benchmarks.md")
	if err != nil {
		t.Fatal(err)
	}
	if strings.Contains(string(document), trialNote) {
		t.Error("it has a trial's figures")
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

func TestGoBenchmarksGiveTheMedianOfTheirRuns(t *testing.T) {
	f := parseFigures("goos: linux\nBenchmarkHit/a \t 100\t 35.5 ns/op\t 2 x-base\nBenchmarkHit/a-2 \t 100\t 20 ns/op\nBenchmarkHit/a-2 \t 9\t 90 ns/op\nPASS\n")
	if took, ratio := f.get("Hit/a", "ns/op"), f.get("Hit/a", "x-base"); took != 35.5 || ratio != 2 {
		t.Errorf("got %v and %v", took, ratio)
	}
}

func TestAMissNeverReadsAsItsTarget(t *testing.T) {
	got := []string{against(0.899, 0.9), against(0.9, 0.9), atMost(1.501, 1.5), atMost(1.5, 1.5), percentAgainst(89.99, 90)}
	if want := []string{"**0.89x** (missed)", "0.90x", "**1.51x** (missed)", "1.50x", "**89.9%** (missed)"}; !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestASectionThatFailsDoesNotStopTheRest(t *testing.T) {
	var ran []string
	failed := runApart([]section{{name: "first"}, {name: "second"}}, func(name string) error {
		ran = append(ran, name)
		return map[string]error{"first": errors.New("no server")}[name]
	})
	if len(ran) != 2 || !slices.Equal(failed, []string{"first"}) {
		t.Errorf("ran %v, of which %v failed", ran, failed)
	}
}

func TestTheChartIsWellFormed(t *testing.T) {
	c := &chart{title: "title", series: []series{{"a", "grey"}, {"b", "amber"}, {"c", "blue"}}}
	c.add("x < y", 2, 0, 1.9)
	var parsed struct {
		Texts []string `xml:"text"`
	}
	err := xml.Unmarshal([]byte(c.svg()), &parsed)
	if got := strings.Join(parsed.Texts, ","); err != nil || got != "title,a,b,c,2.0x,1.9x,x < y,bare" {
		t.Errorf("got %s, %v", got, err)
	}
}

// Package difftest checks that a caller cannot tell a wrapped driver from the
// bare one.
//
// A [Script] is played on a new database through the bare driver, which gives
// the [Oracle], and then on a twin database through the wrapper, once for each
// [Config]. Every step must have the same [Outcome].
//
// Some answers differ between any two databases: the clock, an OID. There is no
// list of those. When a difference appears, the script is played on a second
// bare twin, and just the details on which the two bare runs disagree are excused.
package difftest

import (
	"database/sql"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/cachingsql/cachingsql/driver"
)

// Config is one way to set up the wrapper.
type Config struct {
	Name    string
	Options string // DSN keys, as in a URL's query
}

// The configurations under which every script must hold.
var (
	Adaptive = Config{"adaptive", "cache_parameterize=adaptive"}
	Always   = Config{"always", "cache_parameterize=always&cache_prepare_after=1"}
	Results  = Config{"results", "cache_parameterize=always&cache_prepare_after=1&cache_results=all"}
)

// CachesResults reports whether the wrapper serves results from its cache.
func (c Config) CachesResults() bool { return strings.Contains(c.Options, "cache_results=all") }

// Oracle holds the bare driver's answers to a script.
type Oracle struct {
	engine   Engine
	script   Script
	outcomes []Outcome
	again    []Outcome // from a second bare twin; nil until a difference needs it
}

// Ask plays a script through the bare driver.
func Ask(tb testing.TB, engine Engine, script Script) *Oracle {
	tb.Helper()
	o := &Oracle{engine: engine, script: script}
	o.outcomes = o.playBare(tb)
	return o
}

// Outcomes returns the bare driver's answer to each step.
func (o *Oracle) Outcomes() []Outcome { return o.outcomes }

// Check plays the script through the wrapper and compares the answers.
func (o *Oracle) Check(tb testing.TB, config Config) Report {
	tb.Helper()
	got, usage, err := o.engine.PlayWrapped(tb.Context(), o.engine.NewDSN(tb), config, o.script)
	if err != nil {
		tb.Fatal(err)
	}
	report := Compare(o.script, o.outcomes, got, nil)
	if len(report.Differences) > 0 {
		if o.again == nil {
			o.again = o.playBare(tb)
		}
		report = Compare(o.script, o.outcomes, got, o.again)
	}
	report.Usage = usage
	return report
}

func (o *Oracle) playBare(tb testing.TB) []Outcome {
	tb.Helper()
	outcomes, err := o.engine.PlayBare(tb.Context(), o.engine.NewDSN(tb), o.script)
	if err != nil {
		tb.Fatal(err)
	}
	return outcomes
}

// Usage says how much a run used the wrapper's caches.
type Usage struct {
	Calls      uint64
	Lifted     uint64
	Hits       uint64
	Misses     uint64
	Fallbacks  uint64
	ResultHits uint64
}

// UsageOf reads the counters of a wrapped pool. It leaves Calls at zero.
func UsageOf(db *sql.DB) (Usage, error) {
	pool, err := driver.PoolOf(db)
	if err != nil {
		return Usage{}, err
	}
	s := pool.Stats()
	return Usage{
		Lifted: s.Lifted, Hits: s.StatementHits, Misses: s.StatementMisses,
		Fallbacks: s.Fallbacks, ResultHits: s.ResultHits,
	}, nil
}

// Add counts another run in.
func (u *Usage) Add(other Usage) {
	u.Calls += other.Calls
	u.Lifted += other.Lifted
	u.Hits += other.Hits
	u.Misses += other.Misses
	u.Fallbacks += other.Fallbacks
	u.ResultHits += other.ResultHits
}

func (u Usage) String() string {
	return fmt.Sprintf("%d calls: %d lifted, %d statement hits, %d misses, %d fallbacks, %d result hits",
		u.Calls, u.Lifted, u.Hits, u.Misses, u.Fallbacks, u.ResultHits)
}

// Report is the verdict on one run.
type Report struct {
	Differences []Difference
	Excused     int // steps that differ only where two bare twins do
	Usage       Usage
}

// Difference is a step that the wrapper answered differently.
type Difference struct {
	Step      Step
	Detail    string // the first one that differs
	Want, Got Outcome
}

// Compare compares two runs of a script. If again, a second bare run, is not
// nil, the details in which it departs from want are excused.
func Compare(script Script, want, got, again []Outcome) Report {
	var report Report
	for i, step := range script {
		details := want[i].differences(got[i])
		if len(details) == 0 {
			continue
		}
		if again != nil {
			details = without(details, want[i].differences(again[i]))
		}
		if len(details) == 0 {
			report.Excused++
			continue
		}
		report.Differences = append(report.Differences, Difference{step, details[0].String(), want[i], got[i]})
	}
	return report
}

// Err describes the first difference of each case, or is nil if there is none.
func (r Report) Err() error {
	const shown = 25
	if len(r.Differences) == 0 {
		return nil
	}
	var text strings.Builder
	fmt.Fprintf(&text, "%d steps differ", len(r.Differences))
	seen := map[string]bool{}
	for _, d := range r.Differences {
		if seen[d.Step.Origin] || len(seen) == shown {
			continue
		}
		seen[d.Step.Origin] = true
		fmt.Fprintf(&text, "\n%s: %.400s\n    %.400s\n    bare:    %.300s\n    wrapped: %.300s",
			d.Step.Origin, d.Step, d.Detail, d.Want, d.Got)
	}
	return errors.New(text.String())
}

// Package difftest checks that a caller cannot tell a wrapped driver from the
// bare one.
//
// A [Script] is played on a new database through the bare driver, which gives
// the [Oracle], and then on a twin database through the wrapper, once for each
// [Config]. Every step must have the same [Outcome].
//
// Some answers differ between any two databases, so each run normalises them by
// itself. The OID of a user's type becomes its name, and the names of the
// database and the temporary schema lose their numbers. In a column whose name
// starts with varying_random or varying_clock, a value becomes the number of the
// call that first gave it: it must change where the bare driver's does, and only
// there. No difference is excused.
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

// Unprepared has cachingpg send every call by the pool's description of its shape.
var Unprepared = Config{"unprepared", "cache_statements=0"}

// Shadow compares each hit with the database's answer.
var Shadow = Config{"shadow", "cache_parameterize=always&cache_prepare_after=1&cache_results=shadow"}

// CachesResults reports whether the wrapper has a result cache.
func (c Config) CachesResults() bool {

	return strings.Contains(c.Options, "cache_results=all") || strings.Contains(c.Options, "cache_results=shadow")

}

// Oracle holds the bare driver's answers to a script.
type Oracle struct {
	engine   Engine
	script   Script
	outcomes []Outcome
}

// Ask plays a script through the bare driver.
func Ask(tb testing.TB, engine Engine, script Script) *Oracle {
	tb.Helper()
	outcomes, err := engine.PlayBare(tb.Context(), engine.NewDSN(tb), script)
	if err != nil {
		tb.Fatal(err)
	}
	return &Oracle{engine: engine, script: script, outcomes: outcomes}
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
	report := Compare(o.script, o.outcomes, got)
	report.Usage = usage
	return report
}

// Usage says how much a run used the wrapper's caches.
type Usage struct {
	Calls      uint64
	Lifted     uint64
	Hits       uint64
	Misses     uint64
	Fallbacks  uint64
	ResultHits uint64
	// Verified and Undecided count comparisons under shadow mode.
	Verified, Undecided uint64
}

// UsageOf reads the counters of a wrapped pool. It leaves Calls at zero, and fails if there was a mismatch.
func UsageOf(db *sql.DB) (Usage, error) {
	pool, err := driver.PoolOf(db)
	if err != nil {
		return Usage{}, err
	}
	if mismatches := pool.ResultReport().Mismatches; len(mismatches) > 0 {
		return Usage{}, fmt.Errorf("shadow mode reports mismatches: %+v", mismatches)
	}
	s := pool.Stats()
	return Usage{
		Lifted: s.Lifted, Hits: s.StatementHits, Misses: s.StatementMisses,
		Fallbacks: s.Fallbacks, ResultHits: s.ResultHits, Verified: s.ResultVerified, Undecided: s.ResultUndecided,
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
	u.Verified += other.Verified
	u.Undecided += other.Undecided
}

func (u Usage) String() string {
	return fmt.Sprintf("%d calls: %d lifted, %d statement hits, %d misses, %d fallbacks, %d result hits, %d verified, %d undecided",
		u.Calls, u.Lifted, u.Hits, u.Misses, u.Fallbacks, u.ResultHits, u.Verified, u.Undecided)
}

// Report is the verdict on one run.
type Report struct {
	Differences []Difference
	Normalised  int // steps whose bare answer held an OID or a twin's name
	Varying     int // steps whose bare answer held a clock or random value
	Usage       Usage
}

// Difference is a step that the wrapper answered differently.
type Difference struct {
	Step      Step
	Detail    string // the first one that differs
	Want, Got Outcome
}

// Compare compares two runs of a script.
func Compare(script Script, want, got []Outcome) Report {
	var report Report
	for i, step := range script {
		if want[i].normalised {
			report.Normalised++
		}
		if want[i].varying {
			report.Varying++
		}
		if details := want[i].differences(got[i]); len(details) > 0 {
			report.Differences = append(report.Differences, Difference{step, details[0].String(), want[i], got[i]})
		}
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

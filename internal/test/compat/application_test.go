package compat

import (
	"database/sql"
	"encoding/json"
	"fmt"
	"testing"
	"time"

	"github.com/cachingsql/cachingsql/internal/test/difftest"
)

const (
	// rounds is how often a workload repeats each operation, with other values.
	rounds = 40
	// rereads is how often it makes one read between two writes, for the result cache to serve.
	rereads = 2
)

var epoch = time.Date(2024, 1, 1, 10, 0, 0, 0, time.UTC)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		check(t, err)
		return value
	}
}

// app is one run of a workload: a database, and a transcript of what it answered.
type app struct {
	*testing.T
	db         *sql.DB
	postgres   bool
	transcript []string
	// minHitRate is the share of calls, in percent, that must find their statement prepared.
	minHitRate float64
}

// saw records an answer, which must not be an error.
func (a *app) saw(what string, value any, err error) {
	a.Helper()
	if err != nil {
		a.Fatalf("%s: %v", what, err)
	}
	a.transcript = append(a.transcript, fmt.Sprintf("%s: %s", what, must(json.Marshal(value))(a.T)))
}

// sawChange records the result of a write.
func (a *app) sawChange(what string) func(sql.Result, error) {
	return func(result sql.Result, err error) {
		a.Helper()
		var affected int64
		if err == nil {
			affected, err = result.RowsAffected()
		}
		a.saw(what, affected, err)
	}
}

// sawFailure records an error that the workload provokes.
func (a *app) sawFailure(what string, err error) {
	a.Helper()
	if err == nil {
		a.Fatalf("%s succeeded", what)
	}
	a.transcript = append(a.transcript, fmt.Sprintf("%s: %T: %v", what, err, err))
}

// runTwins runs a workload bare and wrapped on both engines, compares the
// transcripts and logs the hit rate.
func runTwins(t *testing.T, workload func(*app)) {
	t.Parallel()
	for _, engine := range []difftest.Engine{difftest.Postgres, difftest.SQLite} {
		t.Run(engine.Name, func(t *testing.T) {
			run := func(t *testing.T, db *sql.DB) *app {
				t.Cleanup(func() { check(t, db.Close()) })
				a := &app{T: t, db: db, postgres: engine.Name == difftest.Postgres.Name}
				workload(a)
				return a
			}
			want := run(t, must(engine.OpenBare(engine.NewDSN(t)))(t)).transcript
			for _, config := range []difftest.Config{difftest.Adaptive, difftest.Always, difftest.Results} {
				t.Run(config.Name, func(t *testing.T) {
					db := must(engine.OpenWrapped(engine.NewDSN(t), config))(t)
					a := run(t, db)
					got := a.transcript
					if len(got) != len(want) {
						t.Fatalf("%d answers, want %d", len(got), len(want))
					}
					for i := range want {
						if got[i] != want[i] {
							t.Fatalf("answer %d\nbare:    %s\nwrapped: %s", i+1, want[i], got[i])
						}
					}
					usage := must(difftest.UsageOf(db))(t)
					if usage.Hits == 0 || (config.CachesResults() && usage.ResultHits == 0) {
						t.Fatalf("the cache went unused: %+v", usage)
					}
					hitRate := 100 * float64(usage.Hits) / float64(usage.Hits+usage.Misses)
					if hitRate < a.minHitRate {
						t.Errorf("the statement hit rate is below %v%%", a.minHitRate)
					}
					t.Logf("%d answers agree; statement hit rate %.1f%% (%d of %d), %d lifted, %d result hits", len(got),
						hitRate, usage.Hits, usage.Hits+usage.Misses, usage.Lifted, usage.ResultHits)
				})
			}
		})
	}
}

// authorName varies, and holds what quoting gets wrong.
func authorName(i int) string { return fmt.Sprintf(`O'Neil "%d" \ é ? $1`, i) }

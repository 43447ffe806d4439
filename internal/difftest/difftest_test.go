package difftest

import (
	"flag"
	"log"
	"strings"
	"sync"
	"testing"

	"github.com/cachingsql/cachingsql/internal/testserver"
)

const testdata = "../../testdata"

var (
	engines = []Engine{Postgres, SQLite, MySQL}
	configs = []Config{Adaptive, Always, Results}
)

func TestMain(m *testing.M) {
	// Defaults, which the command line overrides: -rapid.seed=0 explores anew.
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "50", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			log.Fatal(err)
		}
	}
	testserver.Main(m)
}

func TestTheCorpusGivesTheBareAnswers(t *testing.T) {
	t.Parallel()
	for _, engine := range []Engine{Postgres, SQLite} {
		t.Run(engine.Name, func(t *testing.T) {
			t.Parallel()
			checkAll(t, Corpus(t, engine), func(t *testing.T, file NamedScript) *Oracle {
				return Ask(t, engine, file.Script.RepeatReads(ReadRepeats))
			})
		})
	}
}

func TestOurCasesGiveTheBareAnswers(t *testing.T) {
	t.Parallel()
	for _, engine := range engines {
		t.Run(engine.Name, func(t *testing.T) {
			t.Parallel()
			checkAll(t, Cases(t, testdata, engine), func(t *testing.T, file NamedScript) *Oracle {
				oracle := Ask(t, oracleFor(engine, file), file.Script.RepeatReads(ReadRepeats))
				checkIntent(t, oracle)
				return oracle
			})
		})
	}
}

func TestOurCasesGiveTheBareAnswersInsideTransactions(t *testing.T) {
	t.Parallel()
	for _, engine := range engines {
		t.Run(engine.Name, func(t *testing.T) {
			t.Parallel()
			var files []NamedScript
			for _, file := range Cases(t, testdata, engine) {
				if script, ok := file.Script.InTransactions(); ok {
					files = append(files, NamedScript{file.Name, script})
				}
			}
			checkAll(t, files, func(t *testing.T, file NamedScript) *Oracle {
				return Ask(t, oracleFor(engine, file), file.Script)
			}, Adaptive, Always)
		})
	}
}

// oracleFor judges the caller's own arguments by pgx in its default mode. It
// prepares those statements itself, and a generic plan rejects a bad value later
// than a custom one: after spending a serial number, for one.
func oracleFor(engine Engine, file NamedScript) Engine {
	if file.Name == "arguments" {
		engine.BareOptions = ""
	}
	return engine
}

// checkAll checks each file under each configuration (by default all three),
// and that over all the files the caches were used.
func checkAll(t *testing.T, files []NamedScript, ask func(*testing.T, NamedScript) *Oracle, under ...Config) {
	if len(under) == 0 {
		under = configs
	}
	var (
		mu      sync.Mutex
		ran     int
		totals  = make([]Usage, len(under))
		excused = make([]int, len(under))
	)
	for _, file := range files {
		t.Run(file.Name, func(t *testing.T) {
			t.Parallel()
			oracle := ask(t, file)
			for i, config := range under {
				t.Run(config.Name, func(t *testing.T) {
					report := oracle.Check(t, config)
					if err := report.Err(); err != nil {
						t.Error(err)
					}
					mu.Lock()
					defer mu.Unlock()
					ran++
					totals[i].Add(report.Usage)
					excused[i] += report.Excused
				})
			}
		})
	}
	t.Cleanup(func() {
		if ran < len(files)*len(under) {
			return // skipped, or narrowed by -run
		}
		for i, config := range under {
			t.Logf("%s: %v; %d differ between bare twins too", config.Name, totals[i], excused[i])
			checkUsed(t, config, totals[i])
		}
	})
}

func checkUsed(t *testing.T, config Config, usage Usage) {
	t.Helper()
	// The corpus seldom repeats a shape with other values, so adaptive may lift none of it.
	// Nothing is ever lifted on MySQL.
	mustLift := (config != Adaptive || !strings.Contains(t.Name(), "Corpus")) && !strings.HasSuffix(t.Name(), "/"+MySQL.Name)
	if usage.Hits == 0 || (mustLift && usage.Lifted == 0) || (config.CachesResults() && usage.ResultHits == 0) {
		t.Errorf("%s: a cache went unused: %v", config.Name, usage)
	}
}

// checkIntent fails for a case that the bare driver rejects by accident, which
// would test nothing, and for one that no longer provokes its error.
func checkIntent(t *testing.T, oracle *Oracle) {
	t.Helper()
	failures := map[string]string{}
	for i, step := range oracle.script {
		if outcome := oracle.outcomes[i]; outcome.Failed() && failures[step.Origin] == "" {
			failures[step.Origin] = outcome.Failure.Message
		}
	}
	seen := map[string]bool{}
	for _, step := range oracle.script {
		if failure := failures[step.Origin]; !seen[step.Origin] && step.Fails != (failure != "") {
			t.Errorf("%s: @fails is %v, but the bare driver's error is %q", step.Origin, step.Fails, failure)
		}
		seen[step.Origin] = true
	}
}

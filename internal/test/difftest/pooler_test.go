package difftest

import (
	"slices"
	"testing"

	"github.com/cachingsql/cachingsql/internal/test/testserver"
)

// A script needs its session, so the pooler has one server for it, and outside steps go around the pooler.
// Unprepared takes the path that a pool takes once it has noticed a pooler that tracks nothing.
func TestScriptsGiveTheBareAnswersThroughAPooler(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		pooler func(testing.TB, int, ...string) *testserver.PgBouncer
		config Config
	}{
		"plain":    {testserver.NewPlainPgBouncer, Unprepared},
		"tracking": {testserver.NewTrackingPgBouncer, Adaptive},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			pooler := c.pooler(t, 1)
			check := func(t *testing.T, file NamedScript) {
				t.Run(file.Name, func(t *testing.T) {
					t.Parallel()
					script := slices.DeleteFunc(slices.Clone(file.Script), func(s Step) bool { return s.Session != Main && s.Session != Outside })
					engine := Postgres
					if c.config != Unprepared {
						engine = oracleFor(Postgres, file)
					}
					engine.NewDSN = testserver.PostgresDSN // a pooler refuses lock_timeout
					oracle := Ask(t, engine, script)
					oracle.engine.Route = pooler.DSN
					if err := oracle.Check(t, c.config).Err(); err != nil {
						t.Error(err)
					}
				})
			}
			for _, file := range Cases(t, testdata, Postgres) {
				check(t, NamedScript{file.Name, file.Script.RepeatReads(ReadRepeats)})
			}
			t.Run("corpus", func(t *testing.T) {
				for _, file := range Corpus(t, Postgres) {
					check(t, NamedScript{file.Name, file.Script.RepeatReads(ReadRepeats)})
				}
			})
		})
	}
}

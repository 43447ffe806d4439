package difftest

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

// The scripts in testdata would also pass if a form were never lifted.
func TestEachFormRunsOnAFewSharedStatements(t *testing.T) {
	t.Parallel()
	const calls = 120
	numbered := func(text string) func(int) string {
		return func(i int) string { return strings.ReplaceAll(text, "#", fmt.Sprint(i)) }
	}
	list := func(text, item string) func(int) string {
		return func(i int) string {
			items := make([]string, 5+i%4)
			for j := range items {
				items[j] = numbered(item)(i + j)
			}
			return fmt.Sprintf(text, strings.Join(items, ", "))
		}
	}
	both, postgres := []Engine{Postgres, SQLite}, []Engine{Postgres}
	for name, form := range map[string]struct {
		engines []Engine
		text    func(i int) string
		misses  uint64
	}{
		"ANY":           {postgres, numbered("SELECT id FROM t WHERE id = ANY('{#,2}') ORDER BY id"), 4},
		"ALL of a cast": {postgres, numbered("SELECT id FROM t WHERE id <> ALL('{#,2}'::bigint[]) ORDER BY id"), 4},
		"an array":      {postgres, numbered("SELECT id FROM t WHERE a @> '{#}' OR a <@ '{#,1}' OR a && '{#}' ORDER BY id"), 4},
		"JSON":          {postgres, numbered("SELECT id FROM t WHERE j @> '[#]' OR j ? 'k#' OR j ?| '{#}' OR j ?& '{#}' ORDER BY id"), 4},
		"rows":          {both, list("SELECT id FROM t WHERE (id, s) IN (%s) ORDER BY id", "(#, 'v#')"), 14},
		"casts":         {postgres, list("SELECT id FROM t WHERE s IN (%s) ORDER BY id", "'v#'::text"), 14},
		"a batch":       {both, batchWithNulls, 4},
	} {
		for _, engine := range form.engines {
			t.Run(name+"/"+engine.Name, func(t *testing.T) {
				t.Parallel()
				script := setUpOf(t, engine)
				setUp := Ask(t, engine, script)
				for i := range calls {
					script = append(script, Step{Origin: name, SQL: form.text(i), Call: CallFor(form.text(i))})
				}
				oracle := Ask(t, engine, script)
				checkIntent(t, oracle)
				others := setUp.Check(t, Adaptive).Usage.Misses
				report := oracle.Check(t, Adaptive)
				if err := report.Err(); err != nil {
					t.Error(err)
				}
				// A slow call on a busy machine may send a few others to the original text.
				if u := report.Usage; u.Misses-others > form.misses || u.Lifted < calls*3/4 || u.Fallbacks > 0 {
					t.Errorf("%v, of which %d misses were in the set-up", u, others)
				}
			})
		}
	}
}

func setUpOf(t *testing.T, engine Engine) Script {
	isCase := func(step Step) bool { return !strings.HasPrefix(step.Origin, "_setup") }
	return slices.DeleteFunc(Cases(t, testdata, engine)[0].Script, isCase)
}

// batchWithNulls has its NULLs in other places for each i, but no column of them alone.
func batchWithNulls(i int) string {
	random, rows := rand.New(rand.NewPCG(uint64(i), 0)), make([]string, 10)
	for row := range rows {
		orNull := func(value string) string {
			if row != i%len(rows) && random.IntN(2) == 0 {
				return "NULL"
			}
			return value
		}
		rows[row] = fmt.Sprintf("(%d, %s, %s)", 100+i*len(rows)+row, orNull("1.5"), orNull("'a'"))
	}
	return "INSERT INTO t (id, n, s) VALUES " + strings.Join(rows, ", ") + " RETURNING id, n, s"
}

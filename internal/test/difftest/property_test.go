package difftest

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

// To explore further: go test -run Random -rapid.seed=0 -rapid.checks=2000
func TestRandomScriptsGiveTheBareAnswersWithATinyCache(t *testing.T) {
	t.Parallel()
	for _, g := range grammars {
		t.Run(g.engine.Name, func(t *testing.T) {
			t.Parallel()
			// The twins are one database, made anew before each run.
			dsn, reset := g.engine.NewDSN(t), g.resetScript()
			var total Usage
			var failed int
			rapid.Check(t, func(t *rapid.T) {
				config, script := drawConfig(t), drawScript(t, g)

				resetDatabase(t, g.engine, dsn, reset)
				want, err := g.engine.PlayBare(t.Context(), dsn, script)
				if err != nil {
					t.Fatal(err)
				}
				resetDatabase(t, g.engine, dsn, reset)
				got, usage, err := g.engine.PlayWrapped(t.Context(), dsn, config, script)
				if err != nil {
					t.Fatal(err)
				}
				if report := Compare(script, want, got); len(report.Differences) > 0 {
					report.Differences = report.Differences[:1] // the rest may only follow from it
					t.Fatalf("with %s:\n%v%v", config.Options, script, report.Err())
				}
				total.Add(usage)
				failed += len(slices.DeleteFunc(want, func(o Outcome) bool { return !o.Failed() }))
			})
			t.Logf("%v; %d calls failed on both twins", total, failed)
			checkUsed(t, Shadow, total)
			if uint64(failed) > total.Calls/2 {
				t.Error("most calls failed, so the scripts test little")
			}
		})
	}
}

// pgx's own cache has no guards, so scripts that test anything must trip it.
func TestRandomScriptsCatchAnUnguardedStatementCache(t *testing.T) {
	t.Parallel()
	g := grammars[0]
	unguarded := g.engine
	unguarded.BareOptions = ""
	dsn, reset := g.engine.NewDSN(t), g.resetScript()
	scripts := rapid.Custom(func(t *rapid.T) Script { return drawScript(t, g) })
	for seed := range 50 {
		script := scripts.Example(seed)
		var runs [2][]Outcome
		for i, engine := range []Engine{g.engine, unguarded} {
			resetDatabase(t, engine, dsn, reset)
			var err error
			if runs[i], err = engine.PlayBare(t.Context(), dsn, script); err != nil {
				t.Fatal(err)
			}
		}
		for _, d := range Compare(script, runs[0], runs[1]).Differences {
			if !d.Want.Failed() { // two wordings of one error would prove little
				t.Logf("script %d: %v: %s", seed, d.Step, d.Detail)
				return
			}
		}
	}
	t.Error("no script showed a difference")
}

func resetDatabase(t rapid.TB, engine Engine, dsn string, reset Script) {
	outcomes, err := engine.PlayBare(context.Background(), dsn, reset)
	if err != nil {
		t.Fatal(err)
	}
	if i := slices.IndexFunc(outcomes, Outcome.Failed); i >= 0 {
		t.Fatalf("%v: %v", reset[i], outcomes[i])
	}
}

func drawConfig(t *rapid.T) Config {
	return Config{Name: "tiny", Options: fmt.Sprintf(
		"cache_statements=%d&cache_shapes=%d&cache_policy=%s&cache_parameterize=%s&cache_prepare_after=%d&cache_results=%s",
		oneOf(t, 4, 2, 1, 8), oneOf(t, 32, 8, 2), oneOf(t, "lru", "mru"), oneOf(t, "always", "adaptive", "always", "off"),
		oneOf(t, 1, 2, 3), oneOf(t, "off", "all", "shadow"))}
}

func oneOf[T any](t *rapid.T, choices ...T) T { return rapid.SampledFrom(choices).Draw(t, "") }

// author writes a random script. Only the main session has transactions, and
// the others keep off what it has locked, so no step waits.
type author struct {
	grammar
	script Script
	// habits are the few statements that the script keeps coming back to, so
	// that they are in the cache when something changes under them.
	habits []string
	// favourites are the script's first reads, which it repeats to the letter so
	// that their results are cached.
	favourites []Step

	end     func(commit bool) // ends the open transaction; nil if there is none
	touched string            // tables that the transaction has used
	altered bool              // the transaction has run DDL
}

func drawScript(t *rapid.T, g grammar) Script {
	a := &author{grammar: g}
	for range rapid.IntRange(1, 4).Draw(t, "habits") {
		a.habits = append(a.habits, strings.ReplaceAll(oneOf(t, slices.Concat(statements, g.statements)...), "{t}", oneOf(t, "ta", "ta", "tb")))
	}
	for _, session := range []Session{Main, Other, Outside} {
		for _, text := range g.connect {
			a.add(Step{Session: session, SQL: text})
		}
	}
	t.Repeat(map[string]func(*rapid.T){
		"habit": a.repeatHabit, "every habit": a.runHabits, "reread": a.reread, "write": a.write,
		"schema": a.changeSchema, "session": a.changeSession,
		"transaction": a.beginOrEnd, "savepoint": a.savepoint,
	})
	if a.end != nil {
		a.end(true)
	}
	a.runHabits(t)
	for _, table := range g.tables {
		a.add(Step{Session: Outside, SQL: "SELECT * FROM " + table + " ORDER BY id"})
	}
	return a.script
}

func (a *author) add(step Step) {
	if step.Call == "" {
		step.Call = CallFor(step.SQL)
	}
	step.Origin = fmt.Sprintf("line %d", len(a.script)+1)
	a.script = append(a.script, step)
}

// session picks a session that can run the statement without waiting.
func (a *author) session(t *rapid.T, text string, choices ...Session) Session {
	session := oneOf(t, choices...)
	for _, table := range []string{"ta", "tb"} {
		if a.end != nil && uses(text, table) && strings.Contains(a.touched, table) && (a.altered || !isRead(text)) {
			session = Main
		}
	}
	if session == Main && a.end != nil {
		for _, table := range []string{"ta", "tb"} {
			if uses(text, table) {
				a.touched += table + " "
			}
		}
	}
	return session
}

func uses(text, table string) bool { return slices.Contains(strings.Fields(text), table) }

func (a *author) run(t *rapid.T, template string, times int, sessions ...Session) {
	session, prepared := a.session(t, template, sessions...), oneOf(t, false, false, false, true)
	for range times {
		text, args := a.fill(t, template)
		step := Step{Session: session, SQL: text, Args: args, Prepared: prepared}
		a.add(step)
		if isRead(text) && len(a.favourites) < 3 {
			a.favourites = append(a.favourites, step)
		}
	}
}

func (a *author) reread(t *rapid.T) {
	for _, step := range slices.Concat(a.favourites, []Step{{SQL: "SELECT * FROM ta ORDER BY id"}}) {
		step.Session = a.session(t, step.SQL, Main, Other)
		a.add(step)
		a.add(step)
	}
}

func (a *author) repeatHabit(t *rapid.T) {
	a.run(t, oneOf(t, a.habits...), oneOf(t, 1, 3, 14), Main, Main, Other)
}

func (a *author) runHabits(t *rapid.T) {
	for _, habit := range a.habits {
		a.run(t, habit, 1, Main)
	}
}

func (a *author) write(t *rapid.T) {
	a.run(t, "UPDATE "+oneOf(t, "ta", "tb")+" SET s = {string} WHERE id > {id}", 1, Main, Other, Outside)
}

func (a *author) changeSchema(t *rapid.T) {
	change := strings.NewReplacer("{t}", oneOf(t, "ta", "ta", "tb"), "{type}", oneOf(t, a.types...)).Replace(oneOf(t, a.schemaChanges...))
	session := a.session(t, change, Outside, Main, Other)
	a.altered = a.altered || (session == Main && a.end != nil)
	for text := range strings.SplitSeq(change, "; ") {
		a.add(Step{Session: session, SQL: text})
	}
}

func (a *author) changeSession(t *rapid.T) {
	change := oneOf(t, a.sessionChanges...)
	session := a.session(t, change, Main, Main, Other)
	a.altered = a.altered || (session == Main && a.end != nil && strings.Contains(change, "TABLE"))
	for text := range strings.SplitSeq(change, "; ") {
		a.add(Step{Session: session, SQL: text})
	}
}

func (a *author) beginOrEnd(t *rapid.T) {
	if a.end != nil {
		a.end(rapid.Bool().Draw(t, "commit"))
		return
	}
	steps := oneOf(t, [3]Step{{Call: Begin}, {Call: Commit}, {Call: Rollback}}, [3]Step{{SQL: "BEGIN"}, {SQL: "COMMIT"}, {SQL: "ROLLBACK"}})
	a.add(steps[0])
	a.add(Step{SQL: "SAVEPOINT mark"})
	a.end = func(commit bool) {
		if commit {
			a.add(steps[1])
		} else {
			a.add(steps[2])
		}
		a.end, a.touched, a.altered = nil, "", false
	}
}

func (a *author) savepoint(t *rapid.T) {
	if a.end == nil {
		t.Skip("no transaction")
	}
	a.add(Step{SQL: oneOf(t, "ROLLBACK TO SAVEPOINT mark", "SAVEPOINT mark", "ROLLBACK TO SAVEPOINT mark", "RELEASE SAVEPOINT mark")})
}

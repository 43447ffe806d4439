package connstate

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
)

// A script in testdata has an event on each line, and may have the state after it behind an arrow:
//
//	set local role=a => open role=a
//
// An event that ends in a question mark is doubtful. A setting without a value is unread, and * is any
// setting; ** may change the scope, as role does. "engine NAME" starts anew, with a session that has been read.

var (
	engines = map[string]Rules{
		"postgres": {SettingsRollBack: true},
		"sqlite":   {SavepointBegins: true, ErrorsMayRollBack: true},
		"mysql":    {ErrorsMayRollBack: true},
	}
	kinds = map[string]Kind{
		"begin": Begin, "commit": Commit, "rollback": Rollback, "savepoint": Savepoint, "release": Release, "rollback-to": RollbackTo,
		"isolate": Isolate, "set": Set, "was-set": WasSet, "fail": Fail, "act": Act, "expect": Expect, "may-end": MayEnd, "abandon": Abandon, "report": Report,
		"answer": Answer, "manual": Manual, "reserve": Reserve, "use-tables": UseTables, "lock": Lock, "lend": Lend, "read": Read,
	}
	phases = [...]string{"idle", "open", "unsure", "unknown", "hidden"}
)

func parseEvent(t *testing.T, text string) Event {
	text, doubtful := strings.CutSuffix(text, "?")
	word, rest, _ := strings.Cut(text, " ")
	kind, known := kinds[word]
	if !known {
		t.Fatalf("%q is no event", text)
	}
	e := Event{Kind: kind, Name: rest, On: rest == "on", Doubtful: doubtful}
	rest, e.Setting.Local = strings.CutPrefix(rest, "local ")
	name, value, given := strings.Cut(rest, "=")
	if e.Setting.Name, e.Setting.Value, e.Setting.Scope = strings.Trim(name, "*"), value, name == "role" || name == "**"; given {
		e.Setting.Form = Given
	}
	return e
}

// describe leaves out the settings that one which is unread, and stands for any, makes worthless.
func describe(s *State) string {
	words := []string{phases[s.Phase()]}
	if level := s.Isolation(); level != "" {
		words = append(words, level)
	}
	for _, flag := range []struct {
		name string
		on   bool
	}{{"reading", s.HasOnlyRead() && s.Isolation() == ReadCommitted}, {"manual", s.manual}, {"reserved", s.Reserved()}, {"locked", s.Locked()}} {
		if flag.on {
			words = append(words, flag.name)
		}
	}
	for _, setting := range s.Settings() {
		switch {
		case setting.Name == "" && setting.Scope:
			return strings.Join(append(words, "**"), " ")
		case setting.Name == "":
			words = append(words, "*")
		case setting.Form == Given:
			words = append(words, setting.Name+"="+setting.Value)
		default:
			words = append(words, setting.Name)
		}
	}
	return strings.Join(words, " ")
}

func TestScripts(t *testing.T) {
	files, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(files) == 0 {
		t.Fatalf("no scripts: %v", err)
	}
	for _, file := range files {
		script, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		var s *State
		for i, line := range strings.Split(string(script), "\n") {
			event, want, checks := strings.Cut(line, "=>")
			if event = strings.TrimSpace(event); event == "" || event[0] == '#' {
				continue
			}
			if name, starts := strings.CutPrefix(event, "engine "); starts {
				s, event = New(engines[name]), "read"
			}
			settings, changes := fmt.Sprint(s.Settings()), s.Changes()
			if s.Apply(parseEvent(t, event)); checks && describe(s) != strings.TrimSpace(want) {
				t.Errorf("%s:%d: after %s: got %s, want%s", file, i+1, event, describe(s), want)
			}
			if event != "read" && fmt.Sprint(s.Settings()) != settings && s.Changes() == changes {
				t.Errorf("%s:%d: %s changed the settings, and was not counted", file, i+1, event)
			}
		}
	}
}

func TestNothingIsKnownOfANewConnectionsSettings(t *testing.T) {
	if got := describe(New(Rules{})); got != "idle **" {
		t.Errorf("got %s", got)
	}
}

func TestWhatIsPastALimitIsUnread(t *testing.T) {
	fresh := func() *State {
		s := New(engines["postgres"])
		s.Apply(Event{Kind: Read})
		return s
	}
	s := fresh()
	for i := range 2 * maxSettings {
		s.Apply(parseEvent(t, "set n"+strconv.Itoa(i)+"=1"))
	}
	if list := s.Settings(); len(list) > maxSettings+1 || list[0].Name != "" {
		t.Errorf("%d settings, from %+v", len(list), list[0])
	}

	s = fresh()
	if s.Apply(parseEvent(t, "set a="+strings.Repeat("x", maxValueBytes+1))); describe(s) != "idle a" {
		t.Errorf("a long value is kept")
	}

	s = fresh()
	s.Apply(Event{Kind: Begin})
	s.Apply(Event{Kind: Savepoint, Name: "first"})
	s.Apply(parseEvent(t, "set role=a"))
	for range maxSavepoints {
		s.Apply(Event{Kind: Savepoint, Name: "later"})
	}
	if s.Apply(Event{Kind: RollbackTo, Name: "first"}); describe(s) != "open **" || len(s.savepoints) > maxSavepoints {
		t.Errorf("got %s, with %d savepoints", describe(s), len(s.savepoints))
	}
}

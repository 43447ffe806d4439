package syntax_test

import (
	"fmt"
	"testing"

	"github.com/cachingsql/cachingsql/internal/syntax"
	"github.com/cachingsql/cachingsql/parameterize"
)

func parseRoutine(d syntax.Dialect, text string) *syntax.Routine {
	var scan parameterize.Scanned
	if scan.Scan(parameterize.Dialect(d), text); scan.Obstacle != "" && scan.Obstacle != parameterize.Script {
		return nil
	}
	return syntax.ParseRoutine(d, string(scan.Key))
}

// routines gives each body's number of statements, its assignments and its returns.
var routines = map[string]string{
	"BEGIN NEW.at := now(); RETURN NEW; END;":                                                  "1 [{at false}] [0]",
	`begin new."At" = 1; return old; end`:                                                      "1 [{At true}] [1]",
	"BEGIN IF a THEN INSERT INTO t VALUES (1); ELSIF b THEN NULL; ELSE RAISE 'x'; END IF; END": "3 [] []",
	"SET NEW.a = 1, NEW.b = f(1, 2)":                                                           "2 [{a false} {b false}] []",
	"SELECT 1; DELETE FROM t":                                                                  "2 [] []",
	"BEGIN PERFORM f(); RETURN (SELECT t FROM t); END":                                         "2 [] [2]",

	"":                               "",
	"DECLARE n int; BEGIN END":       "",
	"BEGIN EXECUTE 'x'; END":         "",
	"BEGIN NEW := OLD; END":          "",
	"BEGIN NEW.a[1] := 1; END":       "",
	"BEGIN OLD.a := 1; END":          "",
	"BEGIN SELECT 1 INTO NEW.a; END": "",
	"BEGIN LOOP NULL; END LOOP; END": "",
	"BEGIN NULL; EXCEPTION WHEN others THEN NULL; END": "",
	"BEGIN DELETE FROM t RETURNING a INTO NEW.a; END":  "",
	"SET search_path = a":                              "",
	"CALL p()":                                         "",
}

func TestARoutineIsReadOnlyIfItIsSimple(t *testing.T) {
	for text, want := range routines {
		var got string
		if r := parseRoutine(syntax.PostgreSQL, text); r != nil {
			got = fmt.Sprintf("%d %v %d", len(r.Statements), r.Assigns, r.Returns)
		}
		if got != want {
			t.Errorf("%s: got %q, want %q", text, got, want)
		}
	}
}

func FuzzRoutine(f *testing.F) {
	for text := range routines {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		for _, d := range []syntax.Dialect{syntax.PostgreSQL, syntax.SQLite, syntax.MySQL} {
			if r := parseRoutine(d, text); r != nil && len(r.Assigns) > len(r.Statements) {
				t.Errorf("%q has an assignment without a value", text)
			}
		}
	})
}

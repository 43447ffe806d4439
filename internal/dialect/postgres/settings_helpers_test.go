package postgres

import (
	"fmt"
	"slices"
	"testing"

	"github.com/cachingsql/cachingsql/internal/syntax"
)

func TestOnlyABodyThatAlwaysSetsIsASetter(t *testing.T) {
	const sets = "set_config('app.a', v, true)"
	for source, want := range map[string]string{
		"SELECT " + sets: "[{{0 app.a} {1 } {0 true}}]",
		"/* a */ BEGIN PERFORM set_config($1, V::text, false); RETURN; END;": "[{{1 } {1 } {0 false}}]",
		"BEGIN PERFORM " + sets + "; RETURN " + sets + "; END":               "[{{0 app.a} {1 } {0 true}} {{0 app.a} {1 } {0 true}}]",

		"BEGIN RETURN " + sets + "; PERFORM " + sets + "; END":             "",
		"BEGIN RETURN; PERFORM " + sets + "; END":                          "",
		"BEGIN IF v <> '' THEN PERFORM " + sets + "; END IF; END":          "",
		"BEGIN PERFORM " + sets + "; EXCEPTION WHEN others THEN NULL; END": "",
		"DECLARE v text := 'other'; BEGIN PERFORM " + sets + "; END":       "",
		"BEGIN v := 'other'; PERFORM " + sets + "; END":                    "",
		"SELECT " + sets + " FROM tenants":                                 "",
		"SELECT " + sets + " WHERE v <> ''":                                "",
		"SELECT " + sets + "; DELETE FROM tenants":                         "",
		"SELECT set_config('app.a', lower(v), true)":                       "",
		"SELECT set_config('app.a', v::int::text, true)":                   "",
		"SELECT set_config('app.a', current_user, true)":                   "",
		"SELECT other.set_config('app.a', v, true)":                        "",
		"": "",
	} {
		var got string
		if setter := parseSetter(source, []string{"text"}, []string{"v"}, false); setter != nil {
			got = fmt.Sprint(setter.Sets)
		}
		if got != want {
			t.Errorf("%s: got %s, want %s", source, got, want)
		}
	}
}

func TestAReadingListsTheSettingsThatItNames(t *testing.T) {
	for text, want := range map[string][]string{
		"SELECT current_setting('App.A'::text, true), pg_catalog.current_setting('app.b')": {"app.a", "app.b"},
		"SELECT CURRENT_USER AS user, session_user, current_setting('role')":               {"role", "", ""},
		"SELECT other.current_setting('app.a'), current_setting('work_mem'), t.user":       nil,
		"SELECT current_setting('app.' || name), current_setting('app.a', flag)":           nil,
	} {
		if got := ParseBody(text, syntax.Signature{Plain: true}).Settings; !slices.Equal(got, want) {
			t.Errorf("%s: got %q, want %q", text, got, want)
		}
	}
}

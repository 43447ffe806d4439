package postgres

import (
	"cmp"
	"database/sql/driver"
	"slices"
	"strings"
	"testing"

	"github.com/cachingsql/cachingsql/internal/connstate"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/parameterize"
)

func send(text string) (dialect.Sent, *parameterize.Scanned) {
	var scan parameterize.Scanned
	scan.Scan(parameterize.PostgreSQL, text)
	return dialect.NewSent(&scan, nil), &scan
}

func TestANewRoleIsNoticedWhereverTheCallStands(t *testing.T) {
	for _, form := range []string{
		"SELECT CALL",
		"SELECT 1 FROM t WHERE EXISTS (SELECT FROM CALL)",
		"SELECT 1 FROM t TABLESAMPLE system (length(CALL))",
		"SELECT 1 FROM ROWS FROM (CALL)",
		"UPDATE t SET a[length(CALL)] = 1",
	} {
		_, scan := send(strings.ReplaceAll(form, "CALL", "set_config('role', 'x', false)"))
		state, sets := readState(), Settings{}
		Dialect.Follow(state, &dialect.Call{Scan: scan}, false, func(sent dialect.Sent) { sets = SettingsOf(sent) })
		session, change := sessions{}.Overlay(&plainSession, state.Settings())
		if !sets.Role || (change != schema.ScopeChange && session.Role != "x") {
			t.Errorf("%s: %+v, and the change %d", form, sets, change)
		}
	}
}

var plainSession = schema.Session{User: "app", Role: "app", Path: "public", Values: []schema.SettingValue{
	{Name: "role", Value: "none"}, {Name: "search_path", Value: "public"}, {Name: "work_mem", Value: "64", Set: true},
}}

func readState() *connstate.State {
	state := Dialect.NewState()
	state.Apply(connstate.Event{Kind: connstate.Read})
	return state
}

func TestSettingsAreFollowedByValueOrNotAtAll(t *testing.T) {
	const asRead, scope, settings = "as read", "scope unknown", "settings unknown"
	for text, want := range map[string]string{
		"SET ROLE Alice":                         "role=alice",
		`set session role to "Alice"`:            "role=Alice",
		"SET ROLE 'Alice'; SET ROLE NONE":        asRead,
		"SET ROLE alice; RESET ROLE":             asRead,
		`SET search_path = One, "T w""o", 'a,b'`: `search_path=one, "T w""o", "a,b"`,
		"SET SCHEMA '$user'":                     `search_path="$user"`,
		"SET search_path TO public":              asRead,
		"SET search_path TO DEFAULT":             asRead,
		"SET TIME ZONE 'Asia/Tokyo'":             "timezone=Asia/Tokyo",
		"SET TIME ZONE LOCAL":                    asRead,
		"SET work_mem = 128":                     "work_mem=128",
		"SET LOCAL work_mem = 128":               asRead,
		"SET app.tenant = 7":                     asRead,
		"SET LOCAL.x = 1":                        asRead,
		"SET pg_trgm.similarity_threshold = '1'": "pg_trgm.similarity_threshold=1",
		"SET application_name = 'x' || 'y'":      asRead,
		"SET CONSTRAINTS ALL DEFERRED":           asRead,

		"SELECT set_config('ROLE', $1, $2), pg_catalog.set_config('timezone'::text, 'UTC', false) AS z": "role=bob timezone=UTC",

		"RESET work_mem":                                      settings,
		"SET work_mem = 010":                                  settings,
		"SET DateStyle = ISO":                                 settings,
		"SET TIME ZONE -5":                                    settings,
		`SET timezone = E'\x55TC'`:                            settings,
		"SET SESSION CHARACTERISTICS AS TRANSACTION ...":      settings,
		"SELECT set_config('timezone', 'UTC', false) WHERE x": settings,
		"RESET ALL":                                           scope,
		"SET SESSION AUTHORIZATION alice":                     scope,
		"SET NAMES 'LATIN1'":                                  scope,
		"SET search_path = 1":                                 scope,
		"SET search_path FROM CURRENT":                        scope,
		"SET ROLE é":                                          scope,
		"SELECT set_config('role', NULL, false)":              scope,
		"SELECT set_config('role', 'a', 't')":                 scope,
		"SELECT set_config('ro' || 'le', 'a', false)":         scope,
		"SELECT mine.set_config('role', 'a', false)":          scope,
		"SELECT set_config('role', 'a'::name, false)":         scope,
	} {
		_, scan := send(text)
		call, state := &dialect.Call{Scan: scan}, readState()
		if strings.Contains(text, "$1") {
			call.Args = []driver.NamedValue{{Value: "bob"}, {Value: false}}
		}
		Dialect.Follow(state, call, false, func(dialect.Sent) {})
		session, unknown := sessions{}.Overlay(&plainSession, state.Settings())
		var changed []string
		for _, setting := range session.Values {
			if old, _ := valueOfSetting(plainSession.Values, setting.Name); setting.Value != old.Value {
				changed = append(changed, setting.Name+"="+setting.Value)
			}
		}
		got := [...]string{cmp.Or(strings.Join(changed, " "), asRead), settings, scope}[unknown]
		if got != want || (unknown == schema.NoChange && (session.Settings == plainSession.Settings) != (want == asRead)) {
			t.Errorf("%s: got %s with the key %q, want %s", text, got, session.Settings, want)
		}
	}
}

func TestTheFirstWordsAreKnownOfATextThatIsTooLargeToScan(t *testing.T) {
	rows := strings.Join(slices.Repeat([]string{"(1)"}, parameterize.MaxLiterals+1), ",")
	sent, _ := send("/* load */ create /* a */ temp table t AS VALUES " + rows)
	if sent.Tree != nil || dialect.SchemaEffect(sent) != dialect.OnConnection || sent.StartsWith("CREATE", "TEMPORARY") {
		t.Errorf("has a tree %t, and the effect %d", sent.Tree != nil, dialect.SchemaEffect(sent))
	}
	if cut, _ := send("CREATE /* TEMP"); cut.StartsWith("CREATE", "TEMP") {
		t.Error("a word in a comment counts")
	}
}

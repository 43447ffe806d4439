package cachingsqlite_test

import (
	"database/sql"
	"net/url"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"modernc.org/sqlite"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
)

// uncachedTables makes tables with awkward names, and returns those whose reads get no hit.
func uncachedTables(t *testing.T, db *sql.DB) (uncached []string) {
	t.Helper()
	for _, name := range []string{"a", "b", "a b", "a;b", "a,b", "a*", `a"b`, "o'b", "é-1$"} {
		quoted := `"` + strings.ReplaceAll(name, `"`, `""`) + `"`
		dbtest.Exec(t, db, "CREATE TABLE "+quoted+" AS SELECT 7 AS v")
		before := dbtest.Stats(t, db).ResultHits
		for range 4 {
			dbtest.Equal(t, name, dbtest.Text(t, db, "SELECT v FROM "+quoted), "7")
		}
		if dbtest.Stats(t, db).ResultHits == before {
			uncached = append(uncached, name)
		}
	}
	return uncached
}

func scratchFile(t *testing.T) string {
	return filepath.Join(t.TempDir(), "options.db") + "?_pragma=synchronous(off)"
}

func wrapWith(t *testing.T, dsn string, config driver.Config) (*driver.Connector, error) {
	t.Helper()
	bare, err := sqlite.NewConnector(dsn)
	dbtest.Check(t, err)
	return driver.WrapConnector(bare, config)
}

func TestAListExcludesItsTablesHoweverItIsWritten(t *testing.T) {
	for list, want := range map[string][]string{
		"a, b":             {"a", "b"},
		"a;b":              {"a", "b"},
		"a\r\nb\r\n":       {"a", "b"},
		"'a','b'":          {"a", "b"},
		"'a,b'":            {"a", "b"},
		"main.a main.b":    {"a", "b"},
		"\ufeffmain . 'A'": {"a"},
		"a b":              {"a", "b", "a b"},
		`"a" "b"`:          {"a", "b"},
		`"a b"`:            {"a b"},
		"`a;b`,[a*]":       {"a;b", "a*"},
		`main."a,b"`:       {"a,b"},
		`"a""b"`:           {`a"b`},
		"o'b,É-1$":         {"o'b", "é-1$"},
	} {
		connector, err := wrapWith(t, scratchFile(t), driver.Config{Results: driver.ResultsAll, Exclude: []string{list}})
		if err != nil {
			t.Errorf("%q: %v", list, err)
			continue
		}
		for source, db := range map[string]*sql.DB{
			"Config": dbtest.Single(t, sql.OpenDB(connector)),
			"DSN":    dbtest.Open(t, "cachingsqlite", scratchFile(t)+"&cache_results=all&cache_exclude="+url.QueryEscape(list)),
		} {
			if got := uncachedTables(t, db); !slices.Equal(got, want) {
				t.Errorf("%q in a %s excludes %q, want %q", list, source, got, want)
			}
		}
	}
}

func TestALooselyTypedDSNWorksAsTheCleanOne(t *testing.T) {
	db := dbtest.Open(t, "cachingsqlite", scratchFile(t)+"& cacheResults = ALL & cache-exclude=a &CACHE_EXCLUDE=b&cache_ttl=1d&cache_memory=64M\r\n")
	if got := uncachedTables(t, db); !slices.Equal(got, []string{"a", "b"}) {
		t.Errorf("excludes %q", got)
	}
}

func TestAListThatCouldMatchNothingIsAnErrorThatQuotesNoPartOfIt(t *testing.T) {
	for list, cause := range map[string]string{
		"a.b,hunter.*":      "item 2 of KEY has a wildcard",
		"t.caf\xe9":         "not UTF-8",
		"t.hunter%":         "wildcard",
		"t.'hunter*'":       "wildcard",
		"t.a|t.hunter":      "punctuation",
		"{t.a,t.hunter}":    "punctuation",
		"(t.a,t.hunter)":    "punctuation",
		"t.a password=x":    "KEY",
		`["t.a","hunter"]`:  "list in brackets",
		`t."hunter`:         "not closed",
		"a.b.c.hunter":      "too many parts",
		"schema..hunter.x.": "parts",
	} {
		for key, config := range map[string]driver.Config{
			"Include (cache_include)":            {Include: []string{list}},
			"Exclude (cache_exclude)":            {Exclude: []string{list}},
			"ExactColumns (cache_exact_columns)": {ExactColumns: []string{list}},
		} {
			config.Results = driver.ResultsAll
			_, err := wrapWith(t, scratchFile(t), config)
			if err == nil || !strings.Contains(err.Error(), strings.Replace(cause, "KEY", key, 1)) || strings.Contains(err.Error(), "hunter") {
				t.Errorf("%s in %s: got %v, want %q", list, key, err, cause)
			}
		}
	}
}

func TestAnOptionInAConnectorsDSNIsAnError(t *testing.T) {
	_, err := wrapWith(t, scratchFile(t)+"&cache_exclude=a", driver.Config{})
	if err == nil || !strings.Contains(err.Error(), "cache_exclude is in the connector's DSN") {
		t.Errorf("got %v", err)
	}
}

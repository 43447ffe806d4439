package debugpage

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/cachingsql/cachingsql/parameterize"
)

// This file holds the advice about writes that the pool does not hear of.

// maxFixTables bounds the tables in a fix. The next ones are named once these are dealt with.
const maxFixTables = 20

// adviseOnMismatches needs only one, since a difference that is in doubt counts as undecided.
func adviseOnMismatches(m *measurements) []advice {
	var tables []string
	for _, mismatch := range m.results.Mismatches {
		tables = append(tables, mismatch.Tables...)
	}
	if tables = distinct(tables); len(tables) == 0 {
		return nil
	}
	a := advice{
		Kind: staleResults, Title: subject(tables) + " is unwatched, and something else writes to it",
		Evidence: fmt.Sprintf("%s of %s compared results differed from the database's answer. ",
			number(m.stats.ResultMismatches), number(m.stats.ResultVerified)),
	}
	if m.results.Watched {
		a.Title = subject(tables) + " changed, and the pool did not hear of it"
		a.Evidence += "A cache:writes declaration may have left a table out, and cache_redis hears only of processes that use it."
	} else {
		a.Evidence += "The pool hears only of this process's writes. If there are no others, a cache:writes declaration has left a table out."
		a.Fixes = watchFixes(m.dialect, tables)
	}
	a.Fixes = append(a.Fixes, fix{"Keep these results out of the cache. Pool.SetExclude does so without a restart.", "cache_exclude=" + strings.Join(quoteAll(tables), ",")})
	return []advice{a}
}

func watchFixes(dialect parameterize.Dialect, tables []string) []fix {
	switch dialect {
	case parameterize.PostgreSQL:
		return []fix{
			{"Set cache_watch=stream, which needs wal_level=logical, and run the SQL that this returns. " +
				"Add each other table whose results you want cached.", publishCall(tables)},
			{"Set cache_watch=on, which needs triggers, and do the same with this.", watchCall(tables)},
		}
	case parameterize.SQLite:
		return []fix{{"Watch the file, by adding this to the DSN.", "cache_watch=on"}}
	}
	return []fix{{"If every writer uses cachingsql, have them all import cache/rediscache and share one server.", "cache_redis=redis://host:6379"}}
}

var manyUnwatched = threshold{count: 20, share: 0.01}

// adviseOnUnwatchedTables is about the tables that a watcher does not cover. Reads of those are never cached.
func adviseOnUnwatchedTables(m *measurements) []advice {
	var (
		bypasses uint64
		tables   []string
		watched  = map[string]bool{}
	)
	for _, r := range m.results.Reads {
		if r.Hits > 0 || len(r.Misses) > 0 {
			for _, table := range r.Tables {
				watched[table] = true
			}
		} else if n := r.Bypasses["unwatched_table"]; n > 0 {
			bypasses, tables = bypasses+n, append(tables, r.Tables...)
		}
	}
	tables = distinct(slices.DeleteFunc(tables, func(table string) bool { return watched[table] }))
	if m.dialect != parameterize.PostgreSQL || len(tables) == 0 || !manyUnwatched.metBy(bypasses, m.queries()) {
		return nil
	}
	return []advice{{
		Kind: unwatchedTables, Title: subject(tables) + " is unwatched, so its reads are not cached",
		Evidence:     fmt.Sprintf("%s of %s queries went to the database for that reason.", number(bypasses), number(m.queries())),
		SavesSeconds: m.lossTo("unwatched_table").seconds,
		Fixes: []fix{
			{"Under cache_watch=on, run the SQL that this returns in a migration.", watchCall(tables)},
			{"Under cache_watch=stream, do so with this, and the name from cache_publication if you set one.", publishCall(tables)},
		},
	}}
}

// subject begins a sentence. A read of several tables does not show which of them is at fault.
func subject(tables []string) string {
	if len(tables) == 1 {
		return "The table " + tables[0]
	}
	return "At least one of " + someOf(tables)
}

func distinct(tables []string) []string {
	slices.Sort(tables)
	return slices.Compact(tables)
}

func watchCall(tables []string) string { return "cachingpg.WatchSQL(" + goArguments(tables) + ")" }
func publishCall(tables []string) string {
	return `cachingpg.PublishSQL("", ` + goArguments(tables) + ")"
}

func goArguments(tables []string) string {
	names := quoteAll(tables)
	for i, name := range names {
		names[i] = strconv.Quote(name)
	}
	return strings.Join(names, ", ")
}

var plainName = regexp.MustCompile(`^[a-z_][a-z0-9_]*$`)

// quoteAll spells each schema.table as both SQL and cache_exclude read it.
func quoteAll(tables []string) (names []string) {
	for _, table := range first(tables, maxFixTables) {
		parts := strings.SplitN(table, ".", 2)
		for i, part := range parts {
			if !plainName.MatchString(part) {
				parts[i] = `"` + strings.ReplaceAll(part, `"`, `""`) + `"`
			}
		}
		names = append(names, strings.Join(parts, "."))
	}
	return names
}

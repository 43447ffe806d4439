// Package sqlite holds all that is specific to SQLite 3.37 and later, through any driver.
package sqlite

import (
	"net/url"
	"regexp"
	"strings"

	"github.com/cachingsql/cachingsql/internal/connstate"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/parameterize"
)

const modernc = "modernc.org/sqlite"

// Dialect is SQLite's.
var Dialect = &dialect.Dialect{
	SQL:     parameterize.SQLite,
	Drivers: []string{modernc, "github.com/mattn/go-sqlite3"},

	Lifts:        func(parameterize.Slot) bool { return true },
	NewReuse:     func(driverPath string, _ bool) dialect.Reuse { return &reuse{freshColumns: driverPath == modernc} },
	Returners:    []string{modernc},
	Transactions: connstate.Rules{SavepointBegins: true, ErrorsMayRollBack: true},

	Footprints: footprints{},
	Clock:      clock,
	NewCatalog: func(limits schema.Limits) schema.Catalog { return &catalog{limits: limits} },
	Server:     server{},
	Sessions:   sessions{},
	Traits: dialect.Traits{
		InProcess: true, StepsAreShort: stepsAreShort, TypesVaryByRow: true, TimesAsText: true, RoundsDecimals: true,
		PlainNulls: true, Snapshots: true,
	},

	Changes:    changes{},
	DSNOptions: dialect.QueryOptions,
}

type sessions struct{ dialect.PlainSessions }

var attachWord = regexp.MustCompile(`(?i)\battach\b`)

// MayAttach searches the whole text, which may be a script.
func (sessions) MayAttach(text string) bool { return attachWord.MatchString(text) }

func (sessions) MemoryName(dsn string) string {
	path, query, _ := strings.Cut(strings.TrimPrefix(dsn, "file:"), "?")
	options, queryErr := url.ParseQuery(query)
	name, pathErr := url.PathUnescape(path)
	switch {
	case dsn == "" || queryErr != nil || pathErr != nil || strings.HasPrefix(name, "//"):
		return schema.AnyMemory
	case options.Has("vfs") || options.Get("cache") == "shared":
		return "file:" + name
	}
	return ""
}

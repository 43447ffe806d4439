// Package postgres holds all that is specific to PostgreSQL 12 and later, through any
// driver. Package cachingpg adds what needs pgx.
package postgres

import (
	"regexp"

	"github.com/cachingsql/cachingsql/internal/connstate"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/internal/words"
	"github.com/cachingsql/cachingsql/parameterize"
)

// PassOnError fails the open transaction. The name is for the server's log.
const PassOnError = `RELEASE "cachingsql: passing on the previous error"`

// Dialect is PostgreSQL's.
var Dialect = &dialect.Dialect{
	SQL:     parameterize.PostgreSQL,
	Drivers: []string{"github.com/jackc/pgx", "github.com/lib/pq", "github.com/uptrace/bun/driver"},

	Lifts:        lifts,
	NewReuse:     func(string, bool) dialect.Reuse { return reuse{} },
	Transactions: connstate.Rules{SettingsRollBack: true},

	FailTransaction: PassOnError,
	Footprints:      footprints{},
	Clock:           clock,
	NewCatalog:      func(schema.Limits) schema.Catalog { return catalog{} },
	Server:          server{},
	Sessions:        sessions{},
	Traits: dialect.Traits{
		ScalarTypes: scalarTypes, FoldsColumnNames: true, FixedDatabase: true, BindsStrings: true, FirstQuerySealsTransaction: true,
	},

	WatchAdvice: "needs the cachingpg driver or cachingpg.NewConnector on PostgreSQL; " +
		"with other drivers use cache_redis or a short cache_ttl",
	DSNOptions: dsnOptions,
}

// scalarTypes are the types that pgx has no richer Go form for. It scans
// arrays into slices, JSON into structs, a UUID into an array, and so on.
var scalarTypes = words.Set("BOOL BPCHAR BYTEA DATE FLOAT4 FLOAT8 INT2 INT4 INT8 NAME NUMERIC OID TEXT TIMESTAMP TIMESTAMPTZ VARCHAR")

var (
	// keywordPair is libpq's key=value, where the value is quoted or ends at a space.
	keywordPair = regexp.MustCompile(`([\w.]+)\s*=\s*('(?:\\[\s\S]|[^'\\])*'|(?:\\[\s\S]|[^\s\\])*)`)
	isURL       = regexp.MustCompile(`^postgres(ql)?://`)
)

func dsnOptions(dsn string) (options []string) {
	if isURL.MatchString(dsn) {
		return dialect.QueryOptions(dsn)
	}
	for _, pair := range keywordPair.FindAllStringSubmatch(dsn, -1) {
		options = append(options, pair[1]+"="+pair[2])
	}
	return options
}

// Package mysql holds all that is specific to MySQL 8 and MariaDB, through any driver.
package mysql

import (
	"strings"

	"github.com/cachingsql/cachingsql/internal/connstate"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/schema"
	"github.com/cachingsql/cachingsql/parameterize"
)

// Dialect is MySQL's.
var Dialect = &dialect.Dialect{
	SQL:     parameterize.MySQL,
	Drivers: []string{"github.com/go-sql-driver/mysql"},

	Lifts:        func(parameterize.Slot) bool { return false },
	NewReuse:     func(_ string, passedProbe bool) dialect.Reuse { return &reuse{isMariaDB: passedProbe} },
	Probe:        "SELECT 1 /*M! , ? */", // only MariaDB reads such a comment
	ChecksOnConn: true,
	Transactions: connstate.Rules{ErrorsMayRollBack: true},

	Footprints:  footprints{},
	Clock:       clock,
	NewCatalog:  func(schema.Limits) schema.Catalog { return catalog{} },
	Server:      server{},
	Sessions:    sessions{},
	IsTemporary: isTemporary,
	Traits: dialect.Traits{
		TwoProtocols: true, RoundsDecimals: true, BodiesNest: true, AutocommitMayBeOff: true,
		KeepsDiagnostics: true, TriggersChangeSettings: true, BindsScope: true,
	},

	WatchAdvice: "is not supported on MySQL, which cannot announce writes; " +
		"use cache_redis to tell processes of each other's writes, or a short cache_ttl",
	// The password may hold a question mark.
	DSNOptions: func(dsn string) []string { return dialect.QueryOptions(dsn[strings.LastIndexByte(dsn, '/')+1:]) },
}

// Package cachingsqlite registers the driver "cachingsqlite": modernc.org/sqlite
// behind the cache. It takes the same DSNs, and the cache_ keys in their query.
// Functions and collations registered with that package work here too.
package cachingsqlite

import (
	"database/sql"
	"path/filepath"
	"strings"

	"modernc.org/sqlite"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/parameterize"
)

func init() {
	// The connector is the way to the one Driver that holds what users register.
	connector, err := sqlite.NewConnector("")
	if err != nil {
		panic(err) // the empty DSN is valid
	}
	bare := dialect.Named{Driver: connector.Driver(), DatabaseOf: fileName}
	sql.Register("cachingsqlite", driver.Wrap(bare, driver.Config{Dialect: parameterize.SQLite}))
}

func fileName(dsn string) string {
	path, _, _ := strings.Cut(strings.TrimPrefix(dsn, "file:"), "?")
	_, name := filepath.Split(path)
	return name
}

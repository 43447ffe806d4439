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

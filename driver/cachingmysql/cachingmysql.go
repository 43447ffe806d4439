package cachingmysql

import (
	"database/sql"

	"github.com/go-sql-driver/mysql"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/parameterize"
)

func init() {
	bare := dialect.Named{Driver: &mysql.MySQLDriver{}, DatabaseOf: databaseName}
	sql.Register("cachingmysql", driver.Wrap(bare, driver.Config{Dialect: parameterize.MySQL}))
}

func databaseName(dsn string) string {
	config, err := mysql.ParseDSN(dsn)
	if err != nil {
		return ""
	}
	return config.DBName
}

// Package cachingmysql registers the driver "cachingmysql": go-sql-driver/mysql
// behind the cache. It takes the same DSNs, and the cache_ keys in their query.
//
// To use a mysql.Config, pass mysql.NewConnector's result to driver.WrapConnector.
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

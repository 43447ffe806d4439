package dsn

import (
	"database/sql/driver"
	"fmt"
	"maps"
	"reflect"
	"slices"

	"github.com/cachingsql/cachingsql/internal/dialect/builtin"
	"github.com/cachingsql/cachingsql/parameterize"
)

// CheckParameters finds an option that pgx has taken for one of the server's settings.
func CheckParameters(parameters map[string]string) error {
	for _, name := range slices.Sorted(maps.Keys(parameters)) {
		if key := cleanKey(parameterize.PostgreSQL, name); key != "" {
			return fmt.Errorf("cachingsql: %w", unread(key))
		}
	}
	return nil
}

// CheckConnector finds an option in the DSN that a SQLite connector was made from.
// A server would refuse the key, but SQLite ignores it. No interface gives that
// DSN, so this knows only a connector that keeps it in a field, as modernc's does.
func CheckConnector(connector driver.Connector, d parameterize.Dialect) error {
	value := reflect.Indirect(reflect.ValueOf(connector))
	if value.Kind() != reflect.Struct || builtin.Engine(connector.Driver(), d).Dialect() != parameterize.SQLite {
		return nil
	}
	for field, name := range value.Fields() {
		if field.Name != "dsn" || name.Kind() != reflect.String {
			continue
		}
		_, options, err := Split(parameterize.SQLite, name.String())
		if len(options) > 0 {
			return unread(options[0].Key)
		}
		return err
	}
	return nil
}

func unread(key string) error {
	return fmt.Errorf("%s is in the connector's DSN, where it is not read; set it in driver.Config", key)
}

package cachingpg

import (
	"context"
	sqldriver "database/sql/driver"
	"reflect"
	"runtime"
	"strings"
	"sync"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
)

// registeredConfig returns a copy of what stdlib.RegisterConnConfig keeps under a
// name at this moment: applications change its password in place.
func registeredConfig(ctx context.Context, name string) (*pgx.ConnConfig, error) {
	if config := peekRegistry(name); config != nil {
		return config.Copy(), nil
	}
	return configByConnecting(ctx, name)
}

// peekRegistry reads stdlib's private map, which spares each connection a second
// one. It returns nil if the name is not there, or the map is not as expected.
func peekRegistry(name string) *pgx.ConnConfig {
	registry := reflect.Indirect(reflect.ValueOf(stdlib.GetDefaultDriver()))
	if registry.Kind() != reflect.Struct || !registry.CanAddr() {
		return nil
	}
	mutex, configs := registry.FieldByName("configMutex"), registry.FieldByName("configs")
	asExpected := mutex.IsValid() && mutex.Type() == reflect.TypeFor[sync.Mutex]() &&
		configs.IsValid() && configs.Type() == reflect.TypeFor[map[string]*pgx.ConnConfig]()
	if !asExpected {
		return nil
	}
	mu := (*sync.Mutex)(mutex.Addr().UnsafePointer())
	mu.Lock()
	defer mu.Unlock()
	return (*(*map[string]*pgx.ConnConfig)(configs.Addr().UnsafePointer()))[name]
}

// configByConnecting is the one public way to a registered config. For an unknown
// name it gives pgx's own error.
func configByConnecting(ctx context.Context, name string) (*pgx.ConnConfig, error) {
	bare, err := stdlib.GetDefaultDriver().(sqldriver.DriverContext).OpenConnector(name)
	if err != nil {
		return nil, err
	}
	conn, err := bare.Connect(ctx)
	if err != nil {
		return nil, err
	}
	config := conn.(*stdlib.Conn).Conn().Config()
	// Where the user set no handler, pgx put in a method of that one connection.
	handler := runtime.FuncForPC(reflect.ValueOf(config.OnNotification).Pointer())
	if handler != nil && strings.HasPrefix(handler.Name(), reflect.TypeFor[pgx.Conn]().PkgPath()+".") {
		config.OnNotification = nil
	}
	return config, conn.Close()
}

// Package outside ties a pool to what other processes do. It lets the driver reach
// a listener and a shared tier without importing either, and watches SQLite files.
package outside

import (
	"context"
	"database/sql/driver"
	"errors"
	"fmt"
	"io"

	"github.com/cachingsql/cachingsql/cache/result"
)

// WatcherProvider is a driver.Connector that can notice writes made outside its pool.
type WatcherProvider interface {
	// NewWatcher is called at most once, before the first connection is made. dsn
	// is cache_watch_dsn, and may be empty.
	NewWatcher(dsn string) (result.Watcher, error)
}

// OpenRedis opens the tier that cache_redis names. It is nil unless package
// rediscache is linked, which sets it as it is initialized.
var OpenRedis func(url, namespace string) (result.Shared, error)

// Query returns the rows of a query that has the given number of columns, as text.
// NULL is the empty string.
func Query(ctx context.Context, conn result.Conn, columns int, text string) (all [][]string, err error) {
	rows, err := conn.Query(ctx, text, nil)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, rows.Close()) }()
	if got := len(rows.Columns()); got != columns {
		return nil, fmt.Errorf("got %d columns, expected %d", got, columns)
	}
	values := make([]driver.Value, columns)
	for {
		if err := rows.Next(values); errors.Is(err, io.EOF) {
			return all, nil
		} else if err != nil {
			return nil, err
		}
		row := make([]string, columns)
		for i, value := range values {
			if bytes, ok := value.([]byte); ok {
				row[i] = string(bytes)
			} else if value != nil {
				row[i] = fmt.Sprint(value)
			}
		}
		all = append(all, row)
	}
}

// QueryValue is Query for a single value.
func QueryValue(ctx context.Context, conn result.Conn, text string) (string, error) {
	rows, err := Query(ctx, conn, 1, text)
	if err != nil {
		return "", err
	}
	if len(rows) != 1 {
		return "", fmt.Errorf("got %d rows, expected one", len(rows))
	}
	return rows[0][0], nil
}

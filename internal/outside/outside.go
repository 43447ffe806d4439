// Package outside ties a pool to what other processes do. It lets the driver reach
// a listener and a shared tier without importing either, and polls an engine that counts its changes.
package outside

import "github.com/cachingsql/cachingsql/cache/result"

// WatcherProvider is a driver.Connector that can notice writes made outside its pool.
type WatcherProvider interface {
	// NewWatcher is called at most once, before the first connection is made. dsn
	// is cache_watch_dsn, and may be empty.
	NewWatcher(dsn string) (result.Watcher, error)
	// NewStreamWatcher is called in its place for cache_watch=stream. publication may be empty too.
	NewStreamWatcher(dsn, publication string) (result.Watcher, error)
}

// OpenRedis opens the tier that cache_redis names. It is nil unless package
// rediscache is linked, which sets it as it is initialized. If lenient is set, only a URL that cannot be read is an error.
var OpenRedis func(url, namespace string, lenient bool) (result.Shared, error)

// Strict is a watcher that fails a pool's first connection if it is set up wrongly.
type Strict interface {
	// Relent has it fail none from now on.
	Relent()
}

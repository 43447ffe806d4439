package driver

import (
	"database/sql/driver"
	"errors"

	"github.com/cachingsql/cachingsql/cache/result"
)

// openWithOutside opens the result cache with what ties it to other processes.
// dsn is the bare driver's, or "" if that is not known.
func openWithOutside(opts result.Options, config Config, _ driver.Connector, _ string) (*result.Cache, error) {
	switch {
	case config.Watch:
		return nil, errors.New("cache_watch=on is not supported on this driver; use cache_redis or a short cache_ttl")
	case config.Redis != "":
		return nil, errors.New("cache_redis needs the package cache/rediscache to be imported")
	}
	return result.New(opts)
}

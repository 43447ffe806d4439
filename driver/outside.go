package driver

import (
	"database/sql/driver"
	"errors"

	"github.com/cachingsql/cachingsql/cache/result"
	"github.com/cachingsql/cachingsql/internal/dialect"
	"github.com/cachingsql/cachingsql/internal/dialect/builtin"
	"github.com/cachingsql/cachingsql/internal/outside"
)

// openWithOutside opens the result cache with what ties it to other processes.
// dsn is the bare driver's, or "" if that is not known.
func openWithOutside(opts *result.Options, config Config, bare driver.Connector, dsn string) (_ *result.Cache, err error) {
	defer func() {
		if err != nil && opts.Watcher != nil {
			err = errors.Join(err, opts.Watcher.Close())
		}
		if err != nil && opts.Shared != nil {
			err = errors.Join(err, opts.Shared.Close())
		}
	}()
	d := builtin.For(opts.Dialect)
	// A pool that serves nothing needs neither to work, and the way back from a rollout must be open whatever has failed.
	lenient := config.Results == ResultsShadow || config.Results == ResultsOff
	if opts.Watcher, err = newWatcher(config, d, bare); err != nil {
		return nil, err
	}
	if watcher, isStrict := opts.Watcher.(outside.Strict); isStrict && lenient {
		watcher.Relent()
	}
	if opts.Shared, err = openShared(config, lenient); err != nil {
		return nil, err
	}
	if opts.Shared != nil {
		opts.Variant = outside.Variant(d, bare.Driver(), dsn)
	}
	return result.New(*opts)
}

// newWatcher returns nil if watching is off.
func newWatcher(config Config, d *dialect.Dialect, bare driver.Connector) (result.Watcher, error) {
	provider, provides := bare.(outside.WatcherProvider)
	switch {
	case config.Results == ResultsOff: // the database tells the other processes
		return nil, nil
	case config.WatchStream && provides:
		return provider.NewStreamWatcher(config.WatchDSN, config.Publication)
	case config.WatchStream:
		return nil, errors.New("cache_watch=stream needs PostgreSQL, through the cachingpg driver or cachingpg.NewConnector")
	case config.Publication != "":
		return nil, errors.New("cache_publication needs cache_watch=stream")
	case !config.Watch && config.WatchDSN != "":
		return nil, errors.New("cache_watch_dsn needs cache_watch=on or cache_watch=stream")
	case !config.Watch:
		return nil, nil
	case provides:
		return provider.NewWatcher(config.WatchDSN)
	case d.Changes == nil:
		return nil, errors.New("cache_watch=on " + d.WatchAdvice)
	case config.WatchDSN != "":
		return nil, errors.New("cache_watch_dsn is for PostgreSQL; SQLite needs only cache_watch=on")
	}
	return &outside.PollingWatcher{Counter: d.Changes}, nil
}

// openShared returns nil if there is no shared tier.
func openShared(config Config, lenient bool) (result.Shared, error) {
	switch {
	case config.Redis == "" && config.RedisNamespace != "":
		return nil, errors.New("cache_redis_namespace needs cache_redis")
	case config.Redis == "":
		return nil, nil
	case outside.OpenRedis == nil:
		return nil, errors.New(`cache_redis needs import _ "github.com/cachingsql/cachingsql/cache/rediscache"`)
	}
	return outside.OpenRedis(config.Redis, config.RedisNamespace, lenient)
}

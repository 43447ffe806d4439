package driver

import (
	"database/sql/driver"
	"errors"

	"github.com/cachingsql/cachingsql/cache/result"
	"github.com/cachingsql/cachingsql/internal/outside"
	"github.com/cachingsql/cachingsql/parameterize"
)

// openWithOutside opens the result cache with what ties it to other processes.
// dsn is the bare driver's, or "" if that is not known.
func openWithOutside(opts result.Options, config Config, bare driver.Connector, dsn string) (_ *result.Cache, err error) {
	defer func() {
		if err != nil && opts.Watcher != nil {
			err = errors.Join(err, opts.Watcher.Close())
		}
		if err != nil && opts.Shared != nil {
			err = errors.Join(err, opts.Shared.Close())
		}
	}()
	if opts.Watcher, err = newWatcher(config, opts.Dialect, bare); err != nil {
		return nil, err
	}
	if opts.Shared, err = openShared(config); err != nil {
		return nil, err
	}
	if opts.Shared != nil {
		opts.Variant = outside.Variant(opts.Dialect, bare.Driver(), dsn)
	}
	return result.New(opts)
}

// newWatcher returns nil if watching is off.
func newWatcher(config Config, dialect parameterize.Dialect, bare driver.Connector) (result.Watcher, error) {
	provider, provides := bare.(outside.WatcherProvider)
	switch {
	case !config.Watch && config.WatchDSN != "":
		return nil, errors.New("cache_watch_dsn needs cache_watch=on")
	case !config.Watch:
		return nil, nil
	case provides:
		return provider.NewWatcher(config.WatchDSN)
	case dialect == parameterize.MySQL:
		return nil, errors.New("cache_watch=on is not supported on MySQL, which cannot announce writes; " +
			"use cache_redis to tell processes of each other's writes, or a short cache_ttl")
	case dialect != parameterize.SQLite:
		return nil, errors.New("cache_watch=on needs the cachingpg driver or cachingpg.NewConnector on PostgreSQL; " +
			"with other drivers use cache_redis or a short cache_ttl")
	case config.WatchDSN != "":
		return nil, errors.New("cache_watch_dsn is for PostgreSQL; SQLite needs only cache_watch=on")
	}
	return &outside.SQLiteWatcher{}, nil
}

// openShared returns nil if there is no shared tier.
func openShared(config Config) (result.Shared, error) {
	switch {
	case config.Redis == "" && config.RedisNamespace != "":
		return nil, errors.New("cache_redis_namespace needs cache_redis")
	case config.Redis == "":
		return nil, nil
	case outside.OpenRedis == nil:
		return nil, errors.New(`cache_redis needs import _ "github.com/cachingsql/cachingsql/cache/rediscache"`)
	}
	return outside.OpenRedis(config.Redis, config.RedisNamespace)
}

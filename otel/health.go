package otel

import (
	"time"

	"go.opentelemetry.io/otel/metric"

	"github.com/cachingsql/cachingsql/driver"
)

// parts and healthGauges make the names of SHOW CACHE STATS, such as watcher_up.
var parts = []struct {
	name string
	of   func(driver.Health) driver.PartHealth
}{
	{"watcher", func(h driver.Health) driver.PartHealth { return h.Watcher }},
	{"redis", func(h driver.Health) driver.PartHealth { return h.Redis }},
	{"loader", func(h driver.Health) driver.PartHealth { return h.Loader }},
}

var healthGauges = []struct {
	name, unit, description string
	value                   func(driver.PartHealth) int64
}{
	// With the unit "1", Prometheus would call it up_ratio.
	{"up", "", "1 while it works, and 0 while it does not.",
		func(p driver.PartHealth) int64 { return one(p.Up) }},
	{"since_seconds", "s", "Unix time at which it last went up or down.",
		func(p driver.PartHealth) int64 { return unixSeconds(p.Since) }},
	{"lag_microseconds", "us", "How far it is behind.",
		func(p driver.PartHealth) int64 { return p.Lag.Microseconds() }},
	{"last_error_seconds", "s", "Unix time of its last error, or 0.",
		func(p driver.PartHealth) int64 { return unixSeconds(p.LastErrorTime) }},
}

func one(is bool) int64 {
	if is {
		return 1
	}
	return 0
}

// unixSeconds returns 0 for the zero time.
func unixSeconds(t time.Time) int64 { return max(0, t.Unix()) }

var healthGroups groups[*driver.Pool]

func registerHealth(c config, meter metric.Meter, pool *driver.Pool) (unregister func() error, err error) {
	gauges := make([][]metric.Int64Observable, len(parts))
	var all []metric.Observable
	for i, part := range parts {
		for _, g := range healthGauges {
			gauge, err := meter.Int64ObservableGauge("cachingsql."+part.name+"."+g.name,
				metric.WithUnit(g.unit), metric.WithDescription(g.description))
			if err != nil {
				return nil, err
			}
			gauges[i], all = append(gauges[i], gauge), append(all, gauge)
		}
	}
	ofPool := metric.WithAttributes(c.attributes...)
	return healthGroups.join(c, meter, pool, func(observer metric.Observer, pools []*driver.Pool) {
		worst := make([]driver.PartHealth, len(parts))
		for _, pool := range pools {
			health := pool.Health()
			for i, part := range parts {
				worst[i] = worse(worst[i], part.of(health))
			}
		}
		for i, part := range worst {
			for j, g := range healthGauges {
				if part.Used {
					observer.ObserveInt64(gauges[i][j], g.value(part), ofPool)
				}
			}
		}
	}, all)
}

// worse merges one part of two pools. If only one is down, all the figures are its own.
func worse(a, b driver.PartHealth) driver.PartHealth {
	switch {
	case !b.Used:
		return a
	case !a.Used, a.Up && !b.Up:
		return b
	case a.Up != b.Up:
		return a
	}
	// They have been up since the later one was, or down since the earlier one.
	if b.Since.After(a.Since) == a.Up {
		a.Since = b.Since
	}
	if b.LastErrorTime.After(a.LastErrorTime) {
		a.LastErrorTime = b.LastErrorTime
	}
	a.Lag = max(a.Lag, b.Lag)
	return a
}

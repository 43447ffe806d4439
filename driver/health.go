package driver

import (
	"time"

	"github.com/cachingsql/cachingsql/internal/health"
)

// Health is the state of what a pool's result cache relies on. While one part is down, calls go to the database.
type Health struct {
	// Opened is when the pool was.
	Opened time.Time
	// Watcher is that of cache_watch. Its lag is the time since the heartbeat up to which it has heard of every commit.
	Watcher PartHealth
	// Redis is that of cache_redis. Its lag is how long the last heartbeat took.
	Redis PartHealth
	// Loader reads the schema. Its lag is how long its oldest question has waited.
	Loader PartHealth
}

// PartHealth is the state of one part. It is the zero value for a part that the pool does not have.
type PartHealth struct {
	Used bool
	// Up is false too for a watcher that has yet to start, which it does with the pool's first connection.
	Up bool
	// Since is when Up last changed, to about a second.
	Since time.Time
	Lag   time.Duration
	// LastError is empty if it has never failed. It stays after a recovery, and holds no value or password.
	LastError     string
	LastErrorTime time.Time
}

// Up reports whether each part that the pool has is up.
func (h Health) Up() bool {
	return h.Watcher.Up == h.Watcher.Used && h.Redis.Up == h.Redis.Used && h.Loader.Up == h.Loader.Used
}

// Health returns the present state. It waits for nothing, and SHOW CACHE STATS gives the same as rows.
func (p *Pool) Health() Health {
	h := Health{Opened: p.opened}
	if m := p.monitor; m != nil {
		h.Watcher, h.Redis, h.Loader = healthOf(m.watcher), healthOf(m.redis), healthOf(m.loader)
	}
	return h
}

func healthOf(part *health.Part) PartHealth {
	if part == nil {
		return PartHealth{}
	}
	status, since := part.Check(time.Now())
	h := PartHealth{Used: true, Up: status.Up, Since: since, Lag: status.Lag}
	if failure := status.Failure; failure != nil {
		h.LastError, h.LastErrorTime = failure.Text, failure.Time
	}
	return h
}

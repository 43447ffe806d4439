package debugpage

import (
	"os"
	"path/filepath"
	"time"

	"github.com/cachingsql/cachingsql/driver"
)

// process tells the page of one replica from another's.
type process struct {
	Host       string    `json:"host"`
	Name       string    `json:"name"`
	PID        int       `json:"pid"`
	PoolOpened time.Time `json:"pool_opened"`
}

func processOf(m *measurements) process {
	// Either is left empty if the system does not tell.
	host, _ := os.Hostname()
	p := process{Host: host, PID: os.Getpid(), PoolOpened: m.health.Opened.UTC()}
	if path, err := os.Executable(); err == nil {
		p.Name = filepath.Base(path)
	}
	return p
}

type health struct {
	Up bool `json:"up"`
	// Parts holds those that the pool has.
	Parts []part `json:"parts"`
}

type part struct {
	Name          string    `json:"name"`
	Up            bool      `json:"up"`
	Since         time.Time `json:"since"`
	LagSeconds    float64   `json:"lag_seconds"`
	LastError     string    `json:"last_error,omitempty"`
	LastErrorTime time.Time `json:"last_error_time,omitzero"`
	WhileDown     string    `json:"while_down"`

	// Title begins a sentence.
	Title string `json:"-"`
	// reason is that of the bypasses while it is down.
	reason string
	fixes  []fix
}

// Starting reports whether it is down without having failed, as a watcher is until the pool's first connection.
func (p part) Starting() bool { return !p.Up && p.LastError == "" }

var (
	watcherPart = part{
		Name: "watcher", Title: "The watcher", reason: "watcher_down",
		WhileDown: "No result is served or stored, so every read goes to the database.",
		fixes: []fix{
			{Text: "Mend what its last error names, such as its login, its connection or a lack of replication slots. It keeps trying by itself."},
			{"If the pool connects through a pooler, let the watcher connect to the server itself.", "cache_watch_dsn=postgres://..."},
		},
	}
	redisPart = part{
		Name: "redis", Title: "Redis", reason: "shared_tier_unavailable",
		WhileDown: "No result is served or stored, and other processes may not hear of this one's writes.",
		fixes:     []fix{{Text: "Bring Redis back, or correct the address and the login in cache_redis. The pool keeps trying by itself."}},
	}
	loaderPart = part{
		Name: "loader", Title: "The loader", reason: "loader_down",
		WhileDown: "The schema cannot be read, so new reads are not cached, and new writes invalidate everything.",
		fixes: []fix{
			{Text: "Leave room for one more connection than the pool may open, under the server's, the role's and the pooler's limits."},
			{Text: "Mend what its last error names. It keeps trying by itself."},
		},
	}
)

func healthOf(m *measurements) health {
	h := health{Up: m.health.Up(), Parts: []part{}}
	add := func(p part, state driver.PartHealth) {
		if state.Used {
			p.Up, p.Since, p.LagSeconds = state.Up, state.Since.UTC(), state.Lag.Seconds()
			p.LastError, p.LastErrorTime = state.LastError, state.LastErrorTime.UTC()
			h.Parts = append(h.Parts, p)
		}
	}
	add(watcherPart, m.health.Watcher)
	add(redisPart, m.health.Redis)
	add(loaderPart, m.health.Loader)
	return h
}

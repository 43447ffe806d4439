package result

import (
	"github.com/cachingsql/cachingsql/internal/footprint"
	"github.com/cachingsql/cachingsql/internal/freshness"
	"github.com/cachingsql/cachingsql/internal/host"
)

// The mode may change at any time. A call goes by the one that it has found on its arrival. Writes are followed in every mode.

// SetMode takes effect for each call that arrives afterwards.
//
// Deprecated: Applications do not need it.
func (c *Cache) SetMode(mode host.Mode) {
	// Whoever turns the cache off may doubt what it holds. So it starts anew, both then and afterwards.
	startAnew := func() { c.changes.Report(footprint.Footprint{All: true}, freshness.Local) }
	if c.mode.Load().Off && !mode.Off {
		startAnew()
	}
	if old := c.mode.Swap(&mode); mode.Off && !old.Off {
		startAnew()
	}
}

// SetExclude replaces [Options.Exclude].
//
// Deprecated: Applications do not need it.
func (c *Cache) SetExclude(tables []string) error {
	if err := c.planner.SetExclude(tables); err != nil {
		return err
	}
	// Afterwards, so that no plan of the new generation goes by the old list.
	c.changes.Report(footprint.Footprint{Schema: true}, freshness.Local)
	return nil
}

// isShadow reports whether no call is ever served.
func (c *connection) isShadow() bool { return c.mode.Verify == 1 }

package freshness

import "github.com/cachingsql/cachingsql/internal/footprint"

// ReportRows is [Tracker.Report] from a [Watcher], for changes whose keys have values.
func (t *Tracker) ReportRows(f footprint.Footprint, values footprint.Values) {
	set := t.Track(f)
	t.report(Write{Set: set.With(values), unshared: true})
}

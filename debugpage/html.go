package debugpage

import (
	"embed"
	"html/template"
	"io"
	"slices"
	"sync"

	"github.com/cachingsql/cachingsql/driver"
)

//go:embed page.html summary.html lists.html page.css
var sources embed.FS

// These keep one bulk insert or one busy table from filling the page. The JSON is whole.
const (
	maxTextBytes    = 600
	maxCulpritBytes = 90
	maxCulprits     = 3
)

var page = sync.OnceValue(func() *template.Template {
	return template.Must(template.New("page.html").Funcs(template.FuncMap{
		"percent":     percent[uint64],
		"bytePercent": percent[int64],
		"number":      number,
		"entries":     func(n int) string { return number(uint64(n)) },
		"size":        size,
		"duration":    duration,
		"someOf":      someOf,
		"shorten":     func(text string) string { return shorten(maxTextBytes, text) },
		"abridge":     func(text string) string { return shorten(maxCulpritBytes, text) },
		"missMeaning": func(reason string) string { return missMeanings[reason] },
		"standIn":     func(id string) string { return standIns[id] },
	}).ParseFS(sources, "*"))
})

var missMeanings = map[string]string{
	"absent":       "new, or long unused",
	"invalidated":  "a write may have changed it",
	"expired":      "older than cache_ttl",
	"evicted":      "dropped for room",
	"not_repeated": "its shape never hits",
	"refresh_hint": "the caller asked for it",
}

// standIns describes the writes that have no text.
var standIns = map[string]string{
	driver.OutsideWrites: "other pools and processes, Invalidate, Clear and the cache's own resets",
	driver.WatchedWrites: "writes that cache_watch reported without their rows, this pool's included",
	driver.OtherWrites:   "writes that are no longer remembered",
}

func writeHTML(w io.Writer, r *report) error { return page().Execute(w, view{r}) }

// view answers the templates' questions about a report.
type view struct{ *report }

func (v view) Off() bool    { return v.Results.Mode == driver.ResultsOff }
func (v view) Shadow() bool { return v.Results.Mode == driver.ResultsShadow }

func (v view) Level(name string) level {
	return v.Levels[slices.IndexFunc(v.Levels, func(l level) bool { return l.Name == name })]
}

// Tone is the headline's class. It is good only if the result cache both helps and is right.
func (v view) Tone() string {
	const helpfulRate = 0.1
	switch results := v.Level("result"); {
	case v.Results.Mismatches > 0:
		return "bad"
	case v.Off() || results.Calls() == 0:
		return "plain"
	case results.HitRate < helpfulRate || v.Loses():
		return "poor"
	}
	return "good"
}

// Loses reports whether the result cache has cost more time than it has saved.
func (v view) Loses() bool { return v.Results.SavedSeconds < 0 }

func (v view) LostSeconds() float64 { return -v.Results.SavedSeconds }

// Full reports whether results have been evicted, and still fill the part of the limit that they may use.
func (v view) Full() bool {
	const usable = 0.55
	results := v.Level("result")
	return results.Evictions > 0 && share(results.Bytes, v.Results.MemoryLimit) >= usable
}

// Lists reports whether a write has a row to link to.
func (v view) Lists(id string) bool {
	return slices.ContainsFunc(v.Writes, func(w write) bool { return w.ID == id })
}

// cut is a list that may have more rows than are shown.
type cut struct{ Shown, Count, NextTop int }

func (v view) Cut(count int) cut {
	return cut{min(v.Top, count), count, min(count, max(5*v.Top, defaultTop))}
}

// Culprits returns the writes that the page names for a read.
func (r read) Culprits() []culprit { return first(r.InvalidatedBy, maxCulprits) }

// OtherCulprits counts the misses that the rest have caused.
func (r read) OtherCulprits() (misses uint64) {
	for _, c := range r.InvalidatedBy[len(r.Culprits()):] {
		misses += c.Misses
	}
	return misses
}

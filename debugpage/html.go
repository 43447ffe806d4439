package debugpage

import (
	"embed"
	"html/template"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/cachingsql/cachingsql/driver"
)

//go:embed page.html health.html advice.html summary.html lists.html page.css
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
		"clock":       func(t time.Time) string { return t.Format("2006-01-02 15:04:05 MST") },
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

func writeHTML(w io.Writer, r *report) error { return page().Execute(w, view{r}) }

// view answers the templates' questions about a report.
type view struct{ *report }

func (v view) Off() bool    { return v.Results.Mode == driver.ResultsOff }
func (v view) Shadow() bool { return v.Results.Mode == driver.ResultsShadow }

func (v view) Level(name string) level {
	return v.Levels[slices.IndexFunc(v.Levels, func(l level) bool { return l.Name == name })]
}

// HasResults reports whether there are figures of the result cache, as there are once it has been on.
func (v view) HasResults() bool {
	results := v.Level("result")
	return !v.Off() || v.Results.Switched || results.Hits+results.Misses > 0
}

// Span is that of the recent figures.
func (v view) Span() string { return spanOf(time.Duration(v.Recent.Seconds * float64(time.Second))) }

func (v view) Age(t time.Time) string { return spanOf(v.Time.Sub(t)) }

// Tone is the headline's class. It is good only if the result cache works, helps and is right.
func (v view) Tone() string {
	switch {
	case v.Results.Mismatches > 0 || !v.Health.Up:
		return "bad"
	case v.Off() || v.Recent.Results.Calls() == 0:
		return "plain"
	case v.Cause != nil:
		return "poor"
	}
	return "good"
}

// Loses reports whether the result cache has lately cost more time than it has saved.
func (v view) Loses() bool { return v.Recent.SavedSeconds < 0 }

func (v view) LostSeconds() float64 { return -v.Recent.SavedSeconds }

// tier is one cache's recent calls beside all of them. HitClass colours its hits.
type tier struct {
	Span, HitClass string
	Recent, Total  calls
}

func (v view) ResultTier() tier {
	return tier{v.Span(), "hit", v.Recent.Results, v.Level("result").calls}
}

func (v view) StatementTier() tier {
	return tier{v.Span(), "reuse", v.Recent.Statements, v.Level("statement").calls}
}

func (t tier) Both() []calls { return []calls{t.Recent, t.Total} }

type reasonRow struct {
	count
	Recent uint64
}

// Beside gives each reason its recent count.
func (view) Beside(recent, total []count) (rows []reasonRow) {
	for _, c := range total {
		row := reasonRow{count: c}
		if i := slices.IndexFunc(recent, func(r count) bool { return r.Name == c.Name }); i >= 0 {
			row.Recent = recent[i].Value
		}
		rows = append(rows, row)
	}
	return rows
}

// Full reports whether results have been evicted, and still fill the part of the limit that they may use.
func (v view) Full() bool {
	const usable = 0.55
	results := v.Level("result")
	return results.Evictions > 0 && share(results.Bytes, v.Results.MemoryLimit) >= usable
}

// Lists reports whether a write has a row to link to.
func (v view) Lists(anchor string) bool {
	return slices.ContainsFunc(v.Writes, func(w write) bool { return w.Anchor() == anchor })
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

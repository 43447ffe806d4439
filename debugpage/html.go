package debugpage

import (
	_ "embed"
	"fmt"
	"html/template"
	"io"
	"strings"
	"sync"

	"github.com/dustin/go-humanize"
)

//go:embed page.html
var pageSource string

// maxShownBytes keeps one bulk insert from filling the page. The JSON has the whole text.
const maxShownBytes = 600

var page = sync.OnceValue(func() *template.Template {
	return template.Must(template.New("page").Funcs(template.FuncMap{
		"percent":  func(part, whole uint64) string { return percent(share(part, whole)) },
		"number":   func(n uint64) string { return humanize.Comma(int64(n)) },
		"entries":  func(n int) string { return humanize.Comma(int64(n)) },
		"bytes":    func(n int64) string { return humanize.IBytes(uint64(max(0, n))) },
		"duration": duration,
		"shorten":  shorten,
	}).Parse(pageSource))
})

func writeHTML(w io.Writer, r *report) error { return page().Execute(w, r) }

// MemoryBar returns the width of a level's bar, beside that of the largest.
func (r *report) MemoryBar(l level) string {
	var largest int64
	for _, other := range r.Levels {
		largest = max(largest, other.Bytes)
	}
	return percent(share(l.Bytes, largest))
}

func percent(share float64) string { return fmt.Sprintf("%.1f%%", 100*share) }

func duration(seconds float64) string {
	switch {
	case seconds < 1e-3:
		return fmt.Sprintf("%.1f µs", seconds*1e6)
	case seconds < 1:
		return fmt.Sprintf("%.1f ms", seconds*1e3)
	}
	return fmt.Sprintf("%.1f s", seconds)
}

func shorten(text string) string {
	if len(text) > maxShownBytes {
		text = text[:maxShownBytes] + "…"
	}
	return strings.ToValidUTF8(text, "\uFFFD")
}

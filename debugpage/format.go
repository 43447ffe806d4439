package debugpage

import (
	"fmt"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
)

func number(n uint64) string { return humanize.Comma(int64(n)) }

func size(bytes int64) string { return humanize.IBytes(uint64(max(0, bytes))) }

// spellUp rounds an estimate up to two digits, in a unit that cache_memory takes.
func spellUp(bytes int64, space string) string {
	unit, name := int64(1<<10), "KiB"
	switch {
	case bytes >= 10<<30:
		unit, name = 1<<30, "GiB"
	case bytes >= 1<<20:
		unit, name = 1<<20, "MiB"
	}
	step := unit
	for bytes >= 100*step {
		step *= 10
	}
	return fmt.Sprintf("%d%s%s", (bytes+step-1)/step*step/unit, space, name)
}

// percent rounds to neither 0 nor 100, as one miss in a million is not none.
func percent[N uint64 | int64](part, whole N) string {
	p := 100 * share(part, whole)
	if 0 < part && part < whole {
		p = min(max(p, 0.1), 99.9)
	}
	return fmt.Sprintf("%.1f%%", p)
}

func duration(seconds float64) string {
	switch {
	case seconds < 0:
		return "−" + duration(-seconds)
	case seconds < 1e-3:
		return fmt.Sprintf("%.1f µs", seconds*1e6)
	case seconds < 1:
		return fmt.Sprintf("%.1f ms", seconds*1e3)
	case seconds < 120:
		return fmt.Sprintf("%.1f s", seconds)
	case seconds < 7200:
		return fmt.Sprintf("%.1f min", seconds/60)
	}
	return fmt.Sprintf("%.1f h", seconds/3600)
}

// spanOf spells a stretch of the clock's time in its two largest units.
func spanOf(d time.Duration) string {
	const day = 24 * time.Hour
	switch d = max(time.Second, d.Round(time.Second)); {
	case d < time.Minute:
		return fmt.Sprintf("%d s", d/time.Second)
	case d < time.Hour:
		return fmt.Sprintf("%d min %d s", d/time.Minute, d%time.Minute/time.Second)
	case d < day:
		return fmt.Sprintf("%d h %d min", d/time.Hour, d%time.Hour/time.Minute)
	}
	return fmt.Sprintf("%d d %d h", d/day, d%day/time.Hour)
}

func shorten(maxBytes int, text string) string {
	if len(text) > maxBytes {
		text = strings.ToValidUTF8(text[:maxBytes], "") + "…"
	}
	return strings.ToValidUTF8(text, "\uFFFD")
}

// someOf lists the first few tables, as a partitioned one may stand for thousands.
func someOf(tables []string) string {
	const shown = 5
	text := strings.Join(first(tables, shown), ", ")
	if len(tables) > shown {
		text += fmt.Sprintf(" and %d more", len(tables)-shown)
	}
	return text
}

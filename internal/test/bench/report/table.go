package main

import (
	"fmt"
	"math"
	"strings"
	"time"
)

// table builds a Markdown table.
type table struct{ strings.Builder }

func newTable(columns ...string) *table {
	t := &table{}
	t.row(columns...)
	t.WriteString("|" + strings.Repeat("---|", len(columns)) + "\n")
	return t
}

func (t *table) row(cells ...string) { t.WriteString("|" + strings.Join(cells, "|") + "|\n") }

func missed(figure string) string { return "**" + figure + "** (missed)" }

func times(ratio float64) string { return fmt.Sprintf("%.2fx", ratio) }

// goal shows a target for a ratio. Zero is none.
func goal(target float64) string {
	if target == 0 {
		return ""
	}
	return fmt.Sprintf("%gx", target)
}

// withGoal heads a column whose rows have one target.
func withGoal(column string, target float64) string { return column + " (target " + goal(target) + ")" }

// against shows a ratio that must reach a target. A miss is rounded down, so that it never reads as the target.
func against(ratio, target float64) string {
	if ratio < target {
		return missed(times(math.Floor(100*ratio) / 100))
	}
	return times(ratio)
}

// atMost shows a ratio that must not exceed a target. A miss is rounded up.
func atMost(ratio, target float64) string {
	if ratio > target {
		return missed(times(math.Ceil(100*ratio) / 100))
	}
	return times(ratio)
}

func percent(p float64) string { return fmt.Sprintf("%.1f%%", p) }

func percentAgainst(p, target float64) string {
	if p < target {
		return missed(percent(math.Floor(10*p) / 10))
	}
	return percent(p)
}

func duration(d time.Duration) string {
	value, unit := float64(d)/float64(time.Microsecond), "µs"
	if value >= 1000 {
		value, unit = value/1000, "ms"
	}
	switch {
	case value < 10:
		return fmt.Sprintf("%.2f %s", value, unit)
	case value < 100:
		return fmt.Sprintf("%.1f %s", value, unit)
	default:
		return fmt.Sprintf("%.0f %s", value, unit)
	}
}

func durationAtMost(d, target time.Duration) string {
	if d > target {
		return missed(duration(d))
	}
	return duration(d)
}

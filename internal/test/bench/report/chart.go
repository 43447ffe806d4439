package main

import (
	"fmt"
	"html"
	"strings"
)

// chart is a bar chart of speeds, as multiples of the bare driver's.
type chart struct {
	file, title string
	series      []series
	groups      []group
}

// series names one bar of each group. Its colour is a class of chartStyle.
type series struct{ name, colour string }

// group has a speed for each series, or zero where that one was not measured.
type group struct {
	label  string
	speeds []float64
}

func (c *chart) add(label string, speeds ...float64) {
	c.groups = append(c.groups, group{label, speeds})
}

// The chart paints its own ground, as a page's theme may not be the browser's.
const chartStyle = `<style>
svg { font: 12px sans-serif; fill: #1f2328 } path { stroke: #1f2328 } .ground { fill: #fff }
.grey { fill: #a9b1ba } .amber { fill: #d4a72c } .blue { fill: #1f6feb } .pale { fill: #80b8ff } .deep { fill: #0a3069 }
@media (prefers-color-scheme: dark) {
svg { fill: #e6edf3 } path { stroke: #e6edf3 } .ground { fill: #0d1117 }
.grey { fill: #6e7681 } .blue { fill: #4493f8 } .pale { fill: #1a4f9c } .deep { fill: #b6d9ff }
}
</style>`

func (c *chart) svg() string {
	const full, left, width, top, bar, gap = 780, 260, 460, 58, 13, 8
	most := 1.0
	var body strings.Builder
	add := func(format string, values ...any) { body.WriteString(fmt.Sprintf(format, values...) + "\n") }
	for _, g := range c.groups {
		for _, speed := range g.speeds {
			most = max(most, speed)
		}
	}
	bare := left + width/most

	add(`<text x="12" y="22" font-size="15" font-weight="bold">%s</text>`, html.EscapeString(c.title))
	for i, s := range c.series {
		x := left + i*width/len(c.series)
		add(`<rect x="%d" y="35" width="12" height="10" class="%s"/><text x="%d" y="44">%s</text>`, x, s.colour, x+17, html.EscapeString(s.name))
	}
	y := top
	for _, g := range c.groups {
		first := y
		for i, speed := range g.speeds {
			if speed == 0 {
				continue
			}
			length := width * speed / most
			add(`<rect x="%d" y="%d" width="%.1f" height="%d" class="%s"/><text x="%.1f" y="%d" font-size="11">%.1fx</text>`,
				left, y, length, bar-1, c.series[i].colour, max(left+length, bare)+4, y+10, speed)
			y += bar
		}
		add(`<text x="%d" y="%d" text-anchor="end">%s</text>`, left-8, (first+y)/2+4, html.EscapeString(g.label))
		y += gap
	}
	add(`<path d="M%.1f %d V%d" stroke-dasharray="3"/>`, bare, top-4, y)
	add(`<text x="%.1f" y="%d" text-anchor="middle">bare</text>`, bare, y+14)
	return fmt.Sprintf(`<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" viewBox="0 0 %[1]d %[2]d">
%s
<rect width="100%%" height="100%%" class="ground"/>
%s</svg>
`, full, y+24, chartStyle, body.String())
}

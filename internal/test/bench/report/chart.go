package main

import (
	"fmt"
	"html"
	"strings"
)

// bar is one workload's speeds, as multiples of the bare driver's.
type bar struct {
	label              string
	handPrepared, ours float64
}

func chart(bars []bar) string {
	const left, width, top, row, grey, blue = 260, 460, 58, 32, "#a9b1ba", "#1f6feb"
	most := 1.0
	for _, b := range bars {
		most = max(most, b.handPrepared, b.ours)
	}
	bare := left + width/most
	var svg strings.Builder
	add := func(format string, values ...any) { svg.WriteString(fmt.Sprintf(format, values...) + "\n") }
	height := top + row*len(bars) + 24
	add(`<svg xmlns="http://www.w3.org/2000/svg" width="780" height="%d" font-family="sans-serif" font-size="12" fill="#1f2328">`, height)
	add(`<rect width="100%%" height="100%%" fill="#fff"/>`)
	add(`<text x="12" y="22" font-size="15" font-weight="bold">Speed as a multiple of the bare driver's, with literal SQL unless noted</text>`)
	for i, key := range [][2]string{{grey, byHand}, {blue, ours}} {
		add(`<rect x="%d" y="35" width="12" height="10" fill="%s"/><text x="%d" y="44">%s</text>`, left+130*i, key[0], left+130*i+17, key[1])
	}
	for i, b := range bars {
		y := top + row*i
		add(`<text x="%d" y="%d" text-anchor="end">%s</text>`, left-8, y+16, html.EscapeString(b.label))
		for j, speed := range []float64{b.handPrepared, b.ours} {
			length := width * speed / most
			add(`<rect x="%d" y="%d" width="%.1f" height="12" fill="%s"/><text x="%.1f" y="%d" font-size="11">%.1fx</text>`,
				left, y+13*j, length, []string{grey, blue}[j], max(left+length, bare)+4, y+13*j+10, speed)
		}
	}
	add(`<path d="M%.1f %d V%d" stroke="#1f2328" stroke-dasharray="3"/>`, bare, top-4, height-22)
	add(`<text x="%.1f" y="%d" text-anchor="middle">bare</text></svg>`, bare, height-8)
	return svg.String()
}

package main

import (
	"bytes"
	"cmp"
	"database/sql"
	"encoding/json"
	"fmt"
	"log"
	"maps"
	"slices"
	"time"

	"github.com/cachingsql/cachingsql/internal/test/bench/application"
	"github.com/cachingsql/cachingsql/internal/test/bench/audit"
)

// applicationCase is one row of the table.
type applicationCase struct {
	engine       string
	style        applicationStyle
	writePercent int
}

type applicationStyle struct {
	name string
	open func(*sql.DB, application.Engine) (application.Service, error)
}

var applicationStyles = []applicationStyle{{"sqlc", application.InSQLCStyle}, {"GORM", application.WithGORM}}

// applicationLength is in requests, not in time, so that a slow machine warms the cache up as far as a fast one.
type applicationLength struct{ warmUp, counted, turn int }

func (s *suite) application() string {
	t := newTable("engine", "style", "writes", "hits", "a perfect cache's", "share of those", "bare request", "results on", "against bare")
	for _, name := range []string{postgres, sqlite} {
		for _, style := range applicationStyles {
			for _, percent := range []int{1, 5, 20} {
				title := fmt.Sprintf("%s %d%%", style.name, percent)
				if !s.wants(name, title) {
					continue
				}
				c := applicationCase{name, style, percent}
				shapes, bare, cached := s.runApplication(c, applicationLength{warmUp: 8000, counted: 4000, turn: 100})
				if s.verbose {
					logLostHits(name+" "+title, shapes)
				}
				var all audit.Tally
				for _, shape := range shapes {
					all.Reads, all.Hits, all.Perfect = all.Reads+shape.Reads, all.Hits+shape.Hits, all.Perfect+shape.Perfect
				}
				ofReads := func(n int) string { return fmt.Sprintf("%.1f%%", 100*float64(n)/float64(all.Reads)) }
				share, speed := c.targets()
				t.row(name, style.name, fmt.Sprint(percent, "%"), ofReads(all.Hits), ofReads(all.Perfect),
					against(float64(all.Hits)/float64(all.Perfect), share), micros(bare.mean()), micros(cached.mean()), against(cached.speed(bare), speed))
			}
		}
	}
	return t.String()
}

// targets returns the share of a perfect cache's hits and the speed to reach, or zero for none.
func (c applicationCase) targets() (share, speed float64) {
	switch {
	case c.writePercent == 20:
		return 0, 1
	case c.writePercent == 5 && c.style.name == "sqlc":
		return 0.85, map[string]float64{postgres: 2.5, sqlite: 1.8}[c.engine]
	}
	return 0, 0
}

// runApplication first audits the cache, and then times it. The bare driver is timed on a twin
// database, as the cache would not see its writes.
func (s *suite) runApplication(c applicationCase, length applicationLength) (shapes map[string]*audit.Tally, bare, cached result) {
	kind, options := application.Engine(c.engine), ""
	if c.engine == sqlite {
		options = "&_pragma=foreign_keys(on)"
	}
	own, twin := s.emptyDatabase(c.engine), s.emptyDatabase(c.engine)
	cachedDB, checkDB, twinDB := own.openCached(options+"&cache_results=all"), own.openBare(options), twin.openBare(options)
	defer closeAll(cachedDB, checkDB, twinDB)
	check(application.Create(checkDB, kind))
	check(application.Create(twinDB, kind))
	traffic, bareService := application.NewTraffic(c.writePercent), must(c.style.open(twinDB, kind))

	auditor := must(audit.New(cachedDB, checkDB))
	audited := must(c.style.open(auditor.DB, kind))
	requests := traffic.Next(length.warmUp + length.counted)
	serve(audited, requests[:length.warmUp])
	auditor.Take()
	serve(audited, requests[length.warmUp:])
	shapes = auditor.Take()
	check(auditor.Close())

	// The twin needs every write, but only enough reads to warm it up.
	for i, r := range requests {
		if r.Writes() || i >= len(requests)-length.counted/4 {
			must(bareService.Serve(background, r))
		}
	}
	bare, cached = takeTurns(traffic, length.turn, bareService, must(c.style.open(cachedDB, kind)))
	return shapes, bare, cached
}

// serve returns the responses, and the requests served a second.
func serve(service application.Service, requests []*application.Request) ([]application.Response, float64) {
	responses := make([]application.Response, len(requests))
	start := time.Now()
	for i, r := range requests {
		responses[i] = must(service.Serve(background, r))
	}
	return responses, float64(len(requests)) / time.Since(start).Seconds()
}

// takeTurns gives two services the same requests, and fails if their responses differ.
func takeTurns(traffic *application.Traffic, turn int, bare, cached application.Service) (result, result) {
	services := [2]application.Service{bare, cached}
	var results [2]result
	for round := range rounds {
		requests := traffic.Next(turn)
		var responses [2][]application.Response
		for _, i := range [2]int{round % 2, 1 - round%2} {
			var rate float64
			responses[i], rate = serve(services[i], requests)
			results[i].rates = append(results[i].rates, rate)
		}
		for i, r := range requests {
			if want, got := must(json.Marshal(responses[0][i])), must(json.Marshal(responses[1][i])); !bytes.Equal(got, want) {
				check(fmt.Errorf("%s: %w: got %s, want %s", r, audit.ErrDiffers, got, want))
			}
		}
	}
	return results[0], results[1]
}

// logLostHits lists the shapes, with those first that are furthest behind a perfect cache.
func logLostHits(title string, shapes map[string]*audit.Tally) {
	lost := func(text string) int { return shapes[text].Perfect - shapes[text].Hits }
	log.Printf("%s\n  reads   hits perfect", title)
	for _, text := range slices.SortedFunc(maps.Keys(shapes), func(a, b string) int { return cmp.Or(lost(b)-lost(a), cmp.Compare(a, b)) }) {
		t := shapes[text]
		log.Printf("%7d %6d %7d  lost: %v  %s", t.Reads, t.Hits, t.Perfect, t.Lost, text)
	}
}

package main

import (
	"bytes"
	"cmp"
	"database/sql"
	"encoding/json"
	"errors"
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
	// secured is set if its tables are under row-level security, and each request is a transaction.
	secured bool
}

var (
	applicationStyles = []applicationStyle{{name: "sqlc", open: application.InSQLCStyle}, {name: "GORM", open: application.WithGORM}}
	tenantStyle       = applicationStyle{name: "tenants", open: application.UnderPolicies, secured: true}
)

func stylesOn(engine string) []applicationStyle {
	if engine == postgres {
		return append(slices.Clip(applicationStyles), tenantStyle)
	}
	return applicationStyles
}

// applicationLength is in requests, not in time, so that a slow machine warms the cache up as far as a fast one.
type applicationLength struct{ warmUp, counted, turn int }

var applicationWrites = []int{1, 5, 20} // percent of requests

func applicationChart() *chart {
	c := &chart{file: "application.svg", title: "An application's speed with the result cache, as a multiple of the bare driver's"}
	for i, writes := range applicationWrites {
		c.series = append(c.series, series{fmt.Sprint(writes, "% writes"), []string{"deep", "blue", "pale"}[i]})
	}
	return c
}

// application counts hits as a share of all reads, those in transactions included. During the
// warm-up and the count, each read also runs on the bare driver, and any other value or Go type
// fails the run. The speed is one client's, over the requests that follow.
func (s *suite) application() string {
	t := newTable("engine", "style", "writes", "hits", "of a perfect cache's", "target", "bare request", "speed against bare", "target")
	s.chart = applicationChart()
	for _, name := range []string{postgres, sqlite} {
		for _, style := range stylesOn(name) {
			speeds := make([]float64, len(applicationWrites))
			for i, writes := range applicationWrites {
				title := fmt.Sprintf("%s %d%%", style.name, writes)
				if !s.wants(name, title) {
					continue
				}
				c := applicationCase{name, style, writes}
				shapes, bare, cached := s.runApplication(c, applicationLength{warmUp: s.count(8000), counted: s.count(4000), turn: s.count(100)})
				if s.verbose {
					logLostHits(name+" "+title, shapes)
				}
				var all audit.Tally
				for _, shape := range shapes {
					all.Reads, all.Hits, all.Perfect = all.Reads+shape.Reads, all.Hits+shape.Hits, all.Perfect+shape.Perfect
				}
				share, speed := c.targets()
				speeds[i] = cached.speed(bare)
				t.row(name, style.name, fmt.Sprint(writes, "%"), percent(100*float64(all.Hits)/float64(all.Reads)),
					against(float64(all.Hits)/float64(all.Perfect), share), goal(share), duration(bare.mean()), against(speeds[i], speed), goal(speed))
			}
			s.chart.add(name+", "+style.name, speeds...)
		}
	}
	return t.String()
}

// targets returns the share of a perfect cache's hits and the speed to reach, or zero for none.
func (c applicationCase) targets() (share, speed float64) {
	switch {
	case c.writePercent == 20:
		return 0, 1
	case c.writePercent == 5 && c.style.secured:
		return 0.8, 2.5
	case c.writePercent == 5 && c.style.name == "sqlc":
		return 0.85, map[string]float64{postgres: 2.5, sqlite: 1.8}[c.engine]
	}
	return 0, 0
}

// applicationDatabase makes a further database with the application's tables and rows.
func (s *suite) applicationDatabase(name string) *engine {
	e := s.emptyDatabase(name)
	if name == sqlite {
		e.dsn += "&_pragma=foreign_keys(on)"
	}
	db := e.openBare("")
	defer closeAll(db)
	check(application.Create(db, application.Engine(name)))
	return e
}

// runApplication first audits the cache, and then times it. The bare driver is timed on a twin
// database, as the cache would not see its writes.
func (s *suite) runApplication(c applicationCase, length applicationLength) (shapes map[string]*audit.Tally, bare, cached result) {
	kind := application.Engine(c.engine)
	own, twin := s.applicationDatabase(c.engine), s.applicationDatabase(c.engine)
	cachedDB := own.openCached(fmt.Sprint("&cache_results=all&cache_transactions=", c.style.secured))
	checkDB, twinDB := own.openBare(""), twin.openBare("")
	defer closeAll(cachedDB, checkDB, twinDB)
	if c.style.secured {
		check(errors.Join(application.Secure(checkDB), application.Secure(twinDB)))
	}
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
			must(bareService(background, r))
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
		responses[i] = must(service(background, r))
	}
	return responses, float64(len(requests)) / time.Since(start).Seconds()
}

// takeTurns gives two services the same requests, and fails if their responses differ.
func takeTurns(traffic *application.Traffic, turn int, base, cached application.Service) (result, result) {
	services := [2]application.Service{base, cached}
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

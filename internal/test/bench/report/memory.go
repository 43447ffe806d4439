package main

import (
	"database/sql"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/cachingsql/cachingsql/internal/test/bench/eviction"
	"github.com/cachingsql/cachingsql/internal/test/bench/traces"
)

const (
	// cheapPage gives 12 KB. No wider result answers it.
	cheapPage = "SELECT id + 0, c, pad FROM sbtest WHERE id BETWEEN $1 AND $1 + 63"
	// dearPage gives the same, by a scan of the table.
	dearPage = "SELECT id + 0, c, pad FROM sbtest WHERE id + 0 BETWEEN $1 AND $1 + 63"
	pages    = 1000
)

func readPage(db *sql.DB, text string, page int) { drain(must(db.Query(text, 1+page*45))) }

func percentAgainst(percent, target float64) string {
	if percent < target {
		return fmt.Sprintf("**%.1f%%** (misses %.1f%%)", percent, target)
	}
	return fmt.Sprintf("%.1f%%", percent)
}

// readPages reads pages at random, and returns the hit percentages of the cheap and the dear
// ones over the second half.
func readPages(db *sql.DB, isDear func(page int) bool) (cheap, dear float64) {
	const reads = 20_000
	random := rand.New(rand.NewPCG(1, 2))
	hits, all := map[bool]float64{}, map[bool]float64{}
	for i := range reads {
		page, before := random.IntN(pages), statsOf(db).ResultHits
		readPage(db, map[bool]string{false: cheapPage, true: dearPage}[isDear(page)], page)
		if i >= reads/2 {
			all[isDear(page)]++
			hits[isDear(page)] += float64(statsOf(db).ResultHits - before)
		}
	}
	return 100 * hits[false] / all[false], 100 * hits[true] / all[true]
}

func (s *suite) memory() string {
	e := s.engine(postgres)
	t := newTable("options", "hits with `cache_memory=8MB`", "heap, of that", "hits of the dear ones with `cache_memory=2MB`")
	for _, options := range []string{"", "cache_compress=off", "cache_page_policy=tinylfu", "cache_page_policy=tinylfu&cache_compress=off"} {
		if !s.wants(postgres, "memory "+options) {
			continue
		}
		name, allTarget, dearTarget := "`"+options+"`", 0.0, 0.0
		if options == "" {
			name, allTarget, dearTarget = "the defaults", 90, 80
		} else {
			options = "&" + options
		}
		base := liveHeap()
		db := e.openCached("&cache_results=all&cache_memory=8MB" + options)
		all, _ := readPages(db, func(int) bool { return false })
		heap := liveHeap() - base
		short := e.openCached("&cache_results=all&cache_memory=2MB" + options)
		_, dear := readPages(short, func(page int) bool { return page%20 == 0 })
		closeAll(db, short)
		t.row(strings.ReplaceAll(name, "&", "`, `"), percentAgainst(all, allTarget), times(heap/8), percentAgainst(dear, dearTarget))
	}
	return t.String() + "\n" + s.compressedHits(e)
}

func (s *suite) compressedHits(e *engine) string {
	if !s.wants(postgres, "compressed hit") {
		return ""
	}
	anyPage := func(db *sql.DB, text string) contender {
		return contender{do: func(c *client) { readPage(db, text, c.random.IntN(pages)) }}
	}
	bare, raw, packed := e.openBare(""), e.openCached("&cache_results=all"), e.openCached("&cache_results=all&cache_memory=6MB")
	defer closeAll(bare, raw, packed)
	for page := range 2 * pages {
		readPage(raw, cheapPage, page%pages)
		readPage(packed, cheapPage, page%pages)
	}
	before := statsOf(packed)
	r := s.compare(1, anyPage(raw, cheapPage), anyPage(packed, cheapPage), anyPage(bare, cheapPage), anyPage(bare, dearPage))
	after := statsOf(packed)
	requireRate("compressed hit", 1-float64(after.ResultMisses-before.ResultMisses)/float64(after.ResultHits-before.ResultHits))
	requireRate("share of compressed results", float64(after.ResultCompressed)/pages)
	slowdown := times(r[0].speed(r[1]))
	if r[0].speed(r[1]) > 1.5 {
		slowdown = "**" + slowdown + "**"
	}
	t := newTable("raw hit", "compressed hit", "its time, of a raw one's (at most 1.5x)", "results compressed", "cheap query", "dear query")
	t.row(micros(r[0].mean()), micros(r[1].mean()), slowdown, fmt.Sprintf("%d of %d", after.ResultCompressed, pages),
		micros(r[2].mean()), fmt.Sprint(r[3].mean().Round(10*time.Microsecond)))
	return t.String()
}

// eviction replays the traces against the policy alone.
func (s *suite) eviction() string {
	columns := []string{"trace", "results", "memory"}
	for _, c := range eviction.Contenders {
		columns = append(columns, c.Name)
	}
	t := newTable(columns...)
	for _, name := range traces.Names {
		keys, err := traces.Read(name)
		if errors.Is(err, traces.ErrNoCorpus) {
			return "The traces were left out, as `CACHINGSQL_CORPUS` was not set.\n"
		}
		check(err)
		for _, row := range []struct {
			results   string
			load      eviction.Load
			kilobytes int64
			slack     float64
		}{
			{"all alike", eviction.Equal, 625, 1}, {"all alike", eviction.Equal, 2500, 1},
			{"cost by shape", eviction.ByShape, 2500, 0}, {"cost by key", eviction.ByKey, 10_000, 0},
		} {
			if !s.wants(name, row.results) {
				continue
			}
			var saved []float64
			for _, c := range eviction.Contenders {
				saved = append(saved, eviction.Saved(keys, row.load, c.New(row.kilobytes<<10)))
			}
			cells := []string{name, row.results, fmt.Sprint(row.kilobytes, " KB"), percentAgainst(saved[0], slices.Max(saved[1:])-row.slack)}
			for _, percent := range saved[1:] {
				cells = append(cells, percentAgainst(percent, 0))
			}
			t.row(cells...)
		}
	}
	return t.String()
}

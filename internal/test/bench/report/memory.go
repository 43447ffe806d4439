package main

import (
	"database/sql"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/cachingsql/cachingsql/internal/test/bench/eviction"
	"github.com/cachingsql/cachingsql/internal/test/bench/traces"
)

const (
	// cheapPage gives 12 KB. No wider result answers it.
	cheapPage = "SELECT id + 0, c, pad FROM sbtest WHERE id BETWEEN $1 AND $1 + 63"
	// dearPage gives the same, by a scan of the table.
	dearPage = "SELECT id + 0, c, pad FROM sbtest WHERE id + 0 BETWEEN $1 AND $1 + 63"
	pages    = 1000
	// dearEvery is how many pages there are to each dear one.
	dearEvery = 20
)

func readPage(db *sql.DB, text string, page int) { drain(must(db.Query(text, 1+page*45))) }

// readPages reads pages at random, and returns the hit percentages of the cheap and the dear
// ones over the second half.
func (s *suite) readPages(db *sql.DB, isDear func(page int) bool) (cheap, dear float64) {
	reads := s.count(20_000)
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
	return strings.Join([]string{s.hitsWhenFull(e), s.compressedHits(e), s.heapWhenFull(e)}, "\n")
}

// hitsWhenFull reads pages that do not fit raw, and then, with less memory, pages of which a few are dear.
func (s *suite) hitsWhenFull(e *engine) string {
	const enough, scarce, allTarget, dearTarget = "cache_memory=8MB", "cache_memory=2MB", 90, 80
	t := newTable("options", fmt.Sprintf("hits, `%s` (target %d%%)", enough, allTarget),
		fmt.Sprintf("dear hits, `%s` (target %d%%)", scarce, dearTarget), "cheap hits there")
	for _, options := range [][]string{nil, {"cache_compress=off"}, {"cache_page_policy=tinylfu"}, {"cache_page_policy=tinylfu", "cache_compress=off"}} {
		name := "defaults"
		if options != nil {
			name = "`" + strings.Join(options, "`, `") + "`"
		}
		if !s.wants(postgres, "memory "+name) {
			continue
		}
		hits := func(memory string, isDear func(page int) bool) (cheap, dear float64) {
			db := e.openCached("&cache_results=all&" + strings.Join(append([]string{memory}, options...), "&"))
			defer closeAll(db)
			return s.readPages(db, isDear)
		}
		all, _ := hits(enough, func(int) bool { return false })
		cheap, dear := hits(scarce, func(page int) bool { return page%dearEvery == 0 })
		if options == nil {
			t.row(name, percentAgainst(all, allTarget), percentAgainst(dear, dearTarget), percent(cheap))
		} else {
			t.row(name, percent(all), percent(dear), percent(cheap))
		}
	}
	return fmt.Sprintf("There are %d results of 12 KB, and the targets are for the defaults.\n\n", pages) + t.String()
}

// compressedHits gives one pool room for every page raw, and one room for them only if nearly all are compressed.
func (s *suite) compressedHits(e *engine) string {
	const target = 1.5
	if !s.wants(postgres, "compressed hit") {
		return ""
	}
	anyPage := func(db *sql.DB, text string) contender {
		return contender{do: func(c *client) { readPage(db, text, c.random.IntN(pages)) }}
	}
	bare, raw, packed := e.openBare(""), e.openCached("&cache_results=all"), e.openCached("&cache_results=all&cache_memory=4MB")
	defer closeAll(bare, raw, packed)
	for page := range 2 * pages {
		readPage(raw, cheapPage, page%pages)
		readPage(packed, cheapPage, page%pages)
	}
	before := statsOf(packed)
	r := s.compare(1, anyPage(raw, cheapPage), anyPage(packed, cheapPage), anyPage(bare, cheapPage), anyPage(bare, dearPage))
	after := statsOf(packed)
	hits, misses := float64(after.ResultHits-before.ResultHits), float64(after.ResultMisses-before.ResultMisses)
	requireRate("compressed hit", hits/(hits+misses))
	t := newTable("raw hit", "compressed hit", withGoal("time against raw", target), "results compressed")
	t.row(duration(r[0].mean()), duration(r[1].mean()), atMost(r[0].speed(r[1]), target), percent(100*float64(after.ResultCompressed)/float64(after.ResultEntries)))
	return fmt.Sprintf("One result in %d is dear. Its query takes %s, which is %.0f times as long as a cheap one.\n\n",
		dearEvery, duration(r[3].mean()), r[2].speed(r[3])) + t.String()
}

// eviction replays the traces against the policy alone. Each cache has the same bytes for
// results, and its bookkeeping is free.
func (s *suite) eviction() string {
	const slack = 1 // in points, where results are alike
	columns := []string{"trace", "results", "memory"}
	for _, c := range eviction.Contenders {
		columns = append(columns, c.Name)
	}
	t := newTable(columns...)
	for _, name := range traces.Names {
		keys, err := traces.Read(name)
		if errors.Is(err, traces.ErrNoCorpus) {
			return noTraces
		}
		check(err)
		keys = keys[:s.count(len(keys))]
		for _, row := range []struct {
			results   string
			load      eviction.Load
			kilobytes int64
			slack     float64
		}{
			{"all alike", eviction.Equal, 625, slack}, {"all alike", eviction.Equal, 2500, slack},
			{"cost by shape", eviction.ByShape, 2500, 0}, {"cost by key", eviction.ByKey, 10_000, 0},
		} {
			if !s.wants(name, row.results) {
				continue
			}
			saved := eviction.Compare(keys, row.load, row.kilobytes<<10)
			cells := []string{name, row.results, fmt.Sprint(row.kilobytes, " KB"), percentAgainst(saved[0], slices.Max(saved[1:])-row.slack)}
			for _, peer := range saved[1:] {
				cells = append(cells, percent(peer))
			}
			t.row(cells...)
		}
	}
	return t.String() + fmt.Sprintf("\nThe target for `saving` is to beat every peer, or to be within %d point of the best where results are alike.\n", slack)
}

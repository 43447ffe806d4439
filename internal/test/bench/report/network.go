package main

import (
	"database/sql"
	"fmt"
	"sync"
	"time"

	"github.com/cachingsql/cachingsql/internal/test/bench/link"
)

const (
	linkDelay = 500 * time.Microsecond
	// describeMode makes bare pgx use no named statement, and still take one round trip.
	describeMode = "&default_query_exec_mode=cache_describe"
	burstReads   = 3 // of each client
)

// network compares bare pgx with the wrapper where round trips outweigh all else.
func (s *suite) network() string {
	t := newTable("case", "bare pgx's mode", "bare", "cachingsql", "against bare", "connections opened in 100 calls")
	s.roundTrip(t)
	direct := route{s.engine(postgres).dsn, s.postgres.Addr()}
	s.overLink(t, networkCase{name: "short write transaction", route: direct, contender: update.aloneInTransaction, target: 1.35})
	s.churn(t, direct)
	s.behindPoolers(t)
	s.overLink(t, networkCase{name: "point read, `cache_statements=0`", route: direct, contender: pointRead.on,
		describes: true, options: "&cache_statements=0"})
	return t.String()
}

// route is a database's DSN, and the address in it.
type route struct{ dsn, addr string }

func (r route) newLink() *link.Link { return must(link.Start(r.addr, linkDelay)) }

// roundTrip measures the link itself.
func (s *suite) roundTrip(t *table) {
	const name = "an empty round trip"
	if !s.wants(postgres, name) {
		return
	}
	e := s.engine(postgres)
	l := route{e.dsn, s.postgres.Addr()}.newLink()
	defer func() { check(l.Close()) }()
	near, far := e.openBare(""), open(e.bare, l.DSN(e.dsn))
	defer closeAll(near, far)
	ping := func(db *sql.DB) contender { return contender{do: func(*client) { check(db.Ping()) }} }
	r := s.compare(1, ping(near), ping(far))
	t.row(fmt.Sprintf("%s, which takes %s without the link", name, micros(r[0].mean())), "", micros(r[1].mean()), "", "", "")
}

// networkCase is a comparison with one client, which passes its values as arguments.
type networkCase struct {
	name      string
	route     route
	contender func(*engine, *sql.DB, style) contender
	describes bool   // whether bare pgx is in describeMode
	options   string // the wrapper's
	target    float64
}

func (s *suite) overLink(t *table, c networkCase) {
	if !s.wants(postgres, c.name) {
		return
	}
	e, l := s.engine(postgres), c.route.newLink()
	defer func() { check(l.Close()) }()
	dsn, mode, bareOptions := l.DSN(c.route.dsn), "default", ""
	if c.describes {
		mode, bareOptions = "`cache_describe`", describeMode
	}
	bare, cached := open(e.bare, dsn+bareOptions), open(e.cached, dsn+c.options)
	defer closeAll(bare, cached)
	r := s.compare(1, c.contender(e, bare, arguments), c.contender(e, cached, arguments))
	t.row(c.name, mode, micros(r[0].mean()), micros(r[1].mean()), against(r[1].speed(r[0]), c.target), "")
}

// aloneInTransaction runs the workload once in each transaction.
func (w workload) aloneInTransaction(e *engine, db *sql.DB, style style) contender {
	s := newSender(e, db, style, w.statement)
	return contender{do: func(c *client) {
		tx := must(db.Begin())
		s.send(tx, w.statement, w.values(e, c)...)
		check(tx.Commit())
	}}
}

// churningPool has database/sql's default limits, and a link of its own to count its connections.
type churningPool struct {
	db    *sql.DB
	link  *link.Link
	calls int
}

func newChurningPool(driverName string, r route, options string) *churningPool {
	l := r.newLink()
	return &churningPool{db: must(sql.Open(driverName, l.DSN(r.dsn)+options)), link: l}
}

func (p *churningPool) close() {
	closeAll(p.db)
	check(p.link.Close())
}

// bursts lets all clients start together. As they finish, the pool closes all but two connections.
// A think time would do that too, but would be counted in the time and pull every ratio towards 1.
func (p *churningPool) bursts(e *engine) contender {
	s := newSender(e, p.db, arguments, pointRead.statement)
	return contender{do: func(c *client) {
		var group sync.WaitGroup
		for range maxClients {
			var ids [burstReads]int
			for i := range ids {
				ids[i] = 1 + int(c.zipf.Uint64())
			}
			group.Go(func() {
				for _, id := range ids {
					s.send(nil, pointRead.statement, id)
				}
			})
		}
		group.Wait()
		p.calls += maxClients * burstReads
	}}
}

func (p *churningPool) openedIn100() float64 {
	return 100 * float64(p.link.Opened()) / float64(p.calls)
}

func (s *suite) churn(t *table, direct route) {
	const name = "a burst of eight clients on two idle connections"
	if !s.wants(postgres, name) {
		return
	}
	e := s.engine(postgres)
	bare := newChurningPool(e.bare, direct, "")
	defer bare.close()
	cached := newChurningPool(e.cached, direct, "")
	defer cached.close()
	results := newChurningPool(e.cached, direct, "&cache_results=all")
	defer results.close()

	r := s.compare(1, bare.bursts(e), cached.bursts(e), results.bursts(e))
	row := func(name string, p *churningPool, measured result) {
		t.row(name, "default", micros(r[0].mean()), micros(measured.mean()), against(measured.speed(r[0]), 1),
			fmt.Sprintf("%.1f bare, %.1f cachingsql", bare.openedIn100(), p.openedIn100()))
	}
	row(name, cached, r[1])
	row(fmt.Sprintf("the same, `cache_results=all` (%.0f%% hits)", 100*statsOf(results.db).ResultHitRate()), results, r[2])
}

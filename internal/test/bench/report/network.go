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

// network compares bare pgx with the wrapper where round trips outweigh all else. The link delays
// TCP's handshake too. Connections use neither TLS nor a password.
func (s *suite) network() string {
	t := newTable("case", "bare", "cachingsql", "against bare", "target")
	direct := route{s.engine(postgres).dsn, s.postgres.Addr()}
	s.compareOn(t, networkCase{name: "short write transaction", route: direct, distant: true, contender: inTransaction(update), target: 1.35})
	s.churn(t, direct)
	s.compareOn(t, networkCase{name: "point read, `cache_statements=0`", route: direct, distant: true, contender: pointRead.on,
		describes: true, options: "&cache_statements=0"})
	return s.roundTrip() + t.String()
}

// route is a database's DSN, and the address in it.
type route struct{ dsn, addr string }

func (r route) newLink() *link.Link { return must(link.Start(r.addr, linkDelay)) }

// roundTrip measures the link itself.
func (s *suite) roundTrip() string {
	const name = "an empty round trip"
	if !s.wants(postgres, name) {
		return ""
	}
	e := s.engine(postgres)
	l := route{e.dsn, s.postgres.Addr()}.newLink()
	defer func() { check(l.Close()) }()
	near, far := e.openBare(""), open(e.bare, l.DSN(e.dsn))
	defer closeAll(near, far)
	ping := func(db *sql.DB) contender { return contender{do: func(*client) { check(db.Ping()) }} }
	r := s.compare(1, ping(near), ping(far))
	return fmt.Sprintf("A ping takes %s over the link, and %s without it.\n\n", duration(r[1].mean()), duration(r[0].mean()))
}

// networkCase is a comparison with one client, which passes its values as arguments.
type networkCase struct {
	name      string
	route     route
	distant   bool // whether it goes over a link
	contender newContender
	describes bool   // whether bare pgx is in describeMode
	options   string // the wrapper's
	target    float64
}

func (s *suite) compareOn(t *table, c networkCase) {
	if !s.wants(postgres, c.name) {
		return
	}
	e, dsn, bareOptions := s.engine(postgres), c.route.dsn, ""
	if c.distant {
		l := c.route.newLink()
		defer func() { check(l.Close()) }()
		dsn = l.DSN(dsn)
	}
	if c.describes {
		bareOptions = describeMode
	}
	bare, cached := open(e.bare, dsn+bareOptions), open(e.cached, dsn+c.options)
	defer closeAll(bare, cached)
	r := s.compare(1, c.contender(e, bare, arguments), c.contender(e, cached, arguments))
	t.row(c.name, duration(r[0].mean()), duration(r[1].mean()), against(r[1].speed(r[0]), c.target), goal(c.target))
}

// churningPool has database/sql's default limits, and a link of its own.
type churningPool struct {
	db   *sql.DB
	link *link.Link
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
	}}
}

// churn times whole bursts, in which each client makes a few point reads with Zipf keys. With few
// cores, the server's work on starting processes hides the round trip that each new connection saves.
func (s *suite) churn(t *table, direct route) {
	const name = "burst of eight clients"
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
	row := func(name string, measured result) {
		t.row(name, duration(r[0].mean()), duration(measured.mean()), against(measured.speed(r[0]), 1), goal(1))
	}
	row(name, r[1])
	row(fmt.Sprintf("the same, with %.0f%% result hits", 100*statsOf(results.db).ResultHitRate()), r[2])
}

package main

import (
	"cmp"
	"database/sql"
	"fmt"
	"slices"
)

// The statements of sysbench's OLTP transactions.
const (
	pointSelect    = "SELECT c FROM sbtest WHERE id = ?"
	simpleRange    = "SELECT c FROM sbtest WHERE id BETWEEN ? AND ?"
	sumRange       = "SELECT SUM(k) FROM sbtest WHERE id BETWEEN ? AND ?"
	orderRange     = "SELECT c FROM sbtest WHERE id BETWEEN ? AND ? ORDER BY c"
	distinctRange  = "SELECT DISTINCT c FROM sbtest WHERE id BETWEEN ? AND ? ORDER BY c"
	indexUpdate    = "UPDATE sbtest SET k = k + 1 WHERE id = ?"
	nonIndexUpdate = "UPDATE sbtest SET c = ? WHERE id = ?"
	deleteRow      = "DELETE FROM sbtest WHERE id = ?"
	insertRow      = "INSERT INTO sbtest (id, k, c, pad) VALUES (?, ?, ?, ?)"
)

var (
	rangeSelects   = []string{simpleRange, sumRange, orderRange, distinctRange}
	oltpStatements = append([]string{pointSelect, indexUpdate, nonIndexUpdate, deleteRow, insertRow}, rangeSelects...)
)

func popularID(c *client) int { return 1 + int(c.zipf.Uint64()) }

// ownID is a popular row that no other client writes, so that nothing deadlocks.
func ownID(c *client) int { return 1 + int(c.zipf.Uint64())/maxClients*maxClients + c.index }

// mix is ten point reads and four ranges of 100 rows, and perhaps two updates, a delete and an insert.
type mix struct {
	name    string
	writes  bool
	clients []int
}

func (m mix) on(name string, s *sender) contender {
	return contender{name, func(c *client) {
		tx := must(s.db.BeginTx(background, &sql.TxOptions{ReadOnly: !m.writes}))
		for range 10 {
			s.send(tx, pointSelect, popularID(c))
		}
		for _, statement := range rangeSelects {
			first := popularID(c)
			s.send(tx, statement, first, first+99)
		}
		if m.writes {
			id, text := ownID(c), fmt.Sprintf("%0119d", newValue())
			s.send(tx, indexUpdate, ownID(c))
			s.send(tx, nonIndexUpdate, text, ownID(c))
			s.send(tx, deleteRow, id)
			s.send(tx, insertRow, id, anyID(c), text, text[60:])
		}
		check(tx.Commit())
	}}
}

// peer is a way to open an engine's database without the wrapper.
type peer struct {
	name string
	db   *sql.DB
}

const (
	ours       = "cachingsql"
	byHand     = "hand-prepared"
	simplePeer = "simple protocol"
)

// peers has the bare driver first. The pools last as long as the suite.
func (s *suite) peers(e *engine) []peer {
	peers := []peer{{"bare", s.keep(e.openBare(""))}}
	switch e.name {
	case postgres:
		peers = append(peers, peer{simplePeer, s.keep(e.openBare(simpleProtocol))}, peer{"lib/pq", s.keep(open("postgres", e.dsn))})
	case sqlite:
		peers = append(peers, peer{"mattn", s.keep(e.openMattn("&_stmt_cache_size=256"))})
	}
	return peers
}

func (s *suite) keep(db *sql.DB) *sql.DB {
	s.cleanups = append(s.cleanups, db.Close)
	return db
}

// bestPeer returns the one against which r is slowest.
func (r result) bestPeer(peers []result) result {
	return slices.MinFunc(peers, func(a, b result) int { return cmp.Compare(r.speed(a), r.speed(b)) })
}

// oltp measures statements alone, as results are never cached inside a transaction.
func (s *suite) oltp() string {
	const handTarget, peerTarget = 0.9, 1
	t := newTable("engine", "mix", "clients", "against bare", "against pgx's simple protocol",
		withGoal("against hand-prepared", handTarget), "best peer", withGoal("against it", peerTarget))
	for _, name := range []string{postgres, sqlite, mariadb} {
		for _, m := range []mix{{"read-only", false, []int{1, maxClients}}, {"read-write", true, []int{1}}} {
			if !s.wants(name, m.name) {
				continue
			}
			e := s.engine(name)
			contenders := []contender{
				m.on(ours, newSender(e, s.keep(e.openCached("")), literals, oltpStatements...)),
				m.on(byHand, newSender(e, s.keep(e.openBare("")), handPrepared, oltpStatements...)),
			}
			for _, p := range s.peers(e) {
				contenders = append(contenders, m.on(p.name, newSender(e, p.db, literals, oltpStatements...)))
			}
			for _, clients := range m.clients {
				r := s.compare(clients, contenders...)
				cached, hand, peers := r[0], r[1], r[2:]
				best, againstSimple := cached.bestPeer(peers), ""
				if i := slices.IndexFunc(peers, func(r result) bool { return r.name == simplePeer }); i >= 0 {
					againstSimple = times(cached.speed(peers[i]))
				}
				t.row(name, m.name, fmt.Sprint(clients), times(cached.speed(peers[0])), againstSimple, against(cached.speed(hand), handTarget),
					best.name, against(cached.speed(best), peerTarget))
			}
		}
	}
	return t.String()
}

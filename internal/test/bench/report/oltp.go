package main

import (
	"database/sql"
	"fmt"
	"strings"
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

type mix struct {
	name                string
	transaction, writes bool
}

func (m mix) on(name string, s *sender) contender {
	return contender{name, func(c *client) {
		var tx *sql.Tx
		if m.transaction {
			tx = must(s.db.BeginTx(background, &sql.TxOptions{ReadOnly: !m.writes}))
		}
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
		if tx != nil {
			check(tx.Commit())
		}
	}}
}

// peer is a way to open an engine's database.
type peer struct {
	name  string
	db    *sql.DB
	style style
}

const (
	ours        = "cachingsql"
	oursResults = "cachingsql, results on"
	byHand      = "hand-prepared"
)

func (e *engine) peers() []peer {
	peers := []peer{{name: "bare", db: e.openBare("")}}
	switch e.name {
	case postgres:
		peers = append(peers,
			peer{name: "pgx, simple protocol", db: e.openBare("&default_query_exec_mode=simple_protocol")},
			peer{name: "lib/pq", db: open("postgres", e.dsn)})
	case sqlite:
		peers = append(peers, peer{name: "mattn (cgo), `_stmt_cache_size=256`", db: e.openMattn("&_stmt_cache_size=256")})
	}
	return append(peers,
		peer{byHand, e.openBare(""), handPrepared},
		peer{name: ours, db: e.openCached("")},
		peer{name: oursResults, db: e.openCached("&cache_results=all")})
}

func (s *suite) oltp() string {
	summary := newTable("engine", "mix", "clients", "against bare", "against hand-prepared", "against the best peer")
	details := newThroughputTable("mix")
	for _, name := range []string{postgres, sqlite, mariadb} {
		for _, m := range []mix{{"read-only", true, false}, {"read-write", true, true}, {"reads, no transaction", false, false}} {
			if !s.wants(name, m.name) {
				continue
			}
			e := s.engine(name)
			peers := e.peers()
			var contenders []contender
			for _, p := range peers {
				contenders = append(contenders, m.on(p.name, newSender(e, p.db, p.style, oltpStatements...)))
			}
			one, many := s.compare(1, contenders...), s.compare(maxClients, contenders...)
			for _, p := range peers {
				closeAll(p.db)
			}
			details.add(name, m.name, one, many)
			for i, r := range [][]result{one, many} {
				hand, cached := r[len(r)-3], r[len(r)-2]
				best := cached.speed(r[0])
				for _, other := range r[1 : len(r)-3] {
					best = min(best, cached.speed(other))
				}
				summary.row(name, m.name, fmt.Sprint([]int{1, maxClients}[i]), times(cached.speed(r[0])), against(cached.speed(hand), 0.9), against(best, 1))
			}
		}
	}
	return summary.String() + "\n<details><summary>Every contender</summary>\n\n" + details.String() + "\n</details>\n"
}

type throughputTable struct{ *table }

func newThroughputTable(workload string) throughputTable {
	return throughputTable{newTable("engine", workload, "contender", "1 client: per second", "p99", "allocations", "8 clients: per second", "p99")}
}

func (t throughputTable) add(engine, workload string, one, many []result) {
	for i, r := range one {
		name := r.name
		if strings.HasPrefix(name, ours) {
			name = "**" + name + "**"
		}
		t.row(engine, workload, name, fmt.Sprintf("%.0f", r.rate()), micros(r.p99), fmt.Sprintf("%.0f", r.allocs),
			fmt.Sprintf("%.0f", many[i].rate()), micros(many[i].p99))
		engine, workload = "", ""
	}
}

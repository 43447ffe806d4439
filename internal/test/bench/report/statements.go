package main

import (
	"database/sql"
	"fmt"
	"slices"
	"strconv"
	"sync/atomic"

	"github.com/cachingsql/cachingsql/driver"
)

// workload is one statement and its values.
type workload struct {
	name      string
	statement string
	values    func(e *engine, c *client) []any
}

func anyID(c *client) int { return 1 + c.random.IntN(tableRows) }

// newValue is not drawn from the client's numbers. A contender would then store
// what another just has, and SQLite and MariaDB skip such a write.
func newValue() int { return 1000 + int(values.Add(1)%30000) }

var values atomic.Int64

func oneID(_ *engine, c *client) []any { return []any{anyID(c)} }

var (
	pointRead = workload{"point read", "SELECT email, region_id FROM customers WHERE id = ?", oneID}
	join      = workload{"five-table join", "SELECT o.id, p.name, g.name, r.name FROM orders o " +
		"JOIN customers c ON c.id = o.customer_id JOIN regions r ON r.id = c.region_id " +
		"JOIN products p ON p.id = o.product_id JOIN categories g ON g.id = p.category_id " +
		"WHERE o.customer_id = ? AND o.state = 'done'", oneID}
	insert = workload{"insert", "INSERT INTO events (id, customer_id, note) VALUES (?, ?, ?)", func(e *engine, c *client) []any {
		id := anyID(c)
		return []any{int(atomic.AddInt64(&e.nextID, 1)), id, "note " + strconv.Itoa(id)}
	}}
	update = workload{"update", "UPDATE customers SET visits = ? WHERE id = ?", func(_ *engine, c *client) []any {
		return []any{newValue(), anyID(c)}
	}}
	// One call in eleven asks for the rare state, which has a partial index.
	skewedStatus = workload{"skewed status", "SELECT id FROM orders WHERE state = ? ORDER BY id LIMIT 10", func(_ *engine, c *client) []any {
		if c.random.IntN(11) == 0 {
			return []any{"new"}
		}
		return []any{"done"}
	}}
)

func (w workload) on(e *engine, db *sql.DB, style style) contender {
	s := newSender(e, db, style, w.statement)
	return contender{do: func(c *client) { s.send(nil, w.statement, w.values(e, c)...) }}
}

// newContender is how a case is set up for each pool.
type newContender func(*engine, *sql.DB, style) contender

// inTransaction runs the workloads in turn, in one transaction.
func inTransaction(workloads ...workload) newContender {
	return func(e *engine, db *sql.DB, style style) contender {
		var statements []string
		for _, w := range workloads {
			statements = append(statements, w.statement)
		}
		s := newSender(e, db, style, statements...)
		return contender{do: func(c *client) {
			tx := must(db.Begin())
			for _, w := range workloads {
				s.send(tx, w.statement, w.values(e, c)...)
			}
			check(tx.Commit())
		}}
	}
}

func (w workload) times(n int) []workload { return slices.Repeat([]workload{w}, n) }

// simpleProtocol makes bare pgx send a text as it is, in one round trip. In its default mode,
// a read of a new text takes two, and only a write without arguments takes one.
const simpleProtocol = "&default_query_exec_mode=simple_protocol"

func (s *suite) literalStatements() string {
	const target = 0.95
	t := newTable("engine", "statement", "cachingsql", "against bare", "against pgx's simple protocol", withGoal("against hand-prepared", target))
	s.chart = &chart{
		file: "benchmarks.svg", title: "Speed as a multiple of the bare driver's, with literal SQL unless noted",
		series: []series{{"pgx, simple protocol", "amber"}, {byHand, "grey"}, {ours, "blue"}},
	}
	measure := func(name string, w workload, sent style) {
		title := w.name
		if sent == arguments {
			title += ", with arguments"
		}
		if !s.wants(name, title) {
			return
		}
		e := s.engine(name)
		bare, hand, cached := e.openBare(""), e.openBare(""), e.openCached("")
		defer closeAll(bare, hand, cached)
		contenders := []contender{w.on(e, bare, sent), w.on(e, hand, handPrepared), w.on(e, cached, sent)}
		if name == postgres {
			simple := e.openBare(simpleProtocol)
			defer closeAll(simple)
			contenders = append(contenders, w.on(e, simple, sent))
		}
		r := s.compare(1, contenders...)
		requireRate(title, statsOf(cached).StatementHitRate())
		againstSimple, simpleSpeed := "", 0.0
		if name == postgres {
			againstSimple, simpleSpeed = times(r[2].speed(r[3])), r[3].speed(r[0])
		}
		t.row(name, title, duration(r[2].mean()), times(r[2].speed(r[0])), againstSimple, against(r[2].speed(r[1]), target))
		s.chart.add(name+": "+title, simpleSpeed, r[1].speed(r[0]), r[2].speed(r[0]))
	}
	for _, name := range []string{postgres, sqlite} {
		for _, w := range []workload{pointRead, join, insert, update} {
			measure(name, w, literals)
		}
	}
	measure(sqlite, pointRead, arguments)
	measure(mariadb, pointRead, arguments)
	return t.String()
}

var aliases atomic.Int64

// neverRepeating gives each text a shape of its own.
func neverRepeating(_ *engine, db *sql.DB, _ style) contender {
	return contender{do: func(c *client) {
		drain(must(db.Query(fmt.Sprintf("SELECT email AS c%d, region_id FROM customers WHERE id = %d", aliases.Add(1), anyID(c)))))
	}}
}

// neverCached repeats a text that the wrapper may not cache, and that pgx does.
func neverCached(_ *engine, db *sql.DB, _ style) contender {
	ctx := driver.Bypass(background)
	return contender{do: func(c *client) {
		drain(must(db.QueryContext(ctx, "SELECT email, region_id FROM customers WHERE id = $1", anyID(c))))
	}}
}

// littleToGain has the cases in which the wrapper can only add work. On PostgreSQL that is a write's guards
// against schema changes, and in a transaction a savepoint. Shapes that never repeat pay for a scan
// and a look-up, but there spare pgx from preparing each text and later closing it.
func (s *suite) littleToGain() string {
	t := newTable("engine", "case", "cachingsql", "against bare", "target")
	for _, c := range []struct {
		engine, name string
		contender    newContender
		style        style
		target       float64
	}{
		{postgres, "point read with arguments", pointRead.on, arguments, 0.98},
		{postgres, "join with arguments", join.on, arguments, 0.98},
		{postgres, "two reads in a transaction", inTransaction(pointRead, join), arguments, 0.98},
		{postgres, "ten point reads in a transaction", inTransaction(pointRead.times(10)...), arguments, 0.98},
		{postgres, "a write and two reads in a transaction", inTransaction(update, pointRead, join), arguments, 0.98},
		{postgres, "update with arguments", update.on, arguments, 0},
		{postgres, "point read under `driver.Bypass`", neverCached, arguments, 0},
		{postgres, "literal with skewed values", skewedStatus.on, literals, 0.9},
		{postgres, "shapes that never repeat", neverRepeating, literals, 0.95},
		{sqlite, "shapes that never repeat", neverRepeating, literals, 0.97},
		{mariadb, "literal point read", pointRead.on, literals, 0},
	} {
		if !s.wants(c.engine, c.name) {
			continue
		}
		e := s.engine(c.engine)
		bare, cached := e.openBare(""), e.openCached("")
		r := s.compare(1, c.contender(e, bare, c.style), c.contender(e, cached, c.style))
		closeAll(bare, cached)
		t.row(c.engine, c.name, duration(r[1].mean()), against(r[1].speed(r[0]), c.target), goal(c.target))
	}
	return t.String()
}

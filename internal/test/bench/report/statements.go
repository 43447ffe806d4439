package main

import (
	"database/sql"
	"fmt"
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
	textRead  = workload{"point read by text", "SELECT id, region_id FROM customers WHERE email = ?", func(_ *engine, c *client) []any {
		return []any{"user" + strconv.Itoa(anyID(c)) + "@example.com"}
	}}
	join = workload{"five-table join", "SELECT o.id, p.name, g.name, r.name FROM orders o " +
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

// inTransaction runs the workload ten times in each transaction.
func (w workload) inTransaction(e *engine, db *sql.DB, style style) contender {
	s := newSender(e, db, style, w.statement)
	return contender{do: func(c *client) {
		tx := must(db.Begin())
		for range 10 {
			s.send(tx, w.statement, w.values(e, c)...)
		}
		check(tx.Commit())
	}}
}

func (s *suite) literalStatements() string {
	t := newTable("engine", "statement", "bare", "hand-prepared", "cachingsql", "against bare", "against hand-prepared")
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
		r := s.compare(1, w.on(e, bare, sent), w.on(e, hand, handPrepared), w.on(e, cached, sent))
		requireRate(title, statsOf(cached).StatementHitRate())
		t.row(name, title, micros(r[0].mean()), micros(r[1].mean()), micros(r[2].mean()), times(r[2].speed(r[0])), against(r[2].speed(r[1]), 0.9))
		s.bars = append(s.bars, bar{name + ": " + title, r[1].speed(r[0]), r[2].speed(r[0])})
	}
	for _, name := range []string{postgres, sqlite} {
		for _, w := range []workload{pointRead, textRead, join, insert, update} {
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

func (s *suite) littleToGain() string {
	t := newTable("engine", "case", "bare", "cachingsql", "against bare")
	for _, c := range []struct {
		engine, name string
		contender    func(*engine, *sql.DB, style) contender
		style        style
		target       float64
	}{
		{postgres, "point read with arguments", pointRead.on, arguments, 0.95},
		{postgres, "join with arguments", join.on, arguments, 0.95},
		{postgres, "ten point reads with arguments, in a transaction", pointRead.inTransaction, arguments, 0.95},
		{postgres, "point read with arguments, left uncached", neverCached, arguments, 0},
		{postgres, "skewed status", skewedStatus.on, literals, 0.9},
		{postgres, "shapes that never repeat", neverRepeating, literals, 0.95},
		{sqlite, "shapes that never repeat", neverRepeating, literals, 0.95},
		{mariadb, "literal point read, which is not lifted", pointRead.on, literals, 0},
	} {
		if !s.wants(c.engine, c.name) {
			continue
		}
		e := s.engine(c.engine)
		bare, cached := e.openBare(""), e.openCached("")
		r := s.compare(1, c.contender(e, bare, c.style), c.contender(e, cached, c.style))
		closeAll(bare, cached)
		t.row(c.engine, c.name, micros(r[0].mean()), micros(r[1].mean()), against(r[1].speed(r[0]), c.target))
	}
	return t.String()
}

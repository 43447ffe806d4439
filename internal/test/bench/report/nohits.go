package main

import (
	"database/sql"
	"fmt"
	"strconv"
)

// withoutHits has the requests on which the result cache can only add work, or once did.
func (s *suite) withoutHits() string {
	t := newTable("engine", "request", "results on", "hits", "against bare", "target")
	for _, c := range []struct {
		engine, name string
		contender    func(*engine, *sql.DB) contender
		target       float64
	}{
		{postgres, "an update, then a read of that row", readAfterWrite, 0.95},
		{sqlite, "an update, then a read of that row", readAfterWrite, 0.95},
		{postgres, "a transaction that sets its role and tenant, with two reads", asTenant, 1},
		{postgres, "`SET search_path`, then a join", inSchema, 1},
		{postgres, "a new connection, and a read", onNewConnection, 1},
	} {
		if !s.wants(c.engine, c.name) {
			continue
		}
		e := s.engine(c.engine)
		bare, cached := e.openBare(""), e.openCached("&cache_results=all")
		r := s.compare(1, c.contender(e, bare), c.contender(e, cached))
		t.row(c.engine, c.name, duration(r[1].mean()), percent(100*statsOf(cached).ResultHitRate()), against(r[1].speed(r[0]), c.target), goal(c.target))
		closeAll(bare, cached)
	}
	return t.String()
}

// fewIDs are asked for again and again.
func fewIDs(c *client) int { return 1 + c.random.IntN(100) }

func readAfterWrite(e *engine, db *sql.DB) contender {
	const read = "SELECT email, visits FROM customers WHERE id = ?"
	s := newSender(e, db, arguments, update.statement, read)
	return contender{do: func(c *client) {
		id := fewIDs(c)
		s.send(nil, update.statement, newValue(), id)
		s.send(nil, read, id)
	}}
}

// setUp runs a script past the pools that are compared.
func (e *engine) setUp(script string) {
	admin := e.openBare("")
	defer closeAll(admin)
	must(admin.Exec(script))
}

func asTenant(e *engine, db *sql.DB) contender {
	e.setUp(`DO $$BEGIN CREATE ROLE member; GRANT SELECT ON ALL TABLES IN SCHEMA public TO member;
		EXCEPTION WHEN duplicate_object THEN END$$`)
	const setTenant = "SELECT set_config('app.tenant', ?, true)"
	s := newSender(e, db, arguments, setTenant, pointRead.statement, join.statement)
	return contender{do: func(c *client) {
		tx := must(db.Begin())
		must(tx.Exec("SET LOCAL ROLE member"))
		s.send(tx, setTenant, strconv.Itoa(fewIDs(c)))
		s.send(tx, pointRead.statement, anyID(c))
		s.send(tx, join.statement, anyID(c))
		check(tx.Commit())
	}}
}

func inSchema(e *engine, db *sql.DB) contender {
	e.setUp("CREATE SCHEMA IF NOT EXISTS tenant0; CREATE SCHEMA IF NOT EXISTS tenant1")
	text := newSender(e, db, arguments, join.statement).texts[join.statement]
	return contender{do: func(c *client) {
		conn := must(db.Conn(background))
		must(conn.ExecContext(background, fmt.Sprintf("SET search_path = tenant%d, public", c.random.IntN(2))))
		drain(must(conn.QueryContext(background, text, fewIDs(c))))
		check(conn.Close())
	}}
}

// onNewConnection keeps no connection idle. It has no password, whose check would hide the wrapper's share.
func onNewConnection(e *engine, db *sql.DB) contender {
	db.SetMaxIdleConns(0)
	s := newSender(e, db, arguments, pointRead.statement)
	return contender{do: func(c *client) { s.send(nil, pointRead.statement, 1+c.random.IntN(4)) }}
}

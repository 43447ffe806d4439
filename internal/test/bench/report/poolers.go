package main

import (
	"database/sql"
	"log"
	"os"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/cachingsql/cachingsql/internal/test/testserver"
)

const (
	poolerVariable = "CACHINGSQL_PGBOUNCER"
	poolerServers  = 4
)

// pooler is a PgBouncer in transaction mode.
type pooler struct {
	route
	version string
	tracks  bool // whether it carries named statements from one server connection to another
}

// poolers has rows for the installed PgBouncer, and for a newer one if that is named.
// From version 1.24 it tracks statements by default, and bare pgx then runs in its default mode.
func (s *suite) poolers() string {
	const target = 0.97
	t := newTable("case", "bare", "cachingsql", "against bare", "target")
	measure := func(p pooler) {
		behind := " behind " + p.version
		if p.tracks {
			behind += ", which tracks statements"
		}
		s.compareOn(t, networkCase{name: "point read" + behind, route: p.route, contender: pointRead.on, describes: !p.tracks, target: target})
		s.compareOn(t, networkCase{name: "two reads in a transaction" + behind, route: p.route, contender: inTransaction(pointRead, join), describes: !p.tracks, target: target})
		s.compareOn(t, networkCase{name: "update" + behind, route: p.route, contender: update.on, describes: !p.tracks})
	}
	skip := func(reason string) {
		log.Printf("no row for a PgBouncer that tracks statements: %s", reason)
	}

	// testserver prefers the variable's binary to the installed one.
	named := os.Getenv(poolerVariable)
	check(os.Unsetenv(poolerVariable))
	installed := s.startPooler()
	check(os.Setenv(poolerVariable, named))
	measure(installed)

	if named == "" {
		if !installed.tracks {
			skip(poolerVariable + " is not set")
		}
	} else if newer := s.startPooler(); newer.tracks {
		measure(newer)
	} else {
		skip(newer.version + " does not by default")
	}
	return t.String()
}

// startPooler starts one that changes a client's server at every transaction, as a busy pooler does.
// Otherwise a lone client would always get the same server, and its named statements would work by luck.
func (s *suite) startPooler() pooler {
	e := s.engine(postgres)
	bouncer := must(testserver.StartPgBouncer(s.postgres, testserver.TransactionMode, poolerServers, "server_round_robin = 1"))
	s.cleanups = append(s.cleanups, bouncer.Close)
	p := pooler{route: route{bouncer.DSN(e.dsn), bouncer.Addr()}}

	// It opens a further server connection only while the others are in use.
	db := open(e.bare, p.dsn)
	defer closeAll(db)
	var held [poolerServers]*sql.Tx
	for i := range held {
		held[i] = must(db.Begin())
	}
	for _, tx := range held {
		check(tx.Rollback())
	}

	console := must(pgconn.Connect(background, bouncer.DSN(s.postgres.DSN("pgbouncer"))))
	defer func() { check(console.Close(background)) }()
	show := func(what string) [][][]byte { return must(console.Exec(background, "SHOW "+what).ReadAll())[0].Rows }
	p.version = string(show("VERSION")[0][0])
	for _, setting := range show("CONFIG") {
		if string(setting[0]) == "max_prepared_statements" {
			p.tracks = string(setting[1]) != "0"
		}
	}
	return p
}

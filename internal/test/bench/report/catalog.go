package main

import (
	"database/sql"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/cachingsql/cachingsql/internal/test/tenants"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
)

const smallCatalog, largeCatalog = 500, 5000

// catalogCase is one engine's pair of databases, and the statements whose first run is timed.
type catalogCase struct {
	title                string
	small, large         engine
	read, further, write string
}

// largeSize is largeCatalog, except in a trial.
func (s *suite) largeSize() int { return smallCatalog + s.count(largeCatalog-smallCatalog) }

// catalog times first calls on new pools, each already connected. Package tenants describes the
// schemas. On SQLite a pool's first call reads sqlite_master, which has no index, and further tables
// are answered from that reading. Opening a connection also grows with the schema, and is not timed.
func (s *suite) catalog() string {
	t := newTable("catalog", "first call", fmt.Sprint("bare, ", largeCatalog), fmt.Sprint("results on, ", smallCatalog), fmt.Sprint("results on, ", largeCatalog))
	if s.wants(postgres, "catalog") {
		s.postgresCatalogs().measure(t)
	}
	if s.wants(sqlite, "catalog") {
		s.sqliteCatalogs().measure(t)
	}
	return t.String()
}

func (s *suite) postgresCatalogs() catalogCase {
	server := must(testserver.StartPostgres("shared_buffers=256MB", "jit=on")) // as on a server with default settings
	s.cleanups = append(s.cleanups, server.Close)
	create := func(size int) engine {
		e := engine{bare: "pgx", cached: "cachingpg", dsn: must(server.CreateDatabase()) + "&search_path=tenant_250"}
		db := e.openBare("")
		defer closeAll(db)
		check(tenants.AddPostgres(db, 1, size))
		must(db.Exec("VACUUM ANALYZE pg_class, pg_attribute, pg_type, pg_proc, pg_depend, pg_trigger, pg_constraint, pg_index, pg_enum, pg_namespace"))
		return e
	}
	return catalogCase{
		title: "PostgreSQL schemas", small: create(smallCatalog), large: create(s.largeSize()),
		read:    "SELECT a.credit FROM accounts a WHERE a.id = 1",
		further: "SELECT id FROM tenant_251.orders WHERE state = 'new'",
		write:   "UPDATE orders SET state = 'paid' WHERE id = 1",
	}
}

func (s *suite) sqliteCatalogs() catalogCase {
	dir := must(os.MkdirTemp("", "bench"))
	s.cleanups = append(s.cleanups, func() error { return os.RemoveAll(dir) })
	create := func(size int) engine {
		e := engine{bare: "sqlite", cached: "cachingsqlite", dsn: filepath.Join(dir, fmt.Sprint(size, ".db")) + "?_pragma=synchronous(off)"}
		db := e.openBare("")
		defer closeAll(db)
		check(tenants.AddSQLite(db, 1, size))
		return e
	}
	return catalogCase{
		title: "SQLite tables", small: create(smallCatalog), large: create(s.largeSize()),
		read:    "SELECT v FROM table_251 WHERE id = 1",
		further: "SELECT v FROM table_253 WHERE id = 1",
		write:   "UPDATE table_249 SET v = 1 WHERE id = 1",
	}
}

// measure lets the three kinds of pool take turns, and reports medians.
func (c catalogCase) measure(t *table) {
	const pools, results = 21, "&cache_results=all"
	calls := [...]string{"read", "read of another table", "write"}
	openers := [...]func() *sql.DB{
		func() *sql.DB { return c.large.openBare("") },
		func() *sql.DB { return c.small.openCached(results) }, func() *sql.DB { return c.large.openCached(results) },
	}
	var took [len(calls)][len(openers)][]float64
	for range pools {
		for i, open := range openers {
			reader, writer := open(), open()
			check(reader.Ping())
			check(writer.Ping())
			for call, do := range [...]func(){
				func() { drain(must(reader.Query(c.read))) },
				func() { drain(must(reader.Query(c.further))) },
				func() { must(writer.Exec(c.write)) },
			} {
				start := time.Now()
				do()
				took[call][i] = append(took[call][i], float64(time.Since(start)))
			}
			if cached := i > 0; cached && statsOf(reader).ResultMisses != 2 {
				check(fmt.Errorf("%s: the reads were not looked up", c.title))
			}
			closeAll(reader, writer)
		}
	}
	for call, name := range calls {
		cells := []string{c.title, name}
		for _, samples := range took[call] {
			cells = append(cells, duration(time.Duration(median(samples))))
		}
		t.row(cells...)
	}
}

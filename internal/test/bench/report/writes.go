package main

import (
	"database/sql"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/cachingsql/cachingsql/driver"
)

const (
	accountRows       = 1_000_000
	accountsPerTenant = 20

	// The hint has a result stored although its shape has had no hit.
	readAccount   = "/* cache:on */ SELECT id, name, balance FROM accounts WHERE id = ?"
	updateAccount = "UPDATE accounts SET balance = ? WHERE id = ?"
	deleteAccount = "DELETE FROM accounts WHERE id = ?"
	insertAccount = "INSERT INTO accounts (id, tenant_id, name, balance) VALUES (?, ?, 'new', 0)"
)

// accounts makes a SQLite database with one large table.
func (s *suite) accounts() *engine {
	e := s.emptyDatabase(sqlite)
	db := e.openBare("")
	defer closeAll(db)
	must(db.Exec("CREATE TABLE accounts (id integer PRIMARY KEY, tenant_id integer NOT NULL, name text NOT NULL, balance integer NOT NULL)"))
	must(db.Exec(`INSERT INTO accounts WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i + 1 < ?)
		SELECT i, i / ?, 'account ' || i, 0 FROM n`, accountRows, accountsPerTenant))
	must(db.Exec("CREATE INDEX accounts_tenant ON accounts (tenant_id)"))
	return e
}

// keyedWrite changes the row with this primary key, or adds one beside it.
type keyedWrite struct {
	name string
	do   func(db *sql.DB, id int)
	// invalidates is set if a result that holds the row must go.
	invalidates bool
}

var keyedWrites = []keyedWrite{
	{"update", func(db *sql.DB, id int) { must(db.Exec(updateAccount, newValue(), id)) }, true},
	{"delete", func(db *sql.DB, id int) { must(db.Exec(deleteAccount, id)) }, true},
	{"insert", func(db *sql.DB, id int) { must(db.Exec(insertAccount, accountRows+id, id/accountsPerTenant)) }, false},
	{"update in a transaction", func(db *sql.DB, id int) {
		tx := must(db.Begin())
		must(tx.Exec(updateAccount, newValue(), id))
		check(tx.Commit())
	}, true},
}

// writes times the wrapper's own work on a write. Each result held is one row of the written table,
// read by primary key, and each update or delete names such a row by that key.
func (s *suite) writes() string {
	const target = 3 * time.Microsecond
	e := s.accounts()
	t := newTable("results held", "write", "results off", fmt.Sprintf("results on adds (target %v)", target))
	for _, size := range []struct {
		name string
		held int
	}{{"1,000", 1000}, {"1,000,000", s.count(accountRows)}} {
		if !s.wants(sqlite, "cost "+size.name+" held") {
			continue
		}
		off := openDroppingWrites(e, driver.Config{})
		on := openDroppingWrites(e, driver.Config{Results: driver.ResultsAll, Memory: 4 << 30, TTL: time.Hour})
		for id := range size.held {
			drain(must(on.Query(readAccount, id)))
		}
		for _, w := range keyedWrites {
			without, longer := w.measure(off, on, size.held)
			t.row(size.name, w.name, duration(without), durationAtMost(longer, target))
		}
		closeAll(off, on)
	}
	return t.String()
}

// measure returns the medians of a write's time with results off, and of what results add within a round.
func (w keyedWrite) measure(off, on *sql.DB, held int) (without, longer time.Duration) {
	const turn = 500
	ids := rand.New(rand.NewPCG(1, 1)).Perm(held)
	var took [2][]float64
	var differences []float64
	for round := range rounds {
		written := ids[round*turn%held:][:turn]
		for _, i := range [2]int{round % 2, 1 - round%2} {
			db, start := [2]*sql.DB{off, on}[i], time.Now()
			for _, id := range written {
				w.do(db, id)
			}
			took[i] = append(took[i], float64(time.Since(start))/turn)
		}
		differences = append(differences, took[1][round]-took[0][round])

		// Reading the rows again gives a later turn results to invalidate.
		before := statsOf(on)
		for _, id := range written {
			drain(must(on.Query(readAccount, id)))
		}
		switch after := statsOf(on); {
		case w.invalidates && after.ResultMisses-before.ResultMisses != turn:
			check(errors.New(w.name + ": a written row's result was not invalidated"))
		case after.ResultEntries < held*99/100:
			check(fmt.Errorf("%s: only %d of %d results are held", w.name, after.ResultEntries, held))
		}
	}
	return time.Duration(median(took[0])), time.Duration(median(differences))
}

package main

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"time"
)

const ledgerRows, shelves = 256, 64

var errStale = errors.New("stale")

// ledger knows when each version of a table's rows was committed, and so what a read may give.
// It takes one write at a time. Each write moves its row to the next shelf, so that rows
// also enter and leave results.
type ledger struct {
	table string
	pause time.Duration // between writes

	mu   sync.Mutex
	rows [ledgerRows]history
}

// history is a row's past. Its versions count from 0.
type history struct {
	returned []time.Time // when the write of version i+1 returned
	sent     int         // the newest version that may have been committed
}

func shelfOf(id, version int) int { return (id + version) % shelves }

func (l *ledger) createSQL() string {
	return fmt.Sprintf(`CREATE TABLE %s (id int PRIMARY KEY, shelf int NOT NULL, version int NOT NULL);
		INSERT INTO %[1]s SELECT g, g %% %d, 0 FROM generate_series(0, %d) g`, l.table, shelves, ledgerRows-1)
}

// write gives a row its next version. After a failure, the row's next write repeats that version.
func (l *ledger) write(id int, exec func(Statement) error) error {
	row := &l.rows[id]
	l.mu.Lock()
	row.sent = len(row.returned) + 1
	l.mu.Unlock()
	err := exec(Statement{
		Text: "UPDATE " + l.table + " SET version = $1, shelf = $2 WHERE id = $3",
		Args: []any{row.sent, shelfOf(id, row.sent), id}, InTransaction: rand.N(2) == 0,
	})
	if err == nil {
		l.mu.Lock()
		defer l.mu.Unlock()
		row.returned = append(row.returned, time.Now())
	}
	return err
}

// selection is a read, and which versions of which rows belong in its result.
type selection struct {
	Statement
	selects func(id, version int) bool
}

func (l *ledger) byID(want int) selection {
	return selection{l.where("id", want), func(id, _ int) bool { return id == want }}
}

func (l *ledger) byShelf(want int) selection {
	return selection{l.where("shelf", want), func(id, version int) bool { return shelfOf(id, version) == want }}
}

func (l *ledger) where(column string, value int) Statement {
	return Statement{Text: "SELECT id, version FROM " + l.table + " WHERE " + column + " = $1", Args: []any{value}}
}

// check fails unless the result has each row as it was at some time since the horizon.
func (l *ledger) check(s selection, result map[int]int, horizon time.Time) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	for id, row := range &l.rows {
		oldest, _ := slices.BinarySearchFunc(row.returned, horizon, time.Time.Compare)
		version, present := result[id]
		switch {
		case present && (version > row.sent || !s.selects(id, version)):
			return fmt.Errorf("%s with %v gave version %d of row %d, which cannot be there", s.Text, s.Args, version, id)
		case present && version < oldest:
			return fmt.Errorf("%w by %v past the bound: %s with %v gave version %d of row %d",
				errStale, horizon.Sub(row.returned[version]), s.Text, s.Args, version, id)
		case !present && s.selectsAll(id, oldest, row.sent):
			return fmt.Errorf("%w: %s with %v lacks version %d of row %d", errStale, s.Text, s.Args, oldest, id)
		}
	}
	return nil
}

func (s selection) selectsAll(id, oldest, newest int) bool {
	for version := oldest; version <= newest; version++ {
		if !s.selects(id, version) {
			return false
		}
	}
	return true
}

package replicas

import (
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/cachingsql/cachingsql/driver"
)

// Rows is the size of a table.
const Rows = 1000

const (
	readOne = "SELECT n FROM items WHERE id = 1"
	// patience is how long a result may take to be cached, or a write to be noticed.
	patience = 5 * time.Second
)

// CreateSQL makes a table that has ids from 0, each with n = 0.
func CreateSQL(table string) string {
	return fmt.Sprintf(`CREATE TABLE %s (id integer PRIMARY KEY, n integer);
		WITH RECURSIVE ids (id) AS (SELECT 0 UNION ALL SELECT id + 1 FROM ids WHERE id < %d - 1)
		INSERT INTO %[1]s SELECT id, 0 FROM ids`, table, Rows)
}

// Update returns a write of so many rows, which are others for each id.
func Update(db *sql.DB, table string, rows int) func(id int) error {
	text := "UPDATE " + table + " SET n = n + 1 WHERE id >= $1 AND id < $2"
	return func(id int) error {
		_, err := db.Exec(text, id*rows, (id+1)*rows)
		return err
	}
}

// AwaitHit repeats a query for one number until the cache serves it. Nothing else may use the pool.
func AwaitHit(db *sql.DB, query string) error {
	pool, err := driver.PoolOf(db)
	if err != nil {
		return err
	}
	for hits, since := pool.Stats().ResultHits, time.Now(); pool.Stats().ResultHits == hits; {
		if time.Since(since) > patience {
			return fmt.Errorf("the read is not cached: %v", pool.Stats().ResultReasons)
		}
		if err := db.QueryRow(query).Scan(new(int)); err != nil {
			return err
		}
	}
	return nil
}

// AwaitValue repeats a query for one number until it gives want. Without a pause between
// the tries, it would take a core from the watcher and the server.
func AwaitValue(db *sql.DB, query string, want int, pause time.Duration) error {
	for since := time.Now(); time.Since(since) < patience; {
		var got int
		if err := db.QueryRow(query).Scan(&got); err != nil || got == want {
			return err
		}
		time.Sleep(pause)
	}
	return errors.New("the write was not noticed")
}

// Lags holds the times until a cached read gave an outside write's value: from the return of its
// commit, and, as an upper bound, from when it was sent. Both include that read's trip to the database.
type Lags struct{ FromCommit, FromSend, Writing []time.Duration }

// Measure adds the times of so many writes to the table items, which outside makes with a bare driver.
func (l *Lags) Measure(cached, outside *sql.DB, writes int) error {
	for range writes {
		if err := AwaitHit(cached, readOne); err != nil {
			return err
		}
		n, sent := len(l.Writing)+1, time.Now()
		if _, err := outside.Exec("UPDATE items SET n = $1 WHERE id = 1", n); err != nil {
			return err
		}
		committed := time.Now()
		if err := AwaitValue(cached, readOne, n, 20*time.Microsecond); err != nil {
			return err
		}
		l.FromCommit, l.FromSend = append(l.FromCommit, time.Since(committed)), append(l.FromSend, time.Since(sent))
		l.Writing = append(l.Writing, committed.Sub(sent))
	}
	return nil
}

// Percentile sorts the times, and returns the one that p in a hundred do not exceed.
func Percentile(times []time.Duration, p int) time.Duration {
	slices.Sort(times)
	return times[(len(times)-1)*p/100]
}

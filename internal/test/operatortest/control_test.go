package operatortest

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cachingsql/cachingsql/driver"
	_ "github.com/cachingsql/cachingsql/driver/cachingmysql"
	_ "github.com/cachingsql/cachingsql/driver/cachingsqlite"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/difftest"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
)

var modes = []driver.Results{driver.ResultsOff, driver.ResultsShadow, driver.ResultsHinted, driver.ResultsAll}

// isServed reports whether a read of a cached result is answered without the database.
func (o *operated) isServed(hint string) bool {
	o.Helper()
	dbtest.Exec(o, o.db, "UPDATE items SET n = n + 1")
	for range 3 {
		o.hits(hint + readItems)
	}
	o.exec("UPDATE items SET n = n + 1")
	return dbtest.Text(o, o.db, hint+readItems) != dbtest.Text(o, o.admin, readItems)
}

func TestEachModeTakesEffectAtOnce(t *testing.T) {
	d := newDatabase(t)
	o := d.open(d.dsn, driver.Config{Results: driver.ResultsShadow})
	o.comesToHit(readItems)
	for _, from := range modes {
		for _, to := range modes {
			dbtest.Check(t, errors.Join(o.pool.SetResults(from), o.pool.SetResults(to)))
			got := fmt.Sprint(o.pool.Results(), o.pool.ResultReport().Results, o.isServed(""), o.isServed("/* cache:on */ "))
			want := fmt.Sprint(to, to, to == driver.ResultsAll, to == driver.ResultsAll || to == driver.ResultsHinted)
			dbtest.Equal(t, "after "+string(from), got, want)
		}
	}
}

func TestNothingIsStaleWhenResultsComeBack(t *testing.T) {
	d := newDatabase(t)
	o := d.open(d.dsn, driver.Config{Results: driver.ResultsAll})
	o.comesToHit(readItems)
	dbtest.Check(t, o.pool.SetResults(" OFF\n"))
	d.exec("UPDATE items SET n = 5")
	o.isRight()
	dbtest.Equal(t, "bypasses", o.pool.Stats().ResultReasons["results_off"], 1)
	dbtest.Check(t, o.pool.SetResults(driver.ResultsAll))
	o.isRight()
	dbtest.Equal(t, "a hit", o.hits(readItems), true)
}

func TestTheSwitchGivesClearErrors(t *testing.T) {
	d := newDatabase(t)
	for _, config := range []driver.Config{{}, {Results: driver.ResultsOff, Watch: true}} {
		off := d.open(d.dsn, config).pool
		dbtest.Equal(t, "turning it on", off.SetResults(driver.ResultsAll), driver.ErrOpenedOff)
		dbtest.Equal(t, "excluding", off.SetExclude("items"), driver.ErrOpenedOff)
		dbtest.Check(t, off.SetResults(driver.ResultsOff))
	}
	o := d.open(d.dsn, driver.Config{Results: driver.ResultsAll, Exclude: []string{"items"}})
	for _, mode := range []driver.Results{"", "on", "sometimes"} {
		if err := o.pool.SetResults(mode); err == nil || !strings.Contains(err.Error(), "off, hinted, all") {
			t.Errorf("%q gave %v", mode, err)
		}
	}
	if err := o.pool.SetExclude("others", "a.b.c.d"); err == nil || !strings.Contains(err.Error(), "item 2") {
		t.Errorf("a bad name gave %v", err)
	}
	dbtest.Equal(t, "the mode", o.pool.Results(), driver.ResultsAll)
	dbtest.Equal(t, "the old list is lost", o.isServed(""), false)
}

func TestTablesAreExcludedWhileThePoolRuns(t *testing.T) {
	d := newDatabase(t)
	d.exec("CREATE VIEW shown AS SELECT * FROM items")
	o := d.open(d.dsn, driver.Config{Results: driver.ResultsAll})
	const view, other = "SELECT sum(n) FROM shown", "SELECT count(*) FROM others"
	o.comesToHit(readItems)
	o.comesToHit(view)
	dbtest.Check(t, o.pool.SetExclude(" Items , missing"))
	o.comesToHit(other)
	for range 2 {
		dbtest.Equal(t, "hits", o.hits(readItems) || o.hits(view), false)
	}
	dbtest.Equal(t, "unmatched", fmt.Sprint(o.pool.Stats().ResultUnmatchedNames), "map[cache_exclude:[missing]]")
	dbtest.Check(t, o.pool.SetExclude())
	o.comesToHit(view)
}

func TestAPoolThatIsOffStillAnnouncesItsWrites(t *testing.T) {
	d, url := newDatabase(t), testserver.NewRedis(t).URL()
	serving := d.open(d.dsn, driver.Config{Results: driver.ResultsAll, Redis: url})
	switched := d.open(d.dsn, driver.Config{Results: driver.ResultsAll, Redis: url})
	dbtest.Check(t, switched.pool.SetResults(driver.ResultsOff))
	sibling := d.open(d.dsn, driver.Config{Results: driver.ResultsAll})
	for name, writer := range map[string]*operated{
		"switched":     switched,
		"with Redis":   d.open(d.dsn, driver.Config{Results: driver.ResultsOff, Redis: url}),
		"with a watch": d.open(d.dsn, driver.Config{Results: driver.ResultsOff, WatchStream: true}),
	} {
		serving.comesToHit(readItems)
		sibling.comesToHit(readItems)
		dbtest.Exec(t, writer.db, "UPDATE items SET n = n + 1")
		serving.isRight()
		sibling.isRight()
		for range 2 {
			dbtest.Equal(t, name+" has hits", writer.hits(readItems), false)
		}
	}
}

// counter only rises. A read may not give less than a write that had returned before it began.
type counter struct {
	db    *sql.DB
	floor atomic.Int64
}

func (c *counter) read(turn int) error {
	queryRow, least := c.db.QueryRow, c.floor.Load()
	if turn%3 == 0 {
		tx, err := c.db.BeginTx(context.Background(), nil)
		if err != nil {
			return err
		}
		defer tx.Rollback()
		queryRow = tx.QueryRow
	}
	for _, query := range []string{"SELECT n FROM counter WHERE id = 1", "/* cache:on */ SELECT max(n) FROM counter"} {
		var n int64
		if err := queryRow(query).Scan(&n); err != nil || n < least {
			return errors.Join(err, fmt.Errorf("%s gave %d after %d", query, n, least))
		}
	}
	return nil
}

func TestModesChangeUnderRacingWritesWithoutAStaleRead(t *testing.T) {
	for _, engine := range []difftest.Engine{difftest.Postgres, difftest.SQLite, difftest.MySQL} {
		for _, transactions := range []string{"on", "off"} {
			t.Run(engine.Name+" "+transactions, func(t *testing.T) {
				dsn := engine.NewDSN(t) + "&cache_results=all&cache_verify=0.1&cache_transactions=" + transactions
				if engine.Name == difftest.SQLite.Name {
					dsn += "&_pragma=busy_timeout(20000)"
				}
				c := &counter{db: dbtest.Open(t, engine.Wrapped, dsn)}
				c.db.SetMaxIdleConns(8)
				dbtest.Exec(t, c.db, "CREATE TABLE counter (id integer PRIMARY KEY, n integer)")
				dbtest.Exec(t, c.db, "INSERT INTO counter VALUES (1, 0)")
				pool := dbtest.Pool(t, c.db)
				ctx, stop := context.WithCancel(t.Context())
				var running sync.WaitGroup
				defer running.Wait()
				defer stop()
				repeat := func(pause time.Duration, step func(turn int) error) {
					running.Go(func() {
						for turn := 0; ctx.Err() == nil; turn++ {
							if err := step(turn); err != nil {
								t.Error(err)
								return
							}
							time.Sleep(pause)
						}
					})
				}
				random := rand.New(rand.NewPCG(1, 2))
				repeat(time.Millisecond, func(int) error { return pool.SetResults(modes[random.IntN(len(modes))]) })
				for range 3 {
					repeat(time.Microsecond, c.read)
				}
				// It goes on until each mode has had its part.
				isDone := func(s driver.Stats) bool {
					return s.ResultHits-s.ResultVerified > 300 && s.ResultReasons["results_off"] > 100 && s.ResultReasons["not_hinted"] > 50
				}
				n := int64(1)
				for ; (n < 200 || !isDone(pool.Stats())) && n < 20_000 && !t.Failed(); n++ {
					dbtest.Exec(t, c.db, fmt.Sprint("UPDATE counter SET n = ", n, " WHERE id = 1"))
					c.floor.Store(n)
					time.Sleep(3 * time.Millisecond)
				}
				if s := pool.Stats(); !isDone(s) || s.ResultMismatches > 0 {
					t.Errorf("after %d writes: %d hits, %d mismatches, and the bypasses %v", n, s.ResultHits, s.ResultMismatches, s.ResultReasons)
				}
			})
		}
	}
}

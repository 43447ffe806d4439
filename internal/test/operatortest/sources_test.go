package operatortest

import (
	"fmt"
	"testing"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
)

// loses has a cached read miss after a write, and returns what the report says of that origin.
func (o *operated) loses(origin driver.Origin, write func()) (report driver.WriteReport) {
	o.Helper()
	o.comesToHit(readItems)
	write()
	o.eventually(fmt.Sprint("a loss to ", origin), func() bool {
		o.hits(readItems)
		for _, w := range o.pool.ResultReport().Writes {
			if w.Origin == origin {
				report = w
			}
		}
		return report.LostHits > 0
	})
	dbtest.Equal(o, "the read's count", o.pool.ResultReport().Reads[0].InvalidatedFrom[origin], report.LostHits)
	return report
}

func TestEachInvalidationHasItsSourceAndTable(t *testing.T) {
	t.Parallel()
	const write = "UPDATE items SET n = n + 1"
	items := func(source driver.Source) driver.Origin { return driver.Origin{Source: source, Table: "public.items"} }
	d := newDatabase(t, "max_replication_slots=2")
	o, other := d.open(d.dsn, driver.Config{Results: driver.ResultsAll}), d.open(d.dsn, driver.Config{Results: driver.ResultsAll})
	other.comesToHit(readItems)
	dbtest.Equal(t, "the id", o.loses(items(driver.SourcePool), func() { dbtest.Exec(t, other.db, write) }).ShapeID, driver.OutsideWrites)
	o.loses(items(driver.SourceCaller), func() { o.pool.Invalidate("items") })
	dbtest.Equal(t, "everything", o.loses(driver.Origin{Source: driver.SourceReset}, func() {
		dbtest.Check(t, o.pool.SetResults(driver.ResultsOff))
		dbtest.Check(t, o.pool.SetResults(driver.ResultsAll))
	}).Everything, true)

	listening := d.open(d.dsn, driver.Config{Results: driver.ResultsAll, Watch: true})
	dbtest.Equal(t, "the id", listening.loses(items(driver.SourceWatcher), func() { d.exec(write) }).ShapeID, driver.WatchedWrites)

	streaming := d.open(d.dsn, driver.Config{Results: driver.ResultsAll, WatchStream: true})
	inserted := streaming.loses(items(driver.SourceStream), func() { d.exec("INSERT INTO items VALUES (3, 1, 0)") })
	dbtest.Equal(t, "lost to old keys after an insert", inserted.LostToOldKeys, 0)
	d.exec(write)
	streaming.eventually("a loss to old keys", func() bool {
		streaming.hits(readItems)
		w := streaming.pool.ResultReport().Writes[0]
		return w.Origin == items(driver.SourceStream) && w.LostHits > inserted.LostHits && w.LostToOldKeys == w.LostHits-inserted.LostHits
	})
}

func TestAStampedColumnIsNamed(t *testing.T) {
	for _, list := range []string{"SELECT * FROM items WHERE n >= 0 ORDER BY id", "SELECT seen FROM items WHERE n >= 0 ORDER BY id"} {
		d := newDatabase(t)
		o := d.open(d.dsn, driver.Config{Results: driver.ResultsAll})
		for _, write := range []string{"UPDATE items SET seen = seen + 1", "UPDATE items SET seen = 0, n = 1", "INSERT INTO items VALUES (3, 0, 0)"} {
			o.comesToHit(list)
			dbtest.Exec(t, o.db, write)
		}
		o.comesToHit(list)
		dbtest.Equal(t, list, fmt.Sprint(o.pool.ResultReport().Reads[0].Stamped), "map[public.items.seen:1]")
	}
}

func TestAWriteWithReturningDoesNotLowerTheHitRate(t *testing.T) {
	d := newDatabase(t)
	o := d.open(d.dsn, driver.Config{Results: driver.ResultsAll})
	o.comesToHit(readItems)
	before := o.pool.Stats()
	for range 5 {
		dbtest.Text(t, o.db, "INSERT INTO others VALUES (1) RETURNING n")
	}
	after := o.pool.Stats()
	dbtest.Equal(t, "the hit rate", after.ResultHitRate(), before.ResultHitRate())
	dbtest.Equal(t, "the reasons", fmt.Sprint(after.ResultReasons), fmt.Sprint(before.ResultReasons))
}

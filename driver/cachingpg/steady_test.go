package cachingpg_test

import (
	"context"
	"database/sql"
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
)

// habit is enough calls for the wrapper to have learned all that it does of a text.
const habit = 50

// work is what a request asks of the server.
type work struct{ trips, runs, parses, describes int64 }

// steadyWork takes the least of some tries, since guards go along now and then.
func (c *counted) steadyWork(request func()) work {
	for range habit {
		request()
	}
	least := work{math.MaxInt, math.MaxInt, math.MaxInt, math.MaxInt}
	for range 4 {
		before := work{c.trips.Load(), c.runs.Load(), c.parses.Load(), c.describes.Load()}
		request()
		least = work{
			min(least.trips, c.trips.Load()-before.trips), min(least.runs, c.runs.Load()-before.runs),
			min(least.parses, c.parses.Load()-before.parses), min(least.describes, c.describes.Load()-before.describes),
		}
	}
	return least
}

type statement struct {
	text string
	args []any
}

func TestWhatASteadyRequestAddsToBarePgx(t *testing.T) {
	t.Parallel()
	var (
		read       = statement{pointRead, []any{1}}
		otherRead  = statement{"SELECT id FROM m WHERE v = $1", []any{"one"}}
		readOfView = statement{"SELECT v FROM seen WHERE id = $1", []any{1}}
		write      = statement{pointWrite, []any{"one", 1}}
		stamp      = statement{"UPDATE m SET at = $1 WHERE id = $2", []any{time.Now(), 1}}
		setRole    = statement{text: "SET LOCAL ROLE NONE"}
		setTenant  = statement{"SELECT set_config('app.tenant', $1, true)", []any{"7"}}

		results    = driver.Config{Results: driver.ResultsAll}
		plainBegin = &sql.TxOptions{}
		repeatable = &sql.TxOptions{Isolation: sql.LevelRepeatableRead}
	)
	for name, c := range map[string]struct {
		statements  []statement
		transaction *sql.TxOptions
		cache       driver.Config
		pooler      func(*testing.T) *testserver.PgBouncer
		bareOptions string
		added       work
	}{
		"a read":                             {statements: []statement{read}},
		"a read of a view":                   {statements: []statement{readOfView}},
		"a write of texts and integers":      {statements: []statement{write}},
		"a write of a time":                  {statements: []statement{stamp}, added: work{describes: 1}},
		"a write, results on":                {statements: []statement{write}, cache: results},
		"reads in a transaction":             {statements: []statement{read, otherRead, read}, transaction: plainBegin, added: work{trips: -1}},
		"a write in a transaction":           {statements: []statement{read, write}, transaction: plainBegin, added: work{trips: -1}},
		"a stamp in a transaction":           {statements: []statement{stamp}, transaction: plainBegin, added: work{trips: -1, describes: 1}},
		"a role and a tenant":                {statements: []statement{setRole, setTenant, read, otherRead}, transaction: plainBegin, added: work{trips: -1}},
		"a role and a tenant, results on":    {statements: []statement{setRole, setTenant, read, otherRead}, transaction: plainBegin, cache: results, added: work{trips: -1}},
		"a repeated read after a write":      {statements: []statement{write, read, read, read}, transaction: plainBegin, added: work{-1, 2, 1, 0}},
		"a read after that of a view":        {statements: []statement{readOfView, read}, transaction: plainBegin, added: work{-1, 2, 1, 0}},
		"a second read in a snapshot":        {statements: []statement{read, otherRead}, transaction: repeatable, added: work{-1, 2, 1, 0}},
		"a read behind a pooler":             {statements: []statement{read}, pooler: plainPooler, bareOptions: describing, added: work{describes: 1}},
		"a write behind a pooler":            {statements: []statement{write}, pooler: plainPooler, bareOptions: describing, added: work{parses: 1}},
		"a transaction behind a pooler":      {statements: []statement{read, otherRead}, transaction: plainBegin, pooler: plainPooler, bareOptions: describing, added: work{trips: -1, describes: 2}},
		"a read behind a pooler that tracks": {statements: []statement{read}, pooler: trackingPooler, added: work{describes: 1}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dsn := testserver.PostgresDSN(t)
			dbtest.Exec(t, dbtest.Open(t, "pgx", dsn), oneRow+"ALTER TABLE m ADD at timestamptz; CREATE VIEW seen AS TABLE m")
			if c.pooler != nil {
				dsn = rotating(t, c.pooler(t), dsn)
			}
			measure := func(db *counted) work {
				return db.steadyWork(func() {
					var q dbtest.Querier = db
					if c.transaction != nil {
						tx, err := db.BeginTx(t.Context(), c.transaction)
						dbtest.Check(t, err)
						defer func() { dbtest.Check(t, tx.Commit()) }()
						q = tx
					}
					for _, s := range c.statements {
						dbtest.Exec(t, q, s.text, s.args...)
					}
				})
			}
			bare, ours := measure(openCounted(t, dsn+c.bareOptions, nil)), measure(openCounted(t, dsn, &c.cache))
			dbtest.Equal(t, "added", work{ours.trips - bare.trips, ours.runs - bare.runs, ours.parses - bare.parses, ours.describes - bare.describes}, c.added)
		})
	}
}

func TestTheShortcutKeepsCountsHintsAndObservers(t *testing.T) {
	t.Parallel()
	db, _ := open(t, "", oneRow)
	for range 2 * habit {
		dbtest.Equal(t, "row", dbtest.Text(t, db, pointRead, 1), "one")
	}
	stats, listed := dbtest.Stats(t, db), dbtest.Pool(t, db).Statements()[0]
	dbtest.Equal(t, "hits", [...]uint64{stats.StatementHits, stats.ShapeHits, listed.Hits, listed.Uses - 1}, [...]uint64{98, 98, 98, 98})

	_, err := db.ExecContext(driver.Bypass(t.Context()), pointRead, 1)
	dbtest.Check(t, err)
	dbtest.Equal(t, "bypasses", dbtest.Stats(t, db).StatementReasons["bypass_hint"], 1)

	events := 0
	stop := dbtest.Pool(t, db).Observe(func(context.Context, driver.Event) { events++ })
	dbtest.Text(t, db, pointRead, 1)
	stop()
	dbtest.Equal(t, "events", events, 1)

	dbtest.Pool(t, db).Clear()
	dbtest.Text(t, db, pointRead, 1)
	dbtest.Equal(t, "prepares", dbtest.Stats(t, db).Prepares, 2)
}

func TestAWriteWithoutGuardsThatFailsAsItRunsIsNotRunAgain(t *testing.T) {
	t.Parallel()
	const insert = "INSERT INTO m (id, v) VALUES ($1, $2)"
	db, outside := open(t, "&cache_shapes=4", "CREATE TABLE m (run serial, id int PRIMARY KEY, v text)")
	for id := range habit {
		dbtest.Exec(t, db, insert, id, "a")
	}
	failsOnce := func(when string, q dbtest.Querier) {
		next := dbtest.Text(t, outside, "SELECT last_value + 1 FROM m_run_seq")
		_, err := q.ExecContext(t.Context(), insert, 0, "a")
		dbtest.Equal(t, when, codeOf(err), "23505")
		dbtest.Equal(t, "runs "+when, dbtest.Text(t, outside, "SELECT last_value FROM m_run_seq"), next)
	}
	failsOnce("alone", db)
	tx := dbtest.Begin(t, db)
	failsOnce("in a transaction", tx)
	dbtest.Check(t, tx.Rollback())

	// The pool forgets the shape, while the connection keeps using its statement.
	for i := range 1500 {
		dbtest.Exec(t, db, fmt.Sprintf("SELECT 1 AS c%d", i))
		dbtest.Exec(t, db, fmt.Sprintf("SELECT 1 AS c%d", i))
		if i%20 == 0 {
			dbtest.Exec(t, db, insert, habit+i, "a")
		}
	}
	_, err := db.Exec(insert, -1, "\x00")
	dbtest.Equal(t, "a failure in Bind", codeOf(err), "22021")
	failsOnce("after that", db)
}

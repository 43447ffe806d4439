package cachingpg_test

import (
	"context"
	"database/sql"
	"reflect"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"
	"github.com/jackc/pgx/v5/stdlib"

	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/driver/cachingpg"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
)

const (
	stamped = `CREATE TABLE users (id int PRIMARY KEY, team int, n bigint, at timestamptz, day date, wall timestamp, ok bool, name char(5),
		price numeric(5, 1), doc jsonb, token uuid, pause interval, body text);
		INSERT INTO users (id, team, n) VALUES (1, 1, 0), (2, 1, 0), (3, 2, 0)`
	stampOutside = "UPDATE users SET n = n + 1 WHERE id = 1"
	readStamped  = "SELECT id, team, n, at, day, wall, ok, name, price, doc, token FROM users WHERE id = 1"
)

func valuesOf(t testing.TB, db *sql.DB, query string) (all [][]any) {
	t.Helper()
	rows, err := db.Query(query)
	dbtest.Check(t, err)
	defer rows.Close()
	names, err := rows.Columns()
	dbtest.Check(t, err)
	for rows.Next() {
		values, dest := make([]any, len(names)), make([]any, len(names))
		for i := range values {
			dest[i] = &values[i]
		}
		dbtest.Check(t, rows.Scan(dest...))
		all = append(all, values)
	}
	dbtest.Check(t, rows.Err())
	return all
}

// updates reports whether an outside write updates a query's result in place. The answer must be the bare driver's.
func (p streamedPool) updates(query, write string) bool {
	p.Helper()
	p.cached(query)
	time.Sleep(2 * quickTiming.Heartbeat) // which shows that the result is older than the write
	dbtest.Exec(p, p.outside, write)
	p.catchUp()
	before := dbtest.Stats(p, p.db).ResultUpdates
	if got, want := valuesOf(p, p.db, query), valuesOf(p, p.outside, query); !reflect.DeepEqual(got, want) {
		p.Fatalf("%s after %s:\n got %v\nwant %v", query, write, got, want)
	}
	return dbtest.Stats(p, p.db).ResultUpdates > before
}

func (p streamedPool) comesToUpdate(query, write string) {
	p.Helper()
	p.eventually("updating "+query, func() bool { return p.updates(query, write) })
}

func TestTheStreamUpdatesResultsInPlace(t *testing.T) {
	t.Parallel()
	p := openStreamed(t, logicalServer(t), stamped, "users")
	p.comesToUpdate(readStamped, stampOutside)
	for _, write := range []string{
		`UPDATE users SET at = '2020-02-03 04:05:06.789+05:30', day = '1999-12-31', wall = '1969-07-20 20:17:40.5', ok = true, name = 'é',
			price = 1.26, doc = '{"b": 1,  "a": 2}', token = 'A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11' WHERE id = 1`,
		"UPDATE users SET n = n + 1, at = NULL, ok = false, name = ''",
		stampOutside + "; " + stampOutside,
	} {
		p.comesToUpdate(readStamped, write)
	}
	p.comesToUpdate("SELECT n FROM users WHERE id = 1", stampOutside)

	const team = "SELECT id, n FROM users WHERE team = 1 ORDER BY id"
	// The stream does not say which columns have changed, and so any row may have joined the team.
	dbtest.Equal(t, "a list is updated", p.updates(team, stampOutside), false)
	dbtest.Exec(t, p.outside, "ALTER TABLE users REPLICA IDENTITY FULL")
	p.comesToUpdate(team, stampOutside)
	dbtest.Equal(t, "a list is updated for a move", p.updates(team, "UPDATE users SET n = 0, team = 1 WHERE id = 3"), false)
}

func TestAStreamedValueThatIsInDoubtIsReadAgain(t *testing.T) {
	t.Parallel()
	p := openStreamed(t, logicalServer(t), stamped, "users")
	p.comesToUpdate(readStamped, stampOutside)
	for _, c := range []struct{ query, write string }{
		{readStamped, "UPDATE users SET at = 'infinity' WHERE id = 1"},
		{readStamped, "UPDATE users SET at = '0044-03-15 BC' WHERE id = 1"},
		{"SELECT id, pause FROM users WHERE id = 1", "UPDATE users SET pause = '1 day' WHERE id = 1"},
	} {
		dbtest.Equal(t, c.write, p.updates(c.query, c.write), false)
	}
	// The stream leaves out a large value that has not changed.
	const large = "SELECT id, n, body FROM users WHERE id = 2"
	p.comesToUpdate(large, "UPDATE users SET body = (SELECT string_agg(md5(i::text || n), '') FROM generate_series(1, 300) i), n = n + 1 WHERE id = 2")
	dbtest.Equal(t, "updated without its large value", p.updates(large, "UPDATE users SET n = n + 1 WHERE id = 2"), false)
}

func TestAStreamedTimeIsInTheConnectionsOwnZone(t *testing.T) {
	t.Parallel()
	p := openStreamed(t, logicalServer(t), stamped, "users")
	config, err := pgx.ParseConfig(p.dsn)
	dbtest.Check(t, err)
	inZone := stdlib.OptionAfterConnect(func(_ context.Context, conn *pgx.Conn) error {
		codec := &pgtype.TimestamptzCodec{ScanLocation: time.FixedZone("", 3600)}
		conn.TypeMap().RegisterType(&pgtype.Type{Name: "timestamptz", OID: pgtype.TimestamptzOID, Codec: codec})
		return nil
	})
	connector, err := cachingpg.NewConnector(*config, driver.Config{Results: driver.ResultsAll, WatchStream: true}, inZone)
	dbtest.Check(t, err)
	p.db, p.outside = sql.OpenDB(connector), stdlib.OpenDB(*config, inZone)
	defer p.db.Close()
	defer p.outside.Close()
	p.comesToUpdate(readStamped, "UPDATE users SET at = now() WHERE id = 1")
}

// Each commit raises both rows of a join. A result may be behind, but is that of some moment, and never goes back.
func TestStreamedRowsNeverShowAPartOfACommitOrGoBack(t *testing.T) {
	t.Parallel()
	p := openStreamed(t, logicalServer(t), stamped+"; CREATE TABLE teams (id int PRIMARY KEY, n bigint); INSERT INTO teams VALUES (1, 0)", "users", "teams")
	queries := []string{
		"SELECT u.n, t.n FROM users u, teams t WHERE u.id = 1 AND t.id = 1",
		"SELECT a.n, b.n FROM users a, users b WHERE a.id = 1 AND b.id = 2",
	}
	ctx, stop := context.WithCancel(t.Context())
	var readers sync.WaitGroup
	defer readers.Wait()
	defer stop()
	for _, query := range queries {
		readers.Go(func() {
			for last := int64(0); ctx.Err() == nil; time.Sleep(50 * time.Microsecond) {
				var a, b int64
				if err := p.db.QueryRow(query).Scan(&a, &b); err != nil || a != b || a < last {
					t.Errorf("%s: %d and %d after %d (%v)", query, a, b, last, err)
					return
				}
				last = a
			}
		})
	}
	writes := 0
	p.eventually("many updates in place", func() bool {
		dbtest.Exec(t, p.outside, "UPDATE users SET n = n + 1 WHERE team = 1; UPDATE teams SET n = n + 1")
		if writes++; writes%100 == 2 {
			time.Sleep(2 * quickTiming.Heartbeat) // a result must be older than one to take rows
		}
		return t.Failed() || (writes > 300 && dbtest.Stats(t, p.db).ResultUpdates > 50)
	})
}

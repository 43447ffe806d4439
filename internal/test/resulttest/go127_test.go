//go:build go1.27

package resulttest

import (
	"context"
	"database/sql"
	sqldriver "database/sql/driver"
	"encoding/json"
	"fmt"
	"net"
	"net/netip"
	"reflect"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"
	"github.com/jackc/pgx/v5/stdlib"

	_ "github.com/cachingsql/cachingsql/cache/rediscache"
	"github.com/cachingsql/cachingsql/driver"
	"github.com/cachingsql/cachingsql/internal/test/dbtest"
	"github.com/cachingsql/cachingsql/internal/test/testserver"
	"github.com/cachingsql/cachingsql/parameterize"
)

// These can be scanned into by pgx, but not by database/sql.
type (
	nativeInt   struct{ N pgtype.Int8 }
	nativeFloat struct{ F pgtype.Float8 }
	nativeText  struct{ T pgtype.Text }
	nativeBool  struct{ B pgtype.Bool }
	nativeTime  struct{ T pgtype.Timestamptz }
	nativeClock struct{ T pgtype.Timestamp }
	nativeDate  struct{ D pgtype.Date }
	nativeBytes []byte
	composite   struct {
		A int
		B string
	}
)

func (v *nativeInt) ScanInt64(n pgtype.Int8) error               { v.N = n; return nil }
func (v *nativeFloat) ScanFloat64(f pgtype.Float8) error         { v.F = f; return nil }
func (v *nativeText) ScanText(t pgtype.Text) error               { v.T = t; return nil }
func (v *nativeBool) ScanBool(b pgtype.Bool) error               { v.B = b; return nil }
func (v *nativeTime) ScanTimestamptz(t pgtype.Timestamptz) error { v.T = t; return nil }
func (v *nativeClock) ScanTimestamp(t pgtype.Timestamp) error    { v.T = t; return nil }
func (v *nativeDate) ScanDate(d pgtype.Date) error               { v.D = d; return nil }

func (v *nativeBytes) ScanBytes(b []byte) error {
	*v = fmt.Appendf(nil, "%v %q", b == nil, b)
	return nil
}

// spoiler overwrites the bytes that it is given.
type spoiler struct{}

func (spoiler) ScanBytes(b []byte) error { clear(b); return nil }

var richTable = []string{
	"CREATE TYPE mood AS ENUM ('sad', 'glad')", "CREATE TYPE pair AS (a int, b text)",
	`CREATE TABLE rich (id int PRIMARY KEY, b bool, i2 int2, i8 int8, o oid, f4 float4, f8 float8, n numeric, t text, y bytea,
		d date, ts timestamp, tz timestamptz, e mood, es mood[], p pair, j json, jb jsonb, x xml, u uuid, us uuid[], a int[],
		aa int[][], texts text[], ip inet, iv interval, r int4range, tm time, mac macaddr)`,
	`INSERT INTO rich VALUES (1, true, -2, 1e18, 4000000000, 0.1, 1e300, 1.50, 'é', '\x00ff', '1999-02-03', '1970-01-01 10:00:00.123',
		'2024-07-01 10:00+05', 'sad', '{sad,glad}', '(1,x)', '{"A":  1, "B": "b"}', '[1, 2]', '<pair><A>1</A></pair>',
		'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11', '{a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11}', '{1,2}', '{{1,2},{3,4}}', '{a,"b c"}',
		'10.0.0.1', '1 day 00:00:01', '[1,5)', '10:00', '08:00:2b:01:02:03')`,
	`INSERT INTO rich VALUES (2, false, 0, 0, 0, '-0', '-Infinity', '-0.01', '', '', 'infinity', '-infinity', 'infinity', 'glad', '{}',
		'(0,"")', 'null', '"s"', '', NULL, '{}', '[0:1]={1,NULL}', '{}', '{NULL}', '::1/64', '0', 'empty', '24:00')`,
	"INSERT INTO rich VALUES (3)",
}

// registerTypes also moves timestamps to a zone, so that their values no longer say what was sent.
func registerTypes(ctx context.Context, conn *pgx.Conn) error {
	for _, name := range []string{"mood", "_mood", "pair"} {
		loaded, err := conn.LoadType(ctx, name)
		if err != nil {
			return err
		}
		conn.TypeMap().RegisterType(loaded)
	}
	zoned := &pgtype.TimestampCodec{ScanLocation: time.FixedZone("east", 7200)}
	conn.TypeMap().RegisterType(&pgtype.Type{Name: "timestamp", OID: pgtype.TimestampOID, Codec: zoned})
	return nil
}

var destinations = []any{
	new(any), new(string), new(*string), new([]byte), new(int), new(int32), new(int64), new(float64), new(bool), new(time.Time), new(time.Duration),
	new(loudMood), new(json.RawMessage), new(sql.NullString), new(pgtype.Numeric), new(pgtype.UUID), new(pgtype.UndecodedBytes),
	new([]int64), new([]*int32), new([][]int), new([2]int), new([]string), new([]loudMood), new(*[]string), new([]any),
	new([16]byte), new([][16]byte), new(map[string]any), new(composite), new(*composite), new(netip.Addr), new(netip.Prefix), new(net.IP),
	new(net.HardwareAddr), new(pgtype.Array[pgtype.Int4]), new(pgtype.FlatArray[byte]), new(pgtype.Range[pgtype.Int4]),
	new(nativeInt), new(*nativeInt), new(nativeFloat), new(nativeText), new(nativeBool), new(nativeTime), new(nativeClock),
	new(nativeDate), new(nativeBytes), new(complex128),
}

// Where a destination does not suit its column, pgx scans a NULL as a type that it picks at random.
var nullDestinations = []any{new(any), new(string), new(*string), new([]byte), new(sql.NullString), new(*composite), new(*[]string)}

type ignored struct{}

func (ignored) Scan(any) error { return nil }

// scanned is what became of one destination.
type scanned struct {
	where string
	value any
	err   string
}

// scanEveryWay scans each cell into each kind of destination.
func scanEveryWay(t *testing.T, rows *sql.Rows, err error) (all []scanned) {
	dbtest.Check(t, err)
	defer rows.Close()
	names, _ := rows.Columns() // the rows are open
	for row := 0; rows.Next(); row++ {
		for column, name := range names {
			dests := make([]any, len(names))
			for i := range dests {
				dests[i] = ignored{}
			}
			kinds := []any{nil, 0, (*int)(nil), (*string)(nil), (*[]int)(nil), (*sql.NullString)(nil)}
			var value any
			dests[column] = &value
			dbtest.Check(t, rows.Scan(dests...))
			samples := destinations
			if value == nil {
				samples = nullDestinations
			}
			for _, kind := range samples {
				kinds = append(kinds, reflect.New(reflect.TypeOf(kind).Elem()).Interface())
			}
			for _, dests[column] = range kinds {
				err := rows.Scan(dests...)
				all = append(all, scanned{fmt.Sprintf("row %d, %s into %T", row, name, dests[column]), dests[column], fmt.Sprint(err)})
			}
		}
	}
	dbtest.Check(t, rows.Err())
	return all
}

func sameScans(t *testing.T, got, want []scanned) {
	t.Helper()
	dbtest.Equal(t, "scans", len(got), len(want))
	for i := range got {
		if !reflect.DeepEqual(got[i], want[i]) {
			t.Fatalf("%s: got %+v (%s), want %+v (%s)", got[i].where, got[i].value, got[i].err, want[i].value, want[i].err)
		}
	}
}

func (f *fixture) scansAsBare(want driver.Outcome, query string) {
	f.Helper()
	rows, err := f.db.Query(query)
	got := scanEveryWay(f.T, rows, err)
	dbtest.Equal(f.T, "outcome", *f.last.Load(), want)
	rows, err = f.bare.Query(query)
	sameScans(f.T, got, scanEveryWay(f.T, rows, err))
}

const readRich = "SELECT * FROM rich ORDER BY id"

var absent = driver.Outcome{Status: driver.Miss, Reason: "absent"}

func TestAHitScansIntoAllThatBarePgxDoes(t *testing.T) {
	onEachPgx(t, func(t *testing.T, setup pgxSetup) {
		for _, connected := range []func(context.Context, *pgx.Conn) error{nil, registerTypes} {
			f := setup.open(t, connected, richTable...)
			f.scansAsBare(absent, readRich)
			f.scansAsBare(hit, readRich)
			const narrower = "SELECT tz, es, d, f4, id FROM rich WHERE i2 <= 0 ORDER BY id"
			f.scansAsBare(widerHit, narrower)
			f.scansAsBare(hit, narrower)
		}
	})
}

func TestRowsThatTheFirstCallerLeftUnreadScanToo(t *testing.T) {
	f := inTextMode.open(t, nil, richTable...)
	const query = "SELECT tz FROM rich ORDER BY id DESC"
	dbtest.Check(t, f.db.QueryRow(query).Scan(new(any)))
	f.scansAsBare(hit, query)
}

func TestAPreparedCallInTextModeKeepsItsOwnFormats(t *testing.T) {
	f := inTextMode.open(t, nil, richTable...)
	f.warm(readRich)
	scans := func(db *sql.DB) []scanned {
		stmt, err := db.Prepare(readRich)
		dbtest.Check(t, err)
		defer stmt.Close()
		rows, err := stmt.Query()
		return scanEveryWay(t, rows, err)
	}
	for range 2 {
		sameScans(t, scans(f.db), scans(f.bare))
	}
	dbtest.Equal(t, "outcome", *f.last.Load(), hit)
}

func TestAScannerCannotSpoilAStoredResult(t *testing.T) {
	f := inTextMode.open(t, nil, richTable...)
	const query = "SELECT j FROM rich WHERE id = 1"
	f.warm(query)
	dbtest.Check(t, f.db.QueryRow(query).Scan(spoiler{}))
	f.scansAsBare(hit, query)
}

// hiding puts a wrapper between the cache and pgx.
type hiding struct{ sqldriver.Connector }

func (h hiding) Connect(ctx context.Context) (sqldriver.Conn, error) {
	conn, err := h.Connector.Connect(ctx)
	if err != nil {
		return nil, err
	}
	return struct{ *stdlib.Conn }{conn.(*stdlib.Conn)}, nil
}

func TestPgxBehindAnotherWrapperCachesOnlyWhatDatabaseSQLCanScan(t *testing.T) {
	config, err := pgx.ParseConfig(open(t, postgres).dsn)
	dbtest.Check(t, err)
	connector, err := driver.WrapConnector(hiding{stdlib.GetConnector(*config)},
		driver.Config{Dialect: parameterize.PostgreSQL, Results: driver.ResultsAll})
	dbtest.Check(t, err)
	db := sql.OpenDB(connector)
	defer db.Close()
	for range 3 {
		dbtest.Check(t, db.QueryRow("SELECT array_agg(v) FROM a").Scan(new(any)))
		dbtest.Check(t, db.QueryRow("SELECT array_agg(v) FROM a").Scan(new([]int64)))
		dbtest.Check(t, db.QueryRow("SELECT min(v) FROM a").Scan(new(nativeInt)))
		dbtest.Check(t, db.QueryRow("SELECT max(v) FROM a").Scan(new(int)))
	}
	dbtest.Equal(t, "hits", dbtest.Stats(t, db).ResultHits, 2)
}

func TestASharedResultScansAsBarePgxDoes(t *testing.T) {
	dsn := newDSN(t, postgres) + "&default_query_exec_mode=exec"
	redis := "cache_redis=" + testserver.NewRedis(t).URL()
	first := openDSN(t, postgres, dsn, redis)
	first.exec(richTable...)
	second := openDSN(t, postgres, dsn, redis)
	second.bare = dbtest.Open(t, "pgx", dsn)
	second.read("SELECT count(*) FROM rich")
	time.Sleep(400 * time.Millisecond) // past the clocks' allowed skew
	first.miss(readRich)
	time.Sleep(200 * time.Millisecond) // results are shared in the background
	second.scansAsBare(driver.Outcome{Status: driver.Hit, Reason: "remote_hit"}, readRich)
}

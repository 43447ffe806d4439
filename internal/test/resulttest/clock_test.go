package resulttest

import (
	"database/sql"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/cachingsql/cachingsql/internal/test/difftest"
)

// clockCase is a query and its arguments.
type clockCase struct {
	text string
	args []any
}

func asking(text string, args ...any) clockCase { return clockCase{text, args} }

func checkClock(t *testing.T, engine difftest.Engine, setUp []string, cached, refused []clockCase) *fixture {
	f := open(t, engine)
	f.exec(setUp...)
	for _, c := range cached {
		f.sub(c.text, func(f *fixture) {
			f.read(c.text, c.args...)
			if got := f.read(c.text, c.args...); got != hit {
				f.Errorf("%v: got %v", c.args, got)
			}
		})
	}
	for _, c := range refused {
		f.refused("clock", c.text, c.args...)
	}
	return f
}

func TestPostgresReadsTheClockOnlyFromTextThatBecomesATime(t *testing.T) {
	checkClock(t, postgres, []string{
		"CREATE TABLE times (at timestamptz, day date, said text, n int, tm time)",
		"INSERT INTO times VALUES ('2024-01-01', '2024-01-02', 'now', 1, '10:00')", "CREATE TABLE twin (said date)",
	}, []clockCase{
		asking("SELECT max(at)::date, CAST(min(day) AS timestamp), date(max(at)) FROM times"),
		asking("SELECT coalesce(at, day, '2020-01-01')::date, (at + interval '1 day' * n)::date, (day - 1)::timestamp FROM times"),
		asking("SELECT (at AT TIME ZONE 'UTC')::date, date(at AT TIME ZONE ?), to_timestamp(n)::date, at::date::timestamp FROM times", "UTC"),
		asking("SELECT (SELECT max(at) FROM times)::date FROM a"),
		asking("SELECT n FROM times WHERE said = 'Buy now'"),
		asking("SELECT n FROM times t WHERE 'now' = t.said AND at > '2020-01-01'"),
		asking("SELECT n FROM times WHERE said = ? AND day > ?", "Buy now", "2020-01-01"),
		asking("SELECT n FROM times WHERE said IN ('now', 'today') OR said NOT IN (?, ?)", "now", sql.NullString{String: "today", Valid: true}),
		asking("SELECT n FROM times WHERE said = ANY(?) OR lower(said) = lower(?)", []string{"now"}, "NOW"),
		asking("SELECT n FROM times WHERE said LIKE '%now%' AND said NOT ILIKE ?", "today%"),
		asking("SELECT 'Order yours today', ?::text FROM times", "Buy it now, pay later"),
	}, []clockCase{
		asking("SELECT max(said)::date FROM times"),
		asking("SELECT coalesce(NULL, said)::date FROM times"),
		asking("SELECT coalesce(at, 'now')::date FROM times"),
		asking("SELECT (SELECT said FROM times)::date FROM a"),
		asking("SELECT max(said) OVER (PARTITION BY n + 1)::date FROM times"),
		asking("SELECT (left('now', n + 2) || '')::date FROM times"),
		asking("SELECT (CASE WHEN n + 1 IS NULL THEN said ELSE said END)::date FROM times"),
		asking("SELECT (tm + interval '1 hour')::timetz FROM times"),
		asking("SELECT said::text::date FROM times"),
		asking("SELECT n FROM times WHERE said = 'now' AND at < 'now'"),
		asking("SELECT n FROM times WHERE said = ? AND day < ?", "now", "today"),
		asking("SELECT n FROM times WHERE day < ? AND said = ?", pgx.QueryResultFormats{pgx.TextFormatCode}, "today", "x"),
		asking("SELECT n FROM times WHERE said = $1 AND day < $1::date", "today"),
		asking("SELECT n FROM times WHERE EXISTS (SELECT FROM twin WHERE said = 'today')"),
		asking("SELECT 1 FROM (SELECT day AS said FROM times) x WHERE said = 'today'"),
		asking("SELECT 1 FROM times x (said, d, s) WHERE said = 'today'"),
		asking("SELECT n FROM times WHERE at < 'on Monday today at allballs'"),
		asking("SELECT n FROM times WHERE at < 'today MET DST'"),
		asking("SELECT n FROM times WHERE at < ANY('{2020-01-01 Japan, today Cuba}')"),
		asking(`SELECT n FROM times WHERE at < ANY('{n\ow}')`),
	})
}

func TestMySQLReadsTheClockOnlyWithoutADate(t *testing.T) {
	f := checkClock(t, mysql, []string{
		"CREATE TABLE times (at datetime, said text, tm time)", "INSERT INTO times VALUES ('2024-01-01', 'now', '10:00')",
		"CREATE TABLE stamps (at datetime)", "CREATE VIEW seconds AS SELECT unix_timestamp(at) AS s FROM stamps",
	}, []clockCase{
		asking("SELECT unix_timestamp(at), UNIX_TIMESTAMP(max(at)), date(at), CAST(max(at) AS date) FROM times GROUP BY at"),
		asking("SELECT unix_timestamp(said), unix_timestamp(?) FROM times WHERE said = 'Buy now'", "now"),
		asking("SELECT * FROM seconds"),
	}, []clockCase{
		asking("SELECT unix_timestamp() FROM times"),
		asking("SELECT unix_timestamp(now()) FROM times"),
		asking("SELECT unix_timestamp(tm) FROM times"),
	}).session()
	const query = "SELECT unix_timestamp(at) FROM times"
	f.warm(query)
	f.set("SET time_zone = '+09:00'")
	f.miss(query)
}

func TestSQLiteReadsTheClockUnlessNoValueCanSayNow(t *testing.T) {
	f := checkClock(t, sqlite, []string{
		"CREATE TABLE times (n integer, said text)", "INSERT INTO times VALUES (1700000000, '2024-01-01'), ('now', 'now')",
		"CREATE VIEW shifted AS SELECT datetime(n, '+1 day') AS at FROM times",
	}, []clockCase{
		asking("SELECT date(n, 'unixepoch'), strftime('%f', max(said), 'UNIXEPOCH', '+1 day') FROM times"),
		asking("SELECT datetime(n + 0), date(n / 86400.0 + 2440587.5), date(CAST(said AS integer)), date(date(n, 'unixepoch')) FROM times"),
		asking("SELECT date('2020-01-01'), datetime(?, 'subsec') FROM times WHERE said IN ('Buy now', 'now') OR said = ?", "2020-01-01", "now"),
	}, []clockCase{
		asking("SELECT date(n) FROM times"),
		asking("SELECT date(n, 'auto'), strftime('%f', max(said), 'UNIXEPOCH', '+1 day') FROM times"),
		asking("SELECT date(n, ?) FROM times", "auto"),
		asking("SELECT date(+said), 1 FROM times"),
		asking("SELECT date(said || '') FROM times"),
		asking("SELECT date(CAST(n AS text)) FROM times"),
		asking("SELECT date(julianday('now') + 1) FROM times"),
		asking("SELECT timediff('2020-01-01', said) FROM times"),
		asking("SELECT date(?1) FROM times WHERE said = ?1", "now"),
		asking("SELECT date(?) FROM times", "now\x00 and then some"),
		asking("SELECT * FROM shifted"),
	})
	if got, _ := f.outcome("SELECT datetime(said, 'unixepoch') FROM times WHERE said = 'now'"); got.Rows[0][0] != nil {
		t.Errorf("the clock was read: %v", got.Rows)
	}
}
